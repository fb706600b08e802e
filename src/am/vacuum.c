/*
 * vacuum.c
 *	  VACUUM's pass over an index.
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

#include "am/purge.h"
#include "am/removal.h"
#include "am/vacuum.h"
#include "registry/tree_compact.h"

typedef struct Pass
{
	IndexVacuumInfo *info;
	IndexState *state;
	IndexBulkDeleteResult *stats;
	IndexBulkDeleteCallback is_dead;
	void *argument;
	bool offered;
	bool purge_considered;
	Purge *purge; /* or NULL */
} Pass;

/* False if the page must be done again, once the tree is no longer stalled. */
static bool
vacuum_page(Pass *pass, BlockNumber block)
{
	Relation index = pass->info->index;
	Buffer buffer = store_lock_page(index, &pass->state->meta, block,
									BUFFER_LOCK_EXCLUSIVE, pass->info->strategy);
	Removal removal;
	bool done = removal_from_page(
		index, pass->state, buffer, pass->is_dead, pass->argument,
		pass->purge != NULL ? purge_handle(pass->purge) : NULL, &removal);
	uint32 room = page_room(BufferGetPage(buffer));

	UnlockReleaseBuffer(buffer);
	if (!done)
		return false;

	pass->stats->num_index_tuples += removal.living;
	pass->stats->tuples_removed += removal.dead;
	if (room == PAGE_ENTRIES_LIMIT - PAGE_ENTRIES_START)
	{
		pass->stats->pages_deleted++;
		pass->stats->pages_free++;
		pass->stats->pages_newly_deleted += removal.dead > 0;
	}
	pass->offered |= store_offer_page(index, block, room);
	return true;
}

/*
 * A concurrent build's callback collects the TIDs that it is shown, and must see each one
 * once.  It calls none dead, so this waits until an entry has been.
 */
static void
consider_purge(Pass *pass, BlockNumber next)
{
	if (pass->purge_considered || pass->stats->tuples_removed == 0)
		return;
	pass->purge_considered = true;
	pass->purge =
		purge_tree(pass->info, pass->state, next, pass->is_dead, pass->argument);
	if (pass->purge != NULL)
	{
		pass->is_dead = purge_tid_is_dead;
		pass->argument = pass->purge;
	}
}

IndexBulkDeleteResult *
am_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
			   IndexBulkDeleteCallback is_dead, void *argument)
{
	Pass pass = {.info = info,
				 .state = state_of(info->index),
				 .stats = stats,
				 .is_dead = is_dead,
				 .argument = argument};
	BlockNumber length = store_length(info->index);

	if (pass.stats == NULL)
		pass.stats = palloc0(sizeof(IndexBulkDeleteResult));

	/* These describe the whole index, so each pass counts them anew. */
	pass.stats->num_pages = length;
	pass.stats->num_index_tuples = 0;
	pass.stats->pages_deleted = pass.stats->pages_free = 0;

	if (info->report_progress)
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_TOTAL, length);
	for (BlockNumber block = STORE_META_BLOCK + 1; block < length; block++)
	{
		vacuum_delay_point(false);
		while (!vacuum_page(&pass, block))
			ring_await();
		consider_purge(&pass, block + 1);
		if (info->report_progress)
			pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, block + 1);
	}

	if (pass.purge != NULL)
		purge_free(pass.purge);
	if (pass.offered)
		FreeSpaceMapVacuum(info->index);
	return pass.stats;
}

IndexBulkDeleteResult *
am_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	IndexState *state;

	if (info->analyze_only || stats == NULL)
		return stats;

	state = state_of(info->index);
	if (state_find_tree(state, info->index) == TREE_STATE_READY)
		tree_compact_after_removal(&state->tree);

	/* The count includes rows that were inserted meanwhile, or are not yet dead. */
	if (!info->estimated_count)
		stats->num_index_tuples = Min(stats->num_index_tuples, info->num_heap_tuples);
	return stats;
}
