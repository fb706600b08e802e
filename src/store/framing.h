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
#include "key/bytes.h"

#define FRAME_HEADER ((uint32) sizeof(uint16))
#define FRAME_SHARES 0x8000

StaticAssertDecl(TREE_MAX_ENTRY < FRAME_SHARES, "a length must leave room for the flag");

/* Framed entries, of which the first is whole. */
typedef struct EntryRun
{
	const char *next;
	const char *end;
} EntryRun;

/* Most frames hold no more, and a copy of constant size needs no call and no branch. */
#define FRAME_SHORT_COPY 32

typedef struct EntryReader
{
	EntryRun run;
	uint32 length; /* of the latest entry */
	uint32 shared; /* how many of its bytes its frame left out */
	uint8 bytes[TREE_MAX_ENTRY + FRAME_SHORT_COPY];
} EntryReader;

static inline void
entry_reader_init(EntryReader *reader, EntryRun run)
{
	reader->run = run;
	reader->length = 0;
}

/*
 * The entry lasts until the next call.  False at the end, and where the framing is
 * broken, which leaves run.next < run.end.
 *
 * Among scattered keys, whole frames and others alternate at random, so no branch here
 * depends on which this is.
 */
static pg_attribute_always_inline bool
entry_read(EntryReader *reader, TreeKey *entry)
{
	const char *at = reader->run.next;
	ptrdiff_t room = reader->run.end - at;
	uint16 length;
	uint16 count = 0;
	uint32 shares;
	uint32 shared;
	uint32 rest;

	if (room <= (ptrdiff_t) FRAME_HEADER)
		return false;
	memcpy(&length, at, FRAME_HEADER);
	if (likely(room >= 2 * (ptrdiff_t) FRAME_HEADER))
		memcpy(&count, at + FRAME_HEADER, FRAME_HEADER);

	shares = length / FRAME_SHARES;
	shared = count * shares;
	rest = length % FRAME_SHARES;
	room -= FRAME_HEADER << shares;
	if (unlikely(rest == 0 || (ptrdiff_t) rest > room || shared > reader->length ||
				 shared + rest > TREE_MAX_ENTRY))
		return false;

	at += FRAME_HEADER << shares;
	if (likely(rest <= FRAME_SHORT_COPY && room >= FRAME_SHORT_COPY))
		memcpy(reader->bytes + shared, at, FRAME_SHORT_COPY);
	else
		memcpy(reader->bytes + shared, at, rest);
	reader->run.next = at + rest;
	reader->length = shared + rest;
	reader->shared = shared;
	*entry = (TreeKey){reader->bytes, shared + rest};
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

/* How many entries a run of such frames has. */
static inline uint32
entry_count_whole(EntryRun run)
{
	uint32 count = 0;

	for (; run.next < run.end; run.next += entry_whole_size(run.next))
		count++;
	return count;
}

/* The bytes that an entry could leave out: not its last, as each frame needs one. */
static inline uint32
frame_common_length(TreeKey earlier, TreeKey entry)
{
	return key_common_length(earlier, (TreeKey){entry.bytes, entry.length - 1});
}

/* Whether it saves room to leave out so many bytes. */
static inline bool
frame_would_share(uint32 shared)
{
	return shared > FRAME_HEADER;
}

/*
 * Write an entry that begins with "shared" bytes of the one before, in the shorter of the
 * two ways, and return the bytes that it takes.
 */
static inline uint32
entry_put(char *at, TreeKey entry, uint32 shared)
{
	uint32 rest = entry.length - shared;
	uint16 header[] = {(uint16) (rest | FRAME_SHARES), (uint16) shared};

	ART_ASSERT(shared < entry.length);
	if (!frame_would_share(shared))
		return entry_put_whole(at, entry);
	memcpy(at, header, sizeof(header));
	memcpy(at + sizeof(header), entry.bytes + shared, rest);
	return sizeof(header) + rest;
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

/* False, with nothing written, if there is no room. */
extern bool entry_write(EntryWriter *writer, TreeKey entry);

#endif
