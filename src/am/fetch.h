/*
 * fetch.h
 *	  Fetching heap rows for an MVCC snapshot, with their cache misses overlapped.
 */
#ifndef ART_AM_FETCH_H
#define ART_AM_FETCH_H

#include "access/htup.h"
#include "storage/buf.h"
#include "utils/relcache.h"
#include "utils/snapshot.h"

/* The most rows to prefetch at once. */
#define FETCH_WINDOW 32

typedef struct Fetch
{
	Relation heap;
	Snapshot snapshot;
	Buffer buffer; /* the one pin that is held */
	BlockNumber block;
	HeapTupleData row;
	int advised_reads; /* how many more reads to tell the kernel of beforehand */
} Fetch;

extern void fetch_init(Fetch *fetch, Relation heap, Snapshot snapshot);

/* Release the pin.  More rows may be fetched afterwards. */
extern void fetch_release(Fetch *fetch);

/*
 * Start bringing in what fetching these rows will touch.  Sets each one's hint, to pass
 * to fetch_row().
 */
extern void fetch_prefetch(Fetch *fetch, const ItemPointerData *tids, int count,
						   Buffer *hints);

/*
 * The visible version in the HOT chain at "tid", which lasts until the next call; or
 * NULL, and then *all_dead says whether no snapshot can see any.
 */
extern HeapTuple fetch_row(Fetch *fetch, ItemPointerData tid, Buffer hint,
						   bool *all_dead);

#endif
