/*
 * guard.h
 *	  Keeping a copied TID from being taken for another row.
 *
 * A scan holds no pin that would stop VACUUM.  By the time a TID is used, its row
 * may be gone, its page all-visible, or its slot reused.  An MVCC snapshot that
 * visits the heap is safe from all that.  The other two kinds of scan ask here.
 */
#ifndef ART_AM_GUARD_H
#define ART_AM_GUARD_H

#include "access/relscan.h"
#include "access/visibilitymap.h"
#include "executor/tuptable.h"

#include "am/cursor.h"

typedef struct Guard
{
	BlockNumber safe_block; /* all-visible while the batch's stamp held */
	Buffer map_buffer;
	TupleTableSlot *slot;
} Guard;

static inline void
guard_init(Guard *guard)
{
	*guard = (Guard){InvalidBlockNumber, InvalidBuffer, NULL};
}

static inline void
guard_new_batch(Guard *guard)
{
	guard->safe_block = InvalidBlockNumber;
}

/* The same as guard_index_only(), where the page is not known to be all-visible. */
extern bool guard_unmarked_row(Guard *guard, IndexScanDesc scan, Cursor *cursor,
							   TreeKey entry);

/*
 * For an index-only scan: may the executor be given scan->xs_heaptid?  It will trust
 * the visibility map, and that is safe only for a row that VACUUM cannot remove.
 *
 * A page becomes all-visible only after its dead rows have left the index.  So if
 * the stamp still holds once we have seen the bit, this row was not one of them.
 */
static inline bool
guard_index_only(Guard *guard, IndexScanDesc scan, Cursor *cursor, TreeKey entry)
{
	BlockNumber block = ItemPointerGetBlockNumberNoCheck(&scan->xs_heaptid);

	if (block == guard->safe_block)
		return true;
	if (VM_ALL_VISIBLE(scan->heapRelation, block, &guard->map_buffer) &&
		stamp_holds(cursor->stamp))
	{
		guard->safe_block = block;
		return true;
	}
	return guard_unmarked_row(guard, scan, cursor, entry);
}

/*
 * For a snapshot that would see a new row in a reused slot: does
 * scan->xs_heaptid still belong to this entry?  If so, it does until the next call.
 */
extern bool guard_pin_row(IndexScanDesc scan, Cursor *cursor, TreeKey entry);

/* For a scan that was begun without its table: raise an error if it needs a guard. */
extern void guard_check_without_heap(IndexScanDesc scan);

extern void guard_free(Guard *guard);

#endif
