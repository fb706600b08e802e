/*
 * removal.c
 *	  Removing one page's dead entries, for VACUUM and for inserts.
 */
#include "postgres.h"

#include "am/removal.h"
#include "am/watchlist.h"
#include "registry/tree_apply.h"

/* For assertions. */
static bool
tree_has_any(const TreeHandle *tree, EntryRun entries)
{
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, entries);
	while (entry_read(&reader, &entry))
	{
		if (tree_handle_contains(tree, entry))
			return true;
	}
	return false;
}

bool
removal_from_page(Relation index, IndexState *state, Buffer buffer,
				  IndexBulkDeleteCallback is_dead, void *argument, Removal *removal)
{
	PageDeletion deletion;
	Stamp before;

	page_find_dead(BufferGetPage(buffer), &state->meta, is_dead, argument, &deletion);
	*removal = (Removal){deletion.living, deletion.dead};
	if (deletion.dead == 0)
		return true;

	watchlist_forget_search(state, BufferGetBlockNumber(buffer));
	before = tree_handle_stamp(&state->tree);
	if (tree_apply_removal(&state->file, deletion.doomed) == CHANGE_STALLED)
		return false;

	/* Scans must learn that a TID may be reused before the file lets it be. */
	ART_ASSERT(!tree_handle_is_current(&state->tree) ||
			   (!stamp_holds(before) && !tree_has_any(&state->tree, deletion.doomed)));
	STOP_POINT("vacuum_before_store");
	store_remove(index, buffer, &deletion);
	return true;
}
