/*
 * removal.c
 *	  Removing one page's dead entries, for VACUUM and for inserts.
 */
#include "postgres.h"

#include "am/removal.h"
#include "server/follow.h"

/* For assertions. */
static bool
tree_has_any(const TreeHandle *tree, EntryRun entries)
{
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, entries);
	while (entry_read(&reader, &entry))
	{
		if (resident_contains(tree, entry))
			return true;
	}
	return false;
}

bool
removal_from_page(Relation index, IndexState *state, Buffer buffer,
				  IndexBulkDeleteCallback is_dead, void *argument, Removal *removal)
{
	PageSifting sifting;
	Stamp before;

	page_sift(BufferGetPage(buffer), &state->meta, is_dead, argument, &sifting);
	*removal = (Removal){sifting.living, sifting.dead};
	if (sifting.dead == 0)
		return true;

	before = resident_stamp(&state->tree);
	if (follow_removal(&state->file, sifting.doomed) == CHANGE_STALLED)
		return false;

	/* Scans must learn that a TID may be reused before the file lets it be. */
	ART_ASSERT(!resident_is_current(&state->tree) ||
			   (!stamp_holds(before) && !tree_has_any(&state->tree, sifting.doomed)));
	STOP_POINT("vacuum_before_store");
	store_remove(index, buffer, &sifting);
	return true;
}
