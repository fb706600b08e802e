/*
 * tree_compact.c
 *	  Compacting a tree, and moving it between memory and the spill file.
 */
#include "postgres.h"

#include "postmaster/interrupt.h"

#include "registry/tree_compact.h"
#include "shmem/limits.h"
#include "shmem/wait.h"

/* VACUUM moves nodes if this much of a tree is free, in percent; and anyone, in bytes. */
#define VACUUM_SLACK_PERCENT 33
#define LEAST_SLACK ((Size) 16 * 1024)

/* A walk that copies the nodes that the pool wants moved. */
typedef struct Relocation
{
	TreeHandle handle;

	/* The rest is for a move between tiers. */
	Tier from;
	Size keep;
	Size left;
	bool leaving; /* the pool has not ended the move */
} Relocation;

static void
relocate_entry(TreeKey entry, void *argument)
{
	const TreeHandle *handle = &((Relocation *) argument)->handle;

	do
	{
		ring_await();
		if (tree_handle_enter_to_write(handle) != CHANGE_DONE)
			return;
		handle->tree->ops->relocate(handle->tree, MyEpochSlot, entry.bytes, entry.length);
	} while (tree_handle_grow_and_leave(handle));
}

/* Give the system what the tree has freed.  Each step has an epoch, to hold no one up. */
static void
trim_tree(const TreeHandle *handle)
{
	bool more = true;

	epoch_reclaim_all(shmem_epochs);
	for (unsigned step = 0, steps = 0; more && tree_handle_enter(handle); step++)
	{
		steps = Max(steps, pool_trim_steps(handle->tree->pool));
		more = step < steps && pool_trim_step(handle->tree->pool);
		tree_handle_leave();
	}
	arena_trim(shmem_arena);
}

static bool
is_sparse(const TreeHandle *handle, int slack_percent)
{
	Size live;
	Size held;
	bool movable;

	if (!tree_handle_enter(handle))
		return false;
	movable = handle->tree->ops->relocate != NULL;
	live = pool_live(handle->tree->pool);
	held = pool_held(handle->tree->pool);
	tree_handle_leave();
	return movable && held > live + Max(held / 100 * slack_percent, LEAST_SLACK);
}

static bool
is_not_shutting_down(void *argument)
{
	return !ShutdownRequestPending;
}

/*
 * Removals leave holes in most slabs and empty few, so moving the survivors is
 * the only way that the memory can serve another index.  If an error ends this
 * early, the slabs still draining take no new nodes until the next time.
 */
void
tree_compact(const TreeHandle *handle, int slack_percent)
{
	Relocation relocation = {.handle = *handle};

	epoch_reclaim_all(shmem_epochs);
	if (is_sparse(handle, slack_percent))
	{
		uint32 turn = shared_fetch_add(&handle->record->compactions, 1) + 1;

		tree_handle_with_pool(handle, pool_begin_compaction);
		STOP_POINT("compact_before_walk");
		tree_handle_visit_while(handle, relocate_entry, is_not_shutting_down,
								&relocation);
		epoch_reclaim_all(shmem_epochs);
		STOP_POINT("compact_before_end");

		/* VACUUM and the launcher may overlap, and the later must not be cut short. */
		if (shared_load(&handle->record->compactions) == turn)
			tree_handle_with_pool(handle, pool_end_compaction);
		STOP_POINT("compact_after_end");
	}
	trim_tree(handle);
}

void
tree_compact_after_removal(const TreeHandle *handle)
{
	tree_compact(handle, VACUUM_SLACK_PERCENT);
}

/* Wait until all that has been retired so far is freed. */
static void
await_reclamation(void)
{
	uint64 epoch;
	int round = 0;

	epoch_reclaim_all(shmem_epochs);
	epoch = epoch_advance(shmem_epochs);
	while (epoch_oldest(shmem_epochs) <= epoch && !ShutdownRequestPending)
		wait_briefly(&round);
	epoch_reclaim_all(shmem_epochs);
}

static bool
move_goes_on(void *argument)
{
	Relocation *move = argument;

	move->leaving = tree_handle_enter(&move->handle);
	if (!move->leaving)
		return false;
	move->leaving = pool_is_leaving(move->handle.tree->pool, move->from);
	move->left = pool_held_in(move->handle.tree->pool, move->from);
	tree_handle_leave();
	return move->leaving && move->left > move->keep && !ShutdownRequestPending;
}

bool
tree_compact_move(const TreeHandle *handle, Tier from, Size keep, Size *left)
{
	Relocation move = {.handle = *handle, .from = from, .keep = keep};

	if (tree_handle_enter(handle))
	{
		if (handle->tree->ops->relocate != NULL)
			pool_begin_move(handle->tree->pool, from);
		tree_handle_leave();
	}
	STOP_POINT("move_before_walk");
	if (move_goes_on(&move))
		tree_handle_visit_while(handle, relocate_entry, move_goes_on, &move);

	/* A reader may hold back the last of the old nodes, which would look unmovable. */
	await_reclamation();
	(void) move_goes_on(&move);
	tree_handle_with_pool(handle, pool_end_move);
	trim_tree(handle);

	*left = move.left;
	return move.leaving && !ShutdownRequestPending;
}
