/*
 * framing.h
 *	  How entries follow one another, on a page or in a WAL record.
 *
 * A whole entry is a 2-byte length and its bytes. In format 2, an entry may instead
 * leave out the bytes that it begins with in common with the one before. It then has
 * FRAME_SHARES added to the length of the rest, and next a 2-byte count of those left
 * out. Nothing is aligned.
 *
 * Nothing here raises an error or trusts the bytes that it reads.
 */
#ifndef ART_STORE_FRAMING_H
#define ART_STORE_FRAMING_H

#include "sync/check.h"
#include "tree/tree.h"

#define FRAME_HEADER ((uint32) sizeof(uint16))
#define FRAME_SHARES 0x8000

StaticAssertDecl(TREE_MAX_ENTRY < FRAME_SHARES, "a length must leave room for the flag");

/* Framed entries, of which the first is whole. */
typedef struct EntryRun
{
	const char *next;
	const char *end;
} EntryRun;

typedef struct EntryReader
{
	EntryRun run;
	TreeKey latest;
	uint8 bytes[TREE_MAX_ENTRY]; /* the latest, unless it is whole in the run */
} EntryReader;

static inline void
entry_reader_init(EntryReader *reader, EntryRun run)
{
	reader->run = run;
	reader->latest = (TreeKey){reader->bytes, 0};
}

/*
 * The entry lasts until the next call.  False at the end, and where the framing is
 * broken, which leaves run.next < run.end.
 */
static inline bool
entry_read(EntryReader *reader, TreeKey *entry)
{
	const char *at = reader->run.next + FRAME_HEADER;
	const char *end = reader->run.end;
	uint16 length;
	uint16 shared = 0;

	if (end - reader->run.next < (ptrdiff_t) FRAME_HEADER)
		return false;
	memcpy(&length, reader->run.next, FRAME_HEADER);
	if (length & FRAME_SHARES)
	{
		if (end - at < (ptrdiff_t) sizeof(shared))
			return false;
		memcpy(&shared, at, sizeof(shared));
		at += sizeof(shared);
		length &= ~FRAME_SHARES;
	}
	if (length == 0 || length > end - at || shared > reader->latest.length ||
		shared + length > TREE_MAX_ENTRY)
		return false;

	if (shared == 0)
		reader->latest = (TreeKey){(const uint8 *) at, length};
	else
	{
		if (reader->latest.bytes != reader->bytes)
			memcpy(reader->bytes, reader->latest.bytes, shared);
		memcpy(reader->bytes + shared, at, length);
		reader->latest = (TreeKey){reader->bytes, (uint32) shared + length};
	}
	reader->run.next = at + length;
	*entry = reader->latest;
	return true;
}

/* The same for a run in which no entry shares bytes.  The entry stays in the run. */
static inline bool
entry_read_whole(EntryRun *run, TreeKey *entry)
{
	ptrdiff_t room = run->end - run->next - (ptrdiff_t) FRAME_HEADER;
	uint16 length;

	if (room < 0)
		return false;
	memcpy(&length, run->next, FRAME_HEADER);
	if (length == 0 || length > TREE_MAX_ENTRY || length > room)
		return false;
	*entry = (TreeKey){(const uint8 *) run->next + FRAME_HEADER, length};
	run->next += FRAME_HEADER + length;
	return true;
}

/* Write one entry whole, and return the bytes that it takes. */
static inline uint32
entry_put_whole(char *at, TreeKey entry)
{
	uint16 length = entry.length;

	memcpy(at, &length, FRAME_HEADER);
	memcpy(at + FRAME_HEADER, entry.bytes, length);
	return FRAME_HEADER + length;
}

/* The bytes that a frame which we wrote that way takes. */
static inline uint32
entry_whole_size(const char *at)
{
	uint16 length;

	memcpy(&length, at, FRAME_HEADER);
	return FRAME_HEADER + length;
}

typedef struct EntryWriter
{
	char *next;
	const char *limit;
	bool may_share;
	uint32 latest_length;
	uint8 latest[TREE_MAX_ENTRY];
} EntryWriter;

static inline void
entry_writer_init(EntryWriter *writer, char *start, const char *limit, bool may_share)
{
	writer->next = start;
	writer->limit = limit;
	writer->may_share = may_share;
	writer->latest_length = 0;
}

/*
 * False, with nothing written, if there is no room.  Any selection of a run's entries, in
 * their order, fits the room that the run took: what one gains by losing its
 * predecessor, that predecessor had stored.
 */
extern bool entry_write(EntryWriter *writer, TreeKey entry);

#endif
