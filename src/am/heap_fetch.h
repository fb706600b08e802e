/*
 * heap_fetch.h
 *	  Fetching heap rows for an MVCC snapshot, with their cache misses overlapped.
 */
#ifndef ART_AM_HEAP_FETCH_H
#define ART_AM_HEAP_FETCH_H

#include "access/htup.h"
#include "storage/buf.h"
#include "utils/relcache.h"
#include "utils/snapshot.h"

/* The most rows to prefetch at once. */
#define HEAP_FETCH_WINDOW 32

typedef struct HeapFetch
{
	Relation heap;
	Snapshot snapshot;
	Buffer buffer; /* the one pin that is held */
	BlockNumber block;
	HeapTupleData row;
	int advised_reads; /* how many more reads to tell the kernel of beforehand */
	bool has_hints;
	uint32 hint_seed;
} HeapFetch;

extern void heap_fetch_init(HeapFetch *fetch, Relation heap, Snapshot snapshot);

/* Release the pin.  More rows may be fetched afterwards. */
extern void heap_fetch_release(HeapFetch *fetch);

/*
 * Start bringing in what fetching these rows will touch.  Sets each one's hint, to pass
 * to heap_fetch_row().
 */
extern void heap_fetch_prefetch(HeapFetch *fetch, const ItemPointerData *tids, int count,
								Buffer *hints);

/* The same for one row, in two steps that are best some rows apart. */
extern Buffer heap_fetch_guess(HeapFetch *fetch, const ItemPointerData *tid);
extern Buffer heap_fetch_follow(HeapFetch *fetch, const ItemPointerData *tid,
								Buffer guess);

/* Pin a page for a caller that fetches its rows in another way. */
extern Buffer heap_fetch_pin(HeapFetch *fetch, BlockNumber block, Buffer hint);

/*
 * The visible version in the HOT chain at "tid", which lasts until the next call; or
 * NULL, and then *all_dead says whether no snapshot can see any.
 */
extern HeapTuple heap_fetch_row(HeapFetch *fetch, ItemPointerData tid, Buffer hint,
								bool *all_dead);

#endif
