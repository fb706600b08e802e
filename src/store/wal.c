/*
 * wal.c
 *	  The store's WAL records.
 *
 * Generic redo applies a block's data as fragments: a 2-byte offset, a 2-byte
 * length, and the bytes.  GenericXLogFinish() finds them by copying and
 * comparing the page, which costs more than all the rest of an insert, so we
 * write them directly.  wal_consistency_checking keeps that honest.
 *
 *	append		block data: the entries, pd_lower, the checksum.  It is kept beside
 *				a full-page image, since a standby reads the entries from it.
 *	removal		block data: the moved entries, pd_lower, the special space.  Main
 *				data, which redo ignores: the removed entries, framed as a
 *				fragment because that is how pg_waldump prints main data.  A page
 *				that is only rewritten in less room removes none.
 *	growth		images of the metapage and of an empty page: rare enough to be left
 *				to GenericXLogFinish().
 *	metapage	an image; main data: the magic number, likewise framed.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/buf_internals.h"
#include "storage/bufmgr.h"

#include "store/wal.h"

#define FRAGMENT_HEADER (2 * sizeof(uint16))

/* Room for a whole page's entries, and the fragments that follow them. */
#define DELTA_SIZE (BLCKSZ + 3 * FRAGMENT_HEADER)

static inline char *
put_fragment(char *at, uint16 offset, const void *bytes, uint16 length)
{
	memcpy(at, &offset, sizeof(offset));
	memcpy(at + sizeof(offset), &length, sizeof(length));
	memcpy(at + FRAGMENT_HEADER, bytes, length);
	return at + FRAGMENT_HEADER + length;
}

/* Describe a page from "offset" on, and the start of its special space. */
static inline int
make_delta(char *delta, Page page, uint16 offset, uint16 special_length)
{
	uint16 end = page_entries_end(page);
	char *at = put_fragment(delta, offset, page + offset, end - offset);

	at = put_fragment(at, offsetof(PageHeaderData, pd_lower), &end, sizeof(end));
	at = put_fragment(at, PAGE_ENTRIES_LIMIT, page_special(page), special_length);
	return (int) (at - delta);
}

/* Is a buffer ready for its change to be logged?  For assertions. */
static inline bool
may_log(Buffer buffer)
{
	return CritSectionCount > 0 &&
		   LWLockHeldByMeInMode(
			   BufferDescriptorGetContentLock(GetBufferDescriptor(buffer - 1)),
			   LW_EXCLUSIVE);
}

static inline void
insert_record(Page page)
{
	XLogRecPtr lsn = XLogInsert(RM_GENERIC_ID, 0);

	PageSetLSN(page, lsn);
}

void
wal_log_append(Buffer buffer, uint16 offset)
{
	Page page = BufferGetPage(buffer);
	char delta[DELTA_SIZE];

	ART_ASSERT(may_log(buffer));
	XLogBeginInsert();
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD | REGBUF_KEEP_DATA);
	XLogRegisterBufData(0, delta, make_delta(delta, page, offset, sizeof(pg_crc32c)));
	insert_record(page);
}

void
wal_log_removal(Buffer buffer, uint16 offset, EntryRun removed)
{
	Page page = BufferGetPage(buffer);
	char delta[DELTA_SIZE];
	char list[DELTA_SIZE];
	char *list_end = put_fragment(list, 0, removed.next, removed.end - removed.next);

	ART_ASSERT(may_log(buffer));
	XLogBeginInsert();
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD);
	XLogRegisterBufData(0, delta, make_delta(delta, page, offset, sizeof(StoreSpecial)));
	XLogRegisterData(list, (int) (list_end - list));
	insert_record(page);
}

void
wal_log_meta(Buffer buffer)
{
	const uint32 magic = STORE_MAGIC;
	char mark[FRAGMENT_HEADER + sizeof(magic)];

	ART_ASSERT(may_log(buffer));
	put_fragment(mark, 0, &magic, sizeof(magic));
	XLogBeginInsert();
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD | REGBUF_FORCE_IMAGE);
	XLogRegisterData(mark, sizeof(mark));
	insert_record(BufferGetPage(buffer));
}

static bool
get_fragment(const char *data, size_t size, EntryRun *run)
{
	uint16 length;

	if (data == NULL || size < FRAGMENT_HEADER)
		return false;
	memcpy(&length, data + sizeof(uint16), sizeof(length));
	if (size < FRAGMENT_HEADER + length)
		return false;
	*run = (EntryRun){data + FRAGMENT_HEADER, data + FRAGMENT_HEADER + length};
	return true;
}

WalChange
wal_decode(XLogReaderState *record, EntryRun *entries)
{
	const uint32 magic = STORE_MAGIC;

	if (XLogRecMaxBlockId(record) > 0)
		return WAL_NO_ENTRIES;
	if (XLogRecGetDataLen(record) == 0)
	{
		Size size = 0;
		const char *data = XLogRecGetBlockData(record, 0, &size);

		return get_fragment(data, size, entries) ? WAL_APPEND : WAL_UNKNOWN;
	}

	if (!get_fragment(XLogRecGetData(record), XLogRecGetDataLen(record), entries))
		return WAL_UNKNOWN;
	if (XLogRecGetBlock(record, 0)->blkno != STORE_META_BLOCK)
		return entries->next < entries->end ? WAL_REMOVAL : WAL_NO_ENTRIES;
	if (entries->end - entries->next == sizeof(magic) &&
		memcmp(entries->next, &magic, sizeof(magic)) == 0)
		return WAL_META;
	return WAL_UNKNOWN;
}
