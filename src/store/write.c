/*
 * write.c
 *	  Adding entries to an index file, and removing them.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/freespace.h"

#include "compat.h"
#include "store/store.h"
#include "store/wal.h"

/* Each page that inserts turn to costs a full-page image, so it must repay one. */
#define WORTHWHILE_ROOM (BLCKSZ / 8)

static Buffer
pin_target(Relation index, const StoreTarget *target)
{
	if (BufferIsValid(target->recent) &&
		ReadRecentBuffer(index->rd_locator, MAIN_FORKNUM, target->block, target->recent))
		return target->recent;
	return ReadBuffer(index, target->block);
}

/* Put one more page in use, and return it locked. */
static Buffer
add_page(Relation index)
{
	StoreMeta meta;
	Buffer meta_buffer = store_lock_meta(index, BUFFER_LOCK_EXCLUSIVE, &meta);
	GenericXLogState *record;
	Buffer buffer;

	if (meta.pages < RelationGetNumberOfBlocks(index))
		buffer =
			ReadBufferExtended(index, MAIN_FORKNUM, meta.pages, RBM_ZERO_AND_LOCK, NULL);
	else
		buffer = compat_extend(index, MAIN_FORKNUM, NULL);
	meta.pages++;

	record = GenericXLogStart(index);
	page_init_meta(
		GenericXLogRegisterBuffer(record, meta_buffer, GENERIC_XLOG_FULL_IMAGE), &meta);
	page_init(GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE));
	GenericXLogFinish(record);

	UnlockReleaseBuffer(meta_buffer);
	return buffer;
}

/* The map is not logged, so after a crash it may name a page that is not in use. */
static BlockNumber
exchange_page(Relation index, BlockNumber full, uint32 room, uint32 size)
{
	BlockNumber block = RecordAndGetPageWithFreeSpace(
		index, full, room >= WORTHWHILE_ROOM ? room : 0, size);

	while (block != InvalidBlockNumber && block >= store_length(index))
		block = RecordAndGetPageWithFreeSpace(index, block, 0, size);
	return block;
}

/*
 * Find a page with room, and lock it.  A backend fills pages of its own, but
 * starts on the last one, or each short connection would leave one behind.
 */
static Buffer
lock_page_with_room(Relation index, StoreTarget *target, uint32 size)
{
	if (target->block == STORE_META_BLOCK)
		target->block = store_length(index) - 1;

	for (;;)
	{
		Buffer buffer;
		Page page;
		const char *fault;
		uint32 room;

		if (target->block == STORE_META_BLOCK || target->block == InvalidBlockNumber)
		{
			buffer = add_page(index);
			target->block = BufferGetBlockNumber(buffer);
		}
		else
		{
			buffer = pin_target(index, target);
			LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
		}
		target->recent = buffer;

		page = BufferGetPage(buffer);
		fault = page_header_fault(page);
		if (fault != NULL)
			store_report_damage(index, target->block, fault);
		room = page_room(page);
		if (room >= size)
			return buffer;

		UnlockReleaseBuffer(buffer);
		CHECK_FOR_INTERRUPTS();
		*target =
			(StoreTarget){exchange_page(index, target->block, room, size), InvalidBuffer};
	}
}

void
store_append(Relation index, StoreTarget *target, TreeKey entry)
{
	Buffer buffer = lock_page_with_room(index, target, PAGE_ENTRY_HEADER + entry.length);
	Page page = BufferGetPage(buffer);
	uint16 offset = page_entries_end(page);

	START_CRIT_SECTION();
	page_append(page, entry);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		wal_log_append(buffer, offset);
	END_CRIT_SECTION();

	UnlockReleaseBuffer(buffer);
}

bool
store_target_contains(Relation index, const StoreTarget *target, TreeKey entry)
{
	Buffer buffer = pin_target(index, target);
	EntryRun run;
	TreeKey stored;
	bool found = false;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	run = page_entries(BufferGetPage(buffer), PAGE_APPENDED);
	while (!found && entry_run_next(&run, &stored))
		found = stored.length == entry.length &&
				memcmp(stored.bytes, entry.bytes, entry.length) == 0;
	UnlockReleaseBuffer(buffer);
	return found;
}

