/*
 * heap_ahead.c
 *	  Overlapping the heap fetches of a plain index scan, under an MVCC snapshot.
 */
#include "postgres.h"

#include "am/heap_ahead.h"

/* Rows that follow one another on a page are prefetched for once. */
static void
prefetch_window(HeapAhead *ahead, const ScanPos *pos, uint32 first)
{
	ItemPointerData tids[HEAP_FETCH_WINDOW];
	Buffer hints[HEAP_FETCH_WINDOW];
	uint8 places[HEAP_FETCH_WINDOW];
	uint32 length = Min(ahead->window, pos->batch.count - first);
	BlockNumber previous = InvalidBlockNumber;
	int count = 0;

	if (length == 0)
		pg_unreachable();
	for (uint32 i = 0; i < length; i++)
	{
		BlockNumber block;

		scanpos_entry_tid(pos, tree_batch_entry(&pos->batch, first + i), &tids[count]);
		block = ItemPointerGetBlockNumberNoCheck(&tids[count]);
		count += block != previous;
		previous = block;
		places[i] = (uint8) (count - 1);
	}
	heap_fetch_prefetch(&ahead->fetch, tids, count, hints);
	for (uint32 i = 0; i < length; i++)
		ahead->hints[i] = hints[places[i]];

	ahead->first = first;
	ahead->end = first + length;
	ahead->window = Min(2 * ahead->window, HEAP_FETCH_WINDOW);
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
	if (number < ahead->first || number >= ahead->end)
		prefetch_window(ahead, pos, number);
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
		heap_fetch_pin(&ahead->fetch, block, ahead->hints[number - ahead->first]);
	heap_page_prune_opt(scan->heapRelation, executor->xs_cbuf);
}
