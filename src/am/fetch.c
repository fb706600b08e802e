/*
 * fetch.c
 *	  Fetching heap rows for an MVCC snapshot, with their cache misses overlapped.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "portability/instr_time.h"
#include "storage/buf_internals.h"
#include "utils/rel.h"

#include "am/fetch.h"
#include "compat.h"

/* A read that takes longer than this did not come from the kernel's cache. */
#define SLOW_READ_MICROSECONDS 40

void
fetch_init(Fetch *fetch, Relation heap, Snapshot snapshot)
{
	*fetch = (Fetch){.heap = heap, .snapshot = snapshot, .buffer = InvalidBuffer};
}

void
fetch_release(Fetch *fetch)
{
	if (BufferIsValid(fetch->buffer))
		ReleaseBuffer(fetch->buffer);
	fetch->buffer = InvalidBuffer;
}

/* Where the block was a moment ago, or InvalidBuffer. */
static Buffer
find_buffer(Relation heap, BlockNumber block)
{
	BufferTag tag;
	uint32 hash;
	int id;

	compat_init_buffer_tag(&tag, heap->rd_locator, block);
	hash = BufTableHashCode(&tag);
	LWLockAcquire(BufMappingPartitionLock(hash), LW_SHARED);
	id = BufTableLookup(&tag, hash);
	LWLockRelease(BufMappingPartitionLock(hash));
	return id + 1;
}

static inline ItemId
line_of(Buffer buffer, const ItemPointerData *tid)
{
	return &((PageHeader) BufferGetBlock(buffer))
				->pd_linp[(ItemPointerGetOffsetNumber(tid) - 1) % MaxHeapTuplesPerPage];
}

/*
 * No page is pinned here, as a pin would keep it from being pruned.  So a line pointer
 * may be any bytes at all, but it only chooses an address to prefetch.
 */
void
fetch_prefetch(Fetch *fetch, const ItemPointerData *tids, int count, Buffer *hints)
{
	for (int i = 0; i < count; i++)
	{
		BlockNumber block = ItemPointerGetBlockNumber(&tids[i]);

		if (RelationUsesLocalBuffers(fetch->heap))
			hints[i] = InvalidBuffer;
		else if (i > 0 && block == ItemPointerGetBlockNumber(&tids[i - 1]))
			hints[i] = hints[i - 1];
		else if (BufferIsValid(hints[i] = find_buffer(fetch->heap, block)))
		{
			__builtin_prefetch(GetBufferDescriptor(hints[i] - 1), 1);
			__builtin_prefetch(BufferGetBlock(hints[i]));
			__builtin_prefetch(line_of(hints[i], &tids[i]));
		}
		else if (fetch->advised_reads > 0)
			(void) PrefetchBuffer(fetch->heap, MAIN_FORKNUM, block);
	}

	for (int i = 0; i < count; i++)
	{
		ItemIdData line;

		if (!BufferIsValid(hints[i]))
			continue;
		__atomic_load(line_of(hints[i], &tids[i]), &line, __ATOMIC_RELAXED);
		__builtin_prefetch((char *) BufferGetBlock(hints[i]) + line.lp_off);
		__builtin_prefetch((char *) BufferGetBlock(hints[i]) + line.lp_off + line.lp_len -
						   1);
	}
}

/*
 * Advice to the kernel costs a system call, which is wasted on a page that it has. Advice
 * also makes reads fast, so one slow read earns it for the next several.
 */
static Buffer
read_absent_page(Fetch *fetch, BlockNumber block)
{
	instr_time start;
	instr_time elapsed;
	Buffer buffer;

	INSTR_TIME_SET_CURRENT(start);
	buffer = ReadBuffer(fetch->heap, block);
	INSTR_TIME_SET_CURRENT(elapsed);
	INSTR_TIME_SUBTRACT(elapsed, start);
	if (INSTR_TIME_GET_MICROSEC(elapsed) > SLOW_READ_MICROSECONDS)
		fetch->advised_reads = 4 * FETCH_WINDOW;
	else if (fetch->advised_reads > 0)
		fetch->advised_reads--;
	return buffer;
}

HeapTuple
fetch_row(Fetch *fetch, ItemPointerData tid, Buffer hint, bool *all_dead)
{
	BlockNumber block = ItemPointerGetBlockNumber(&tid);
	bool found;

	if (!BufferIsValid(fetch->buffer) || fetch->block != block)
	{
		fetch_release(fetch);
		fetch->buffer = BufferIsValid(hint) ? ReadBuffer(fetch->heap, block)
											: read_absent_page(fetch, block);
		fetch->block = block;
		heap_page_prune_opt(fetch->heap, fetch->buffer);
	}

	LockBuffer(fetch->buffer, BUFFER_LOCK_SHARE);
	found = heap_hot_search_buffer(&tid, fetch->heap, fetch->buffer, fetch->snapshot,
								   &fetch->row, all_dead, true);
	LockBuffer(fetch->buffer, BUFFER_LOCK_UNLOCK);
	return found ? &fetch->row : NULL;
}