/* Slide the survivors down.  Returns where the first entry was removed. */
static uint16
close_gaps(Page page, EntryRun doomed)
{
	EntryRun run = page_entries(page, PAGE_ALL);
	const char *sorted_limit = page + page_special(page)->sorted_end;
	uint16 old_end = page_entries_end(page);
	uint16 sorted_end = PAGE_ENTRIES_START;
	uint16 end = PAGE_ENTRIES_START;
	uint16 first_gap = old_end;
	TreeKey entry;

	while (entry_run_next(&run, &entry))
	{
		const char *framed = (const char *) entry.bytes - PAGE_ENTRY_HEADER;
		uint32 size = PAGE_ENTRY_HEADER + entry.length;

		if (doomed.end - doomed.next >= size && memcmp(doomed.next, framed, size) == 0)
		{
			doomed.next += size;
			first_gap = Min(first_gap, end);
			continue;
		}
		memmove(page + end, framed, size);
		end += size;
		if (framed < sorted_limit)
			sorted_end = end;
	}

	ART_ASSERT(doomed.next == doomed.end);

	/* As redo does. */
	memset(page + end, 0, old_end - end);
	page_seal(page, sorted_end, end);
	return first_gap;
}

void
store_remove(Relation index, Buffer buffer, EntryRun doomed)
{
	uint16 offset;

	START_CRIT_SECTION();
	offset = close_gaps(BufferGetPage(buffer), doomed);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		wal_log_removal(buffer, offset, doomed);
	END_CRIT_SECTION();
}

bool
store_offer_page(Relation index, BlockNumber block, uint32 room)
{
	if (room < WORTHWHILE_ROOM)
		return false;
	RecordPageWithFreeSpace(index, block, room);
	return true;
}

void
store_begin_write(StoreWriter *writer, Relation index)
{
	if (RelationGetNumberOfBlocks(index) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));

	/* The metapage is written last, so a file that has one is complete. */
	UnlockReleaseBuffer(compat_extend(index, MAIN_FORKNUM, NULL));
	writer->index = index;
	writer->strategy = GetAccessStrategy(BAS_BULKWRITE);
	writer->pages = 1;
	writer->end = PAGE_ENTRIES_START;
}

static void
flush_page(StoreWriter *writer)
{
	Buffer buffer;
	Page page;

	CHECK_FOR_INTERRUPTS();
	buffer = compat_extend(writer->index, MAIN_FORKNUM, writer->strategy);
	page = BufferGetPage(buffer);

	START_CRIT_SECTION();
	page_init(page);
	memcpy(page + PAGE_ENTRIES_START, writer->page.data + PAGE_ENTRIES_START,
		   writer->end - PAGE_ENTRIES_START);
	page_seal(page, writer->end, writer->end);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(writer->index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();

	UnlockReleaseBuffer(buffer);
	writer->pages++;
	writer->end = PAGE_ENTRIES_START;
}

void
store_write_entry(StoreWriter *writer, TreeKey entry)
{
	if (writer->end + PAGE_ENTRY_HEADER + entry.length > PAGE_ENTRIES_LIMIT)
		flush_page(writer);
	writer->end += entry_run_put(writer->page.data + writer->end, entry);
}

void
store_end_write(StoreWriter *writer, StoreMeta *meta)
{
	Buffer buffer;

	if (writer->end > PAGE_ENTRIES_START)
		flush_page(writer);
	FreeAccessStrategy(writer->strategy);
	meta->pages = meta->built_pages = writer->pages;

	buffer = ReadBuffer(writer->index, STORE_META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	page_init_meta(BufferGetPage(buffer), meta);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(writer->index))
		wal_log_meta(buffer);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
store_write_init_fork(Relation index, StoreMeta *meta)
{
	Buffer buffer = compat_extend(index, INIT_FORKNUM, NULL);

	meta->pages = meta->built_pages = 1;
	START_CRIT_SECTION();
	page_init_meta(BufferGetPage(buffer), meta);
	MarkBufferDirty(buffer);
	log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}
