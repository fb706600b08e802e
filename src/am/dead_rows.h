/*
 * dead_rows.h
 *	  Looking in the table for the dead rows of one index page, a few pages at a time.
 *
 * Removing an entry that a standby's query could still use would need a recovery
 * conflict, which our WAL records can't raise.  So a row counts as gone only if it was
 * never visible, or has been pruned from the heap, whose record has raised the conflict.
 */
#ifndef ART_AM_DEAD_ROWS_H
#define ART_AM_DEAD_ROWS_H

#include "utils/relcache.h"

#include "store/page.h"

/* Heap pages on which dead rows were found of late.  A hint, used without a lock. */
typedef struct HotBlocks
{
	struct HotBlock
	{
		BlockNumber block;
		int score;
	} slots[64];
} HotBlocks;

/* How far a search has come. */
typedef struct DeadRowsProgress
{
	int patience; /* it gives up after this many more heap pages with no dead row */
	int ngone;
	int first_gone; /* the lowest position of those on the index page */
	int count;		/* the page's entries */
	bool any_hot;	/* one of those is on a heap page that keeps having dead rows */
	bool any_dying; /* a row is deleted, but a snapshot or a pin still keeps it */

	/* By position on the page.  If entries move, some are missed or looked up twice. */
	int nchecked;
	bits8 checked[PAGE_MAX_ENTRIES / BITS_PER_BYTE + 1];
} DeadRowsProgress;

typedef struct DeadRows
{
	DeadRowsProgress progress;
	ItemPointerData gone[PAGE_MAX_ENTRIES];
} DeadRows;

extern void dead_rows_init(DeadRows *rows);

/*
 * Go on with the search, and take the pages that it reads from "budget".  False if that
 * ran out first.  The caller has the index page locked, which keeps VACUUM from freeing
 * its TIDs.  Those that are found stay gone until an entry is removed from the page.
 */
extern bool dead_rows_search(DeadRows *rows, Relation heap, Page page, bool has_payload,
							 HotBlocks *hot, int *budget);

/* The second is an IndexBulkDeleteCallback, which needs the first to have been called. */
extern void dead_rows_sort(DeadRows *rows);
extern bool dead_rows_contain(ItemPointer tid, void *rows);

#endif
