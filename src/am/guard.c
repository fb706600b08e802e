/*
 * guard.c
 *	  Keeping a copied TID from being taken for another row.
 */
#include "postgres.h"

#include "access/tableam.h"

#include "am/guard.h"

/* The scan's own fetch state is used, so the executor finds the page pinned. */
bool
guard_visit_heap(Guard *guard, IndexScanDesc scan, Cursor *cursor, TreeKey entry)
{
	ItemPointerData tid = scan->xs_heaptid;
	bool call_again = false;
	bool all_dead = false;
	bool visible;

	if (guard->slot == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(cursor->context);

		guard->slot = table_slot_create(scan->heapRelation, NULL);
		MemoryContextSwitchTo(caller);
	}

	visible = table_index_fetch_tuple(scan->xs_heapfetch, &tid, scan->xs_snapshot,
									  guard->slot, &call_again, &all_dead);
	ExecClearTuple(guard->slot);
	if (all_dead && !scan->xactStartedInRecovery)
		cursor_kill(cursor, entry);
	return visible;
}

/*
 * Our pin keeps the page from being pruned, so a line pointer that is in use now
 * stays with its row.  If the entry is still in the index after that, the row is
 * its own: a slot is not reused until every entry for it is gone.
 */
bool
guard_pin_row(Guard *guard, IndexScanDesc scan, Cursor *cursor, TreeKey entry)
{
	OffsetNumber offset = ItemPointerGetOffsetNumber(&scan->xs_heaptid);
	Page page;
	bool in_use;

	guard->heap_buffer =
		ReleaseAndReadBuffer(guard->heap_buffer, scan->heapRelation,
							 ItemPointerGetBlockNumber(&scan->xs_heaptid));
	page = BufferGetPage(guard->heap_buffer);

	LockBuffer(guard->heap_buffer, BUFFER_LOCK_SHARE);
	in_use = offset <= PageGetMaxOffsetNumber(page) &&
			 (ItemIdIsNormal(PageGetItemId(page, offset)) ||
			  ItemIdIsRedirected(PageGetItemId(page, offset)));
	LockBuffer(guard->heap_buffer, BUFFER_LOCK_UNLOCK);

	/* CLUSTER keeps VACUUM out, and with no tree each confirmation reads the file. */
	if (in_use)
		return stamp_holds(cursor->stamp) ||
			   CheckRelationLockedByMe(scan->heapRelation, AccessExclusiveLock, false) ||
			   cursor_confirm(cursor, entry);
	if (!scan->xactStartedInRecovery)
		cursor_kill(cursor, entry);
	return false;
}

void
guard_free(Guard *guard)
{
	guard_unpin_row(guard);
	if (guard->map_buffer != InvalidBuffer)
		ReleaseBuffer(guard->map_buffer);
	if (guard->slot != NULL)
		ExecDropSingleTupleTableSlot(guard->slot);
}
