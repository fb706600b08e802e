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

static bool
remove_from_tree(IndexState *state, EntryRun entries)
{
	Stamp before = tree_handle_stamp(&state->tree);

	if (tree_apply_removal(&state->file, entries) == CHANGE_STALLED)
		return false;

	/* Scans must learn that a TID may be reused before the file lets it be. */
	ART_ASSERT(!tree_handle_is_current(&state->tree) ||
			   (!stamp_holds(before) && !tree_has_any(&state->tree, entries)));
	return true;
}

bool
removal_from_page(Relation index, IndexState *state, Buffer buffer,
				  IndexBulkDeleteCallback is_dead, void *argument,
				  const TreeHandle *purged, Removal *removal)
{
	PageDeletion deletion;

	page_find_dead(BufferGetPage(buffer), &state->meta, is_dead, argument, &deletion);
	*removal = (Removal){deletion.living, deletion.dead};
	if (deletion.dead == 0)
		return true;

	watchlist_forget_search(state, BufferGetBlockNumber(buffer));

	/* If a purged tree is dropped after this test, its loader waits for the page. */
	if (purged != NULL && tree_handle_is_current(purged))
		ART_ASSERT(!tree_has_any(purged, deletion.doomed));
	else if (!remove_from_tree(state, deletion.doomed))
		return false;

	STOP_POINT("vacuum_before_store");
	store_remove(index, buffer, &deletion);
	return true;
}
