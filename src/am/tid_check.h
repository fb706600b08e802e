/*
 * tid_check.h
 *	  Keeping a copied TID from being taken for another row.
 *
 * A scan holds no pin that would stop VACUUM.  By the time a TID is used, its row
 * may be gone, its page all-visible, or its slot reused.  An MVCC snapshot that
 * visits the heap is safe from all that.  The other two kinds of scan ask here.
 */
#ifndef ART_AM_TID_CHECK_H
#define ART_AM_TID_CHECK_H

#include "access/relscan.h"
#include "access/visibilitymap.h"
#include "executor/tuptable.h"

#include "am/scanpos.h"

typedef struct TidCheck
{
	BlockNumber safe_block; /* all-visible while the batch's stamp held */
	Buffer map_buffer;
	TupleTableSlot *slot;
} TidCheck;

static inline void
tid_check_init(TidCheck *tid_check)
{
	*tid_check = (TidCheck){InvalidBlockNumber, InvalidBuffer, NULL};
}

static inline void
tid_check_new_batch(TidCheck *tid_check)
{
	tid_check->safe_block = InvalidBlockNumber;
}

/*
 * For an index-only scan, the executor will trust the visibility map about
 * scan->xs_heaptid, and that is safe only for a row that VACUUM cannot remove.  It may be
 * given the row if either of these says so.
 */
extern bool tid_check_unmarked_row(TidCheck *tid_check, IndexScanDesc scan, ScanPos *pos,
								   TreeKey entry);

/*
 * A page becomes all-visible only after its dead rows have left the index.  So if
 * the stamp still holds once we have seen the bit, this row was not one of them.
 */
static inline bool
tid_check_is_all_visible(TidCheck *tid_check, IndexScanDesc scan, const ScanPos *pos)
{
	BlockNumber block = ItemPointerGetBlockNumberNoCheck(&scan->xs_heaptid);

	if (block == tid_check->safe_block)
		return true;
	if (VM_ALL_VISIBLE(scan->heapRelation, block, &tid_check->map_buffer) &&
		stamp_holds(pos->stamp))
	{
		tid_check->safe_block = block;
		return true;
	}
	return false;
}

/*
 * For a snapshot that would see a new row in a reused slot: does
 * scan->xs_heaptid still belong to this entry?  If so, it does until the next call.
 */
extern bool tid_check_pin_row(IndexScanDesc scan, ScanPos *pos, TreeKey entry);

/* For a scan that was begun without its table: raise an error if it needs a guard. */
extern void tid_check_without_heap(IndexScanDesc scan);

extern void tid_check_free(TidCheck *tid_check);

#endif
