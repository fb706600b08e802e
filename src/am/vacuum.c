/*
 * vacuum.c
 *	  Removing dead entries: from the tree first, then from the file.
 *
 * The file is read in physical order.  That is safe beside inserts because an
 * entry never changes page, and none that is added from now on can be dead to
 * this VACUUM.  No tree is needed, and none is loaded.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "commands/vacuum.h"
#include "pgstat.h"
#include "storage/freespace.h"

#include "am/state.h"
#include "am/vacuum.h"

typedef struct Sweep
{
	IndexVacuumInfo *info;
	IndexState *state;
	IndexBulkDeleteResult *stats;
	IndexBulkDeleteCallback is_dead;
	void *argument;
	bool offered;
} Sweep;

/* Copy the dead entries of a page into "space", and count the living and the dead. */
static EntryRun
find_dead(Sweep *sweep, Page page, char *space, int *living, int *dead)
{
	EntryRun run = page_entries(page, PAGE_ALL);
	char *end = space;
	TreeKey entry;

	*living = *dead = 0;
	while (entry_run_next(&run, &entry))
	{
		ItemPointerData tid;

		entry_read_tid(entry.bytes + entry_key_length(entry.bytes, entry.length,
													  sweep->state->meta.has_payload),
					   &tid);
		if (sweep->is_dead(&tid, sweep->argument))
		{
			end += entry_run_put(end, entry);
			(*dead)++;
		}
		else
			(*living)++;
	}
	return (EntryRun){space, end};
}

/* For assertions. */
static bool
tree_has_any(const TreeHandle *tree, EntryRun entries)
{
	TreeKey entry;

	while (entry_run_next(&entries, &entry))
	{
		if (resident_contains(tree, entry))
			return true;
	}
	return false;
}

/*
 * The exclusive lock spans both removals, so that no loader comes between them.
 * False, with the page unchanged, if the tree has stalled.  It may by then have lost some
 * of the dead entries, as it may at any time.
 */
static bool
sweep_page(Sweep *sweep, BlockNumber block)
{
	Relation index = sweep->info->index;
	Buffer buffer = store_lock_page(index, &sweep->state->meta, block,
									BUFFER_LOCK_EXCLUSIVE, sweep->info->strategy);
	Page page = BufferGetPage(buffer);
	char space[BLCKSZ];
	int nliving;
	int ndead;
	EntryRun dead = find_dead(sweep, page, space, &nliving, &ndead);
	uint32 room;

	if (ndead > 0)
	{
		Stamp before = resident_stamp(&sweep->state->tree);

		if (resident_follow_removal(&sweep->state->file, dead) == CHANGE_STALLED)
		{
			UnlockReleaseBuffer(buffer);
			return false;
		}

		/* Scans must learn that a TID may be reused before the file lets it be. */
		ART_ASSERT(!resident_is_current(&sweep->state->tree) ||
				   (!stamp_holds(before) && !tree_has_any(&sweep->state->tree, dead)));
		STOP_POINT("vacuum_before_store");
		store_remove(index, buffer, dead);
	}
	sweep->stats->num_index_tuples += nliving;
	sweep->stats->tuples_removed += ndead;

	room = page_room(page);
	UnlockReleaseBuffer(buffer);

	if (room == PAGE_ENTRIES_LIMIT - PAGE_ENTRIES_START)
	{
		sweep->stats->pages_deleted++;
		sweep->stats->pages_free++;
		sweep->stats->pages_newly_deleted += ndead > 0;
	}
	sweep->offered |= store_offer_page(index, block, room);
	return true;
}

IndexBulkDeleteResult *
am_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
			   IndexBulkDeleteCallback is_dead, void *argument)
{
	Sweep sweep = {info, state_of(info->index), stats, is_dead, argument, false};
	BlockNumber length = store_length(info->index);

	if (sweep.stats == NULL)
		sweep.stats = palloc0(sizeof(IndexBulkDeleteResult));

	/* These describe the whole index, so each pass counts them anew. */
	sweep.stats->num_pages = length;
	sweep.stats->num_index_tuples = 0;
	sweep.stats->pages_deleted = sweep.stats->pages_free = 0;

	if (info->report_progress)
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_TOTAL, length);
	for (BlockNumber block = STORE_META_BLOCK + 1; block < length; block++)
	{
		vacuum_delay_point(false);
		while (!sweep_page(&sweep, block))
			resident_await_ring();
		if (info->report_progress)
			pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, block + 1);
	}

	if (sweep.offered)
		FreeSpaceMapVacuum(info->index);
	return sweep.stats;
}

IndexBulkDeleteResult *
am_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	IndexState *state;

	if (info->analyze_only || stats == NULL)
		return stats;

	state = state_of(info->index);
	if (state_find_tree(state, info->index) == RESIDENT_READY)
		resident_tidy(&state->tree);

	/* The count includes rows that were inserted meanwhile, or are not yet dead. */
	if (!info->estimated_count)
		stats->num_index_tuples = Min(stats->num_index_tuples, info->num_heap_tuples);
	return stats;
}
