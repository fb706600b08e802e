/*
 * tid_check.c
 *	  Keeping a copied TID from being taken for another row.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"

#include "am/tid_check.h"

/* Is the row visible?  The scan's own fetch state is used, so its page stays pinned. */
static bool
visit_heap(TidCheck *tid_check, IndexScanDesc scan, ScanPos *pos, TreeKey entry)
{
	ItemPointerData tid = scan->xs_heaptid;
	bool call_again = false;
	bool all_dead = false;
	bool visible;

	if (tid_check->slot == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(pos->context);

		tid_check->slot = table_slot_create(scan->heapRelation, NULL);
		MemoryContextSwitchTo(caller);
	}

	visible = table_index_fetch_tuple(scan->xs_heapfetch, &tid, scan->xs_snapshot,
									  tid_check->slot, &call_again, &all_dead);
	ExecClearTuple(tid_check->slot);
	if (all_dead && !scan->xactStartedInRecovery)
		scanpos_kill(pos, entry);
	return visible;
}

/*
 * Move the scan's own pin to the page of xs_heaptid, and prune that page, as the
 * executor's fetch would do next.  A pin of our own would not serve: PostgreSQL
 * prunes a page only for a backend that has pinned it once.
 */
static Buffer
pin_heap_page(IndexScanDesc scan)
{
	IndexFetchHeapData *fetch = (IndexFetchHeapData *) scan->xs_heapfetch;
	Buffer previous = fetch->xs_cbuf;

	fetch->xs_cbuf = ReleaseAndReadBuffer(previous, scan->heapRelation,
										  ItemPointerGetBlockNumber(&scan->xs_heaptid));
	if (fetch->xs_cbuf != previous)
		heap_page_prune_opt(scan->heapRelation, fetch->xs_cbuf);
	return fetch->xs_cbuf;
}

/*
 * Pin the page of xs_heaptid so that it cannot be pruned.  A pin alone stops only the
 * pruning that has yet to begin: taking the page's lock once waits out any other.
 */
static Page
hold_off_pruning(IndexScanDesc scan)
{
	Buffer buffer = ((IndexFetchHeapData *) scan->xs_heapfetch)->xs_cbuf;

	if (!BufferIsValid(buffer) ||
		BufferGetBlockNumber(buffer) != ItemPointerGetBlockNumber(&scan->xs_heaptid))
	{
		buffer = pin_heap_page(scan);
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	return BufferGetPage(buffer);
}

/*
 * A page is marked all-visible only once its dead rows have been pruned, which our pin
 * prevents.  So if the row's line pointer is in use now, the executor will either visit
 * the row or be right to trust the map.
 *
 * The line pointer is read without the page's lock.  Under the pin, it can change only
 * from dead to unused and then to another row's.  VACUUM advances the stamp before that,
 * so if the stamp holds afterwards, what we read was steady.
 */
bool
tid_check_unmarked_row(TidCheck *tid_check, IndexScanDesc scan, ScanPos *pos,
					   TreeKey entry)
{
	Page page = hold_off_pruning(scan);
	ItemIdData line;

	__atomic_load(PageGetItemId(page, ItemPointerGetOffsetNumber(&scan->xs_heaptid)),
				  &line, __ATOMIC_RELAXED);
	if (unlikely(!stamp_holds(pos->stamp)))
		return visit_heap(tid_check, scan, pos, entry);
	if (likely(ItemIdIsNormal(&line) || ItemIdIsRedirected(&line)))
		return true;
	if (!scan->xactStartedInRecovery)
		scanpos_kill(pos, entry);
	return false;
}

/*
 * The pin keeps the page from being pruned again, so a line pointer in use now
 * stays with its row.  If the entry is still in the index after that, the row is
 * its own: a slot is not reused until every entry for it is gone.
 */
bool
tid_check_pin_row(IndexScanDesc scan, ScanPos *pos, TreeKey entry)
{
	OffsetNumber offset = ItemPointerGetOffsetNumber(&scan->xs_heaptid);
	Buffer buffer = pin_heap_page(scan);
	Page page = BufferGetPage(buffer);
	bool in_use;

	ART_ASSERT(!IsMVCCSnapshot(scan->xs_snapshot) && scan->xs_heapfetch != NULL);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	in_use = offset <= PageGetMaxOffsetNumber(page) &&
			 (ItemIdIsNormal(PageGetItemId(page, offset)) ||
			  ItemIdIsRedirected(PageGetItemId(page, offset)));
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

	/* CLUSTER keeps VACUUM out, and with no tree each confirmation reads the file. */
	if (in_use)
		return stamp_holds(pos->stamp) ||
			   CheckRelationLockedByMe(scan->heapRelation, AccessExclusiveLock, false) ||
			   scanpos_confirm(pos, entry);
	if (!scan->xactStartedInRecovery)
		scanpos_kill(pos, entry);
	return false;
}

void
tid_check_without_heap(IndexScanDesc scan)
{
	if (scan->xs_want_itup || !IsMVCCSnapshot(scan->xs_snapshot))
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("cannot scan index \"%s\" in this way without its table",
					RelationGetRelationName(scan->indexRelation)),
			 errdetail("A scan that returns index tuples, or has a non-MVCC snapshot, "
					   "must be begun by index_beginscan().")));
}

void
tid_check_free(TidCheck *tid_check)
{
	if (tid_check->map_buffer != InvalidBuffer)
		ReleaseBuffer(tid_check->map_buffer);
	if (tid_check->slot != NULL)
		ExecDropSingleTupleTableSlot(tid_check->slot);
}
