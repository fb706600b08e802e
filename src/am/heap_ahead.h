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

#define HEAP_AHEAD_WINDOW 16

typedef struct HeapAhead
{
	HeapFetch fetch; /* its pin is the scan's; its heap is NULL until it is needed */

	/* The batch's entries before these have had each step of prefetching. */
	uint32 guessed;
	uint32 followed;

	/* Rings, by an entry's number. */
	ItemPointerData tids[HEAP_AHEAD_WINDOW];
	Buffer hints[HEAP_AHEAD_WINDOW];

	uint32 window; /* how many entries to have begun on, with the next */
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
	ahead->window = Max(Min(ahead->used, HEAP_AHEAD_WINDOW), 1);
	ahead->used = 0;
	ahead->fetch.block = InvalidBlockNumber;
}

static inline void
heap_ahead_finish(HeapAhead *ahead)
{
	ahead->used = HEAP_AHEAD_WINDOW;
}

static inline void
heap_ahead_new_batch(HeapAhead *ahead)
{
	ahead->guessed = ahead->followed = 0;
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
