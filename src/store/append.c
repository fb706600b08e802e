/*
 * append.c
 *	  Adding entries to an index file.
 *
 * Backends share the file's last page, so that a short connection leaves no page of its
 * own nearly empty. One that has written a page's worth takes new pages for itself, so
 * that busy backends do not wait for each other.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "miscadmin.h"

#include "compat.h"
#include "store/store.h"
#include "store/wal.h"

static Buffer
pin_target(Relation index, const StoreTarget *target)
{
	if (BufferIsValid(target->recent) &&
		ReadRecentBuffer(index->rd_locator, MAIN_FORKNUM, target->block, target->recent))
		return target->recent;
	return ReadBuffer(index, target->block);
}

static bool
shares_last_page(const StoreTarget *target)
{
	return target->written < BLCKSZ;
}

/* Put one more page in use and aim at it, unless another's new page will do. */
static void
add_page(Relation index, StoreTarget *target)
{
	StoreMeta meta;
	Buffer meta_buffer = store_lock_meta(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	if (meta.pages == target->pages || !shares_last_page(target))
	{
		Buffer buffer = meta.pages < RelationGetNumberOfBlocks(index)
							? ReadBufferExtended(index, MAIN_FORKNUM, meta.pages,
												 RBM_ZERO_AND_LOCK, NULL)
							: compat_extend(index, MAIN_FORKNUM, NULL);
		GenericXLogState *record = GenericXLogStart(index);

		meta.pages++;
		page_init_meta(
			GenericXLogRegisterBuffer(record, meta_buffer, GENERIC_XLOG_FULL_IMAGE),
			&meta);
		page_init(GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE));
		GenericXLogFinish(record);
		UnlockReleaseBuffer(buffer);
	}
	UnlockReleaseBuffer(meta_buffer);

	target->pages = meta.pages;
	store_aim(target, meta.pages - 1);
}

/* Aim at a page that may have room, in place of a full one; or at none. */
static void
leave_page(Relation index, StoreTarget *target, uint32 room, uint32 size)
{
	BlockNumber full = target->block;
	BlockNumber next;

	target->pages = store_length(index);
	next = store_exchange_page(index, full, room, size, target->pages);
	if (next == InvalidBlockNumber && shares_last_page(target) &&
		full != target->pages - 1)
		next = target->pages - 1;
	store_aim(target, next);
}

/* Find a page with room, and lock it.  InvalidBuffer if the file would have to grow. */
static Buffer
lock_page_with_room(Relation index, const StoreMeta *meta, StoreTarget *target,
					uint32 size, bool may_grow)
{
	if (unlikely(target->pages == 0))
	{
		target->pages = store_length(index);
		store_aim(target, target->pages > 1 ? target->pages - 1 : InvalidBlockNumber);
	}

	while (target->block != InvalidBlockNumber || may_grow)
	{
		Page page;
		const char *fault;
		uint32 room;

		if (target->block == InvalidBlockNumber)
			add_page(index, target);
		target->recent = pin_target(index, target);
		LockBuffer(target->recent, BUFFER_LOCK_EXCLUSIVE);

		page = BufferGetPage(target->recent);
		fault = page_header_fault(page);
		if (fault != NULL)
			store_report_damage(index, target->block, fault);
		if (unlikely(page_room(page) < size))
			store_deduplicate(index, meta, target->recent);
		room = page_room(page);
		if (likely(room >= size))
			return target->recent;

		UnlockReleaseBuffer(target->recent);
		CHECK_FOR_INTERRUPTS();
		leave_page(index, target, room, size);
	}
	return InvalidBuffer;
}

bool
store_append(Relation index, const StoreMeta *meta, StoreTarget *target, EntryRun *run,
			 bool may_grow)
{
	const char *start = run->next;
	Buffer buffer =
		lock_page_with_room(index, meta, target, entry_whole_size(start), may_grow);
	uint16 offset;

	if (buffer == InvalidBuffer)
		return false;
	offset = page_entries_end(BufferGetPage(buffer));

	START_CRIT_SECTION();
	page_append(BufferGetPage(buffer), run);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		wal_log_append(buffer, offset);
	END_CRIT_SECTION();

	UnlockReleaseBuffer(buffer);
	target->written = Min(target->written + (uint32) (run->next - start), BLCKSZ);
	return true;
}

bool
store_target_contains(Relation index, const StoreTarget *target, TreeKey entry)
{
	Buffer buffer = pin_target(index, target);
	EntryReader reader;
	TreeKey stored;
	bool found = false;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	entry_reader_init(&reader, page_entries(BufferGetPage(buffer), PAGE_APPENDED));
	while (!found && entry_read(&reader, &stored))
		found = stored.length == entry.length &&
				memcmp(stored.bytes, entry.bytes, entry.length) == 0;
	UnlockReleaseBuffer(buffer);
	return found;
}
