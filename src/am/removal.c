/*
 * removal.c
 *	  Removing one page's dead entries, for VACUUM and for inserts.
 */
#include "postgres.h"

#include "am/removal.h"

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

/* Copy the dead entries of a page into "space", which has the size of one. */
static EntryRun
find_dead(const StoreMeta *meta, Page page, IndexBulkDeleteCallback is_dead,
		  void *argument, char *space, Removal *removal)
{
	EntryReader reader;
	EntryWriter writer;
	TreeKey entry;

	*removal = (Removal){0, 0};
	entry_reader_init(&reader, page_entries(page, PAGE_ALL));
	entry_writer_init(&writer, space, space + BLCKSZ, meta->shares_bytes);
	while (entry_read(&reader, &entry))
	{
		ItemPointerData tid;

		entry_read_tid(entry.bytes +
						   entry_key_length(entry.bytes, entry.length, meta->has_payload),
					   &tid);
		if (!is_dead(&tid, argument))
			removal->living++;
		else if (entry_write(&writer, entry))
			removal->dead++;
		else
			elog(ERROR, "entries that were on a page no longer fit one");
	}
	return (EntryRun){space, writer.next};
}

bool
removal_from_page(Relation index, IndexState *state, Buffer buffer,
				  IndexBulkDeleteCallback is_dead, void *argument, Removal *removal)
{
	char space[BLCKSZ];
	EntryRun dead =
		find_dead(&state->meta, BufferGetPage(buffer), is_dead, argument, space, removal);
	Stamp before = resident_stamp(&state->tree);

	if (removal->dead == 0)
		return true;
	if (resident_follow_removal(&state->file, dead) == CHANGE_STALLED)
		return false;

	/* Scans must learn that a TID may be reused before the file lets it be. */
	ART_ASSERT(!resident_is_current(&state->tree) ||
			   (!stamp_holds(before) && !tree_has_any(&state->tree, dead)));
	STOP_POINT("vacuum_before_store");
	store_remove(index, &state->meta, buffer, dead);
	return true;
}
