/*
 * heap_ahead.h
 * 	  Overlapping the heap fetches of a plain index scan, under an MVCC snapshot.
 *
 * PostgreSQL still fetches each row.  We prefetch what it will touch for the next few
 * entries, and pin each page for it where it keeps its own pin, which spares it the
 * search of the buffer table.  No page is pinned or pruned before its row's turn.
 */
#ifndef ART_AM_HEAP_AHEAD_H
#define ART_AM_HEAP_AHEAD_H

#include "access/heapam.h"

#include "am/heap_fetch.h"
#include "am/scanpos.h"

typedef struct HeapAhead
{
	HeapFetch fetch; /* its pin is the scan's; its heap is NULL until it is needed */

	/* The batch's entries from "first" up to "end" have been prefetched. */
	uint32 first;
	uint32 end;
	Buffer hints[HEAP_FETCH_WINDOW];

	uint32 window; /* how many to prefetch next */
	uint32 used; /* pages visited since the scan started, or more if it ran to its end */
} HeapAhead;

static inline void
heap_ahead_init(HeapAhead *ahead)
{
	ahead->fetch.heap = NULL;
	ahead->fetch.block = InvalidBlockNumber;
	ahead->used = 0;
}

/* A scan is likely to be read as far as it was the last time. */
static inline void
heap_ahead_start(HeapAhead *ahead)
{
	ahead->window = Max(Min(ahead->used, HEAP_FETCH_WINDOW), 1);
	ahead->used = 0;
	ahead->fetch.block = InvalidBlockNumber;
}

static inline void
heap_ahead_finish(HeapAhead *ahead)
{
	ahead->used = HEAP_FETCH_WINDOW;
}

static inline void
heap_ahead_new_batch(HeapAhead *ahead)
{
	ahead->first = ahead->end = 0;
}

extern void heap_ahead_turn_page(HeapAhead *ahead, IndexScanDesc scan, const ScanPos *pos,
								 uint32 number);

/*
 * The row of this entry of the batch, at scan->xs_heaptid, is about to be fetched.  An
 * index-only scan pins its pages in its own way, and is only prefetched for.
 */
static inline void
heap_ahead_visit(HeapAhead *ahead, IndexScanDesc scan, const ScanPos *pos, uint32 number)
{
	if (ItemPointerGetBlockNumberNoCheck(&scan->xs_heaptid) != ahead->fetch.block)
		heap_ahead_turn_page(ahead, scan, pos, number);
}

#endif
