/*
 * upkeep.c
 *	  Compacting trees, and moving them between memory and the spill file.
 *
 * Writers never choose: they take memory while there is some, and then spill.  The order
 * is put right here.  Permanent trees come before temporary ones, and within each kind
 * the most used come first.  A permanent tree leaves memory only for a lowered limit.
 *
 * The fields of a record that only the launcher uses are read and written without the
 * registry's lock.  If the record is reused meanwhile, some work is put off or wasted.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "postmaster/interrupt.h"
#include "utils/timestamp.h"

#include "registry/tree_compact.h"
#include "registry/tree_handle.h"
#include "registry/upkeep.h"
#include "shmem/limits.h"

/* A walk that may be repeated gets no more than this share of the time. */
#define REST_FACTOR 10

/* Less room than this may all go on the header of an extent. */
#define LEAST_ROOM ((Size) 64 * 1024)

/* Part of a tree moves back only if this share of the limit is free. */
#define PARTIAL_MOVE_DIVISOR 16

/* A tree's head moves only by a new load, which at this size takes milliseconds. */
#define RELOAD_SIZE ((Size) 1024 * 1024)

/*
 * The percentages of free space at which trees are compacted.  A standby cannot tell when
 * a VACUUM has ended, and may have compacted halfway through, so it is the stricter.
 */
#define PRIMARY_SLACK_PERCENT 33
#define STANDBY_SLACK_PERCENT 15

static bool
is_temporary(const TreeSummary *tree)
{
	return tree->file.owner != INVALID_PROC_NUMBER;
}

static TreeHandle
handle_of(const TreeSummary *tree)
{
	return (TreeHandle){tree->record, tree->generation, tree->tree};
}

static bool
is_rested(const TreeRecord *record)
{
	return GetCurrentTimestamp() >= record->upkeep_after;
}

static void
rest_from_work(TreeRecord *record, TimestampTz started)
{
	TimestampTz now = GetCurrentTimestamp();

	record->upkeep_after = now + REST_FACTOR * (now - started);
}

static bool
has_lost_entries(const TreeRecord *record)
{
	return record->state == TREE_STATE_READY &&
		   shared_load(&record->stamp) != record->tidied_stamp && is_rested(record);
}

static void
compact_trees(void)
{
	int percent = RecoveryInProgress() ? STANDBY_SLACK_PERCENT : PRIMARY_SLACK_PERCENT;
	int count;
	TreeSummary *trees = registry_survey(ALL_RECORDS, has_lost_entries, &count);

	for (TreeSummary *tree = trees; tree < trees + count && !ShutdownRequestPending;
		 tree++)
	{
		TreeHandle handle = handle_of(tree);
		TimestampTz started = GetCurrentTimestamp();

		tree->record->tidied_stamp = shared_load(&tree->record->stamp);
		tree_compact(&handle, percent);
		rest_from_work(tree->record, started);
	}
}

/* What a move could take out of a tier. */
static Size
movable(const TreeSummary *tree, Tier tier)
{
	Size stuck = Max(POOL_HEAD_SIZE, tree->record->unmovable[tier]);

	return tree->held[tier] > stuck ? tree->held[tier] : 0;
}

/* Move about this much of a tree out of a tier.  False if that must wait. */
static bool
move_tree(TreeSummary *tree, Tier from, Size bytes)
{
	TreeHandle handle = handle_of(tree);
	TimestampTz started = GetCurrentTimestamp();
	Size keep = tree->held[from] - Min(bytes, tree->held[from]);
	bool whole;

	if (movable(tree, from) == 0)
		return true;
	if (!is_rested(tree->record))
		return false;

	whole = tree_compact_move(&handle, from, keep, &tree->held[from]);
	tree->record->unmovable[from] = whole && keep == 0 ? tree->held[from] : 0;
	if (!whole)
		rest_from_work(tree->record, started);
	return whole;
}

/* Drop a small tree and have it loaded again, to where there is room.  False if not. */
static bool
reload_tree(const TreeSummary *tree)
{
	if (is_temporary(tree) || tree->size > RELOAD_SIZE)
		return false;
	registry_evict_summarized(tree, EVICT_MISPLACED);
	registry_free_dropped(false);
	return true;
}

/* How much must leave memory to meet the limit, with the share for heads free again. */
static Size
excess_memory(void)
{
	Size backed = arena_backed(shmem_arena, TIER_MEMORY);
	Size limit = arena_limit(shmem_arena);

	return backed > limit ? backed - limit + limit / POOL_HEAD_RESERVE_DIVISOR : 0;
}

