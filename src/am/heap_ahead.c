/*
 * heap_ahead.c
 *	  Overlapping the heap fetches of a plain index scan, under an MVCC snapshot.
 */
#include "postgres.h"

#include "am/heap_ahead.h"

/*
 * Keep each step of prefetching some entries ahead of this one.  A little for each row
 * runs beside the executor's work, where a burst would wait for the memory.  Rows that
 * follow one another on a page are left to the first.
 */
static inline void
prefetch_from(HeapAhead *ahead, const ScanPos *pos, uint32 number)
{
	uint32 end = Min(number + ahead->window, pos->batch.count);
	BlockNumber previous = InvalidBlockNumber;

	for (uint32 i = Max(ahead->guessed, number); i < end; i++)
	{
		ItemPointer tid = &ahead->tids[i % HEAP_AHEAD_WINDOW];

		scanpos_entry_tid(pos, tree_batch_entry(&pos->batch, i), tid);
		if (ItemPointerGetBlockNumberNoCheck(tid) == previous)
			tid->ip_posid = InvalidOffsetNumber;
		else
			ahead->hints[i % HEAP_AHEAD_WINDOW] = heap_fetch_guess(&ahead->fetch, tid);
		previous = ItemPointerGetBlockNumberNoCheck(tid);
	}
	ahead->guessed = end;

	end = Min(number + (ahead->window + 1) / 2, end);
	for (uint32 i = Max(ahead->followed, number); i < end; i++)
	{
		ItemPointer tid = &ahead->tids[i % HEAP_AHEAD_WINDOW];
		Buffer *hint = &ahead->hints[i % HEAP_AHEAD_WINDOW];

		*hint = tid->ip_posid != InvalidOffsetNumber
					? heap_fetch_follow(&ahead->fetch, tid, *hint)
					: InvalidBuffer;
	}
	ahead->followed = end;
	ahead->window = Min(2 * ahead->window, HEAP_AHEAD_WINDOW);
}

void
heap_ahead_turn_page(HeapAhead *ahead, IndexScanDesc scan, const ScanPos *pos,
					 uint32 number)
{
	IndexFetchHeapData *executor = (IndexFetchHeapData *) scan->xs_heapfetch;
	BlockNumber block = ItemPointerGetBlockNumber(&scan->xs_heaptid);

	if (executor == NULL)
		return;
	if (ahead->fetch.heap == NULL)
		heap_fetch_init(&ahead->fetch, scan->heapRelation, scan->xs_snapshot);
	ahead->fetch.block = block;
	ahead->used++;
	prefetch_from(ahead, pos, number);
	if (scan->xs_want_itup)
		return;

	/* As heapam_index_fetch_tuple() would, which then finds nothing left to do. */
	if (BufferIsValid(executor->xs_cbuf))
	{
		Buffer previous = executor->xs_cbuf;

		if (BufferGetBlockNumber(previous) == block)
			return;
		executor->xs_cbuf = InvalidBuffer;
		ReleaseBuffer(previous);
	}
	executor->xs_cbuf =
		heap_fetch_pin(&ahead->fetch, block, ahead->hints[number % HEAP_AHEAD_WINDOW]);
	heap_page_prune_opt(scan->heapRelation, executor->xs_cbuf);
}