/* Move the least deserving trees out of memory until a lowered limit is met. */
static void
meet_limit(TreeSummary *trees, int count)
{
	Size reloading = 0;

	for (int i = count - 1; i >= 0 && excess_memory() > 0 && !ShutdownRequestPending; i--)
	{
		TreeSummary *tree = &trees[i];

		if (move_tree(tree, TIER_MEMORY, excess_memory()) && excess_memory() > 0 &&
			tree->held[TIER_MEMORY] > 0 && movable(tree, TIER_MEMORY) == 0 &&
			limits_room(SHORT_OF_DISK) > reloading + 2 * RELOAD_SIZE && reload_tree(tree))
			reloading += tree->size;
	}
}

/* Take memory from temporary trees, for as much as permanent ones have spilled. */
static void
evict_temporary(TreeSummary *trees, int count)
{
	Size wanted = 0;

	for (int i = 0; i < count && !is_temporary(&trees[i]); i++)
		wanted += movable(&trees[i], TIER_SPILL);
	if (wanted == 0)
		return;
	wanted += wanted / PARTIAL_MOVE_DIVISOR + LEAST_ROOM;

	for (int i = count - 1; i >= 0 && is_temporary(&trees[i]); i--)
	{
		Size room = arena_room(shmem_arena, TIER_MEMORY);

		if (room >= wanted || ShutdownRequestPending)
			break;

		/* One that may not spill so much is loaded again at its next use, if it fits. */
		if (is_rested(trees[i].record) &&
			!move_tree(&trees[i], TIER_MEMORY, wanted - room))
		{
			registry_evict_summarized(&trees[i], EVICT_DISPLACED);
			registry_free_dropped(true);
		}
	}
}

/* Move trees back while there is room.  One that must wait keeps its turn. */
static void
fill_memory(TreeSummary *trees, int count)
{
	Size reloading = 0;

	for (TreeSummary *tree = trees; tree < trees + count && !ShutdownRequestPending;
		 tree++)
	{
		Size spilled = tree->held[TIER_SPILL];
		Size needed = Min(spilled, arena_limit(shmem_arena) / PARTIAL_MOVE_DIVISOR);

		if (spilled == 0)
			continue;
		if (arena_room(shmem_arena, TIER_MEMORY) < reloading + needed + LEAST_ROOM ||
			!move_tree(tree, TIER_SPILL, spilled))
			break;
		if (tree->held[TIER_SPILL] > 0 &&
			arena_room(shmem_arena, TIER_MEMORY) >= reloading + tree->size + LEAST_ROOM &&
			reload_tree(tree))
			reloading += tree->size;
	}
}

static bool
is_ready(const TreeRecord *record)
{
	return record->state == TREE_STATE_READY;
}

/* The most deserving of memory first. */
static int
compare_merit(const void *a, const void *b)
{
	const TreeSummary *first = a;
	const TreeSummary *second = b;

	if (is_temporary(first) != is_temporary(second))
		return is_temporary(first) ? 1 : -1;
	if (first->uses != second->uses)
		return first->uses > second->uses ? -1 : 1;
	return (first->last_used < second->last_used) -
		   (first->last_used > second->last_used);
}

static void
balance_trees(void)
{
	bool may_spill = limits_spill() != 0;
	bool over = may_spill && excess_memory() > 0;
	TreeSummary *trees;
	int count;

	if (!over && arena_spilled(shmem_arena) == 0)
		return;
	trees = registry_survey(ALL_RECORDS, is_ready, &count);
	qsort(trees, count, sizeof(TreeSummary), compare_merit);

	if (over)
		meet_limit(trees, count);
	else
	{
		if (may_spill)
			evict_temporary(trees, count);
		fill_memory(trees, count);
	}
}

void
upkeep_run(void)
{
	STOP_POINT("upkeep_before_round");
	registry_free_dropped(false);
	epoch_reclaim_all(shmem_epochs);
	arena_trim(shmem_arena);
	if (registry_is_empty())
		return;
	compact_trees();
	balance_trees();
}

void
upkeep_age_uses(void)
{
	LWLockAcquire(registry_lock, LW_SHARED);
	for (TreeRecord *record = registry_next(ALL_RECORDS, NULL); record != NULL;
		 record = registry_next(ALL_RECORDS, record))
		shared_store(&record->uses, shared_load(&record->uses) / 2);
	LWLockRelease(registry_lock);
}
