/*
 * tree_compact.c
 *	  Compacting a tree, and moving it between memory and the spill file.
 */
#include "postgres.h"

#include "postmaster/interrupt.h"

#include "server/memory.h"
#include "server/tree_compact.h"
#include "server/wait.h"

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
		resident_await_ring();
		if (resident_enter_to_write(handle) != CHANGE_DONE)
			return;
		handle->tree->ops->relocate(handle->tree, server_slot_cache, entry.bytes,
									entry.length);
	} while (resident_grow_and_leave(handle));
}

/* Give the system what the tree has freed.  Each step has an epoch, to hold no one up. */
static void
trim_tree(const TreeHandle *handle)
{
	bool more = true;

	epoch_reclaim_all(server_epochs);
	for (unsigned step = 0, steps = 0; more && resident_enter(handle); step++)
	{
		steps = Max(steps, pool_trim_steps(handle->tree->pool));
		more = step < steps && pool_trim_step(handle->tree->pool);
		resident_leave();
	}
	arena_trim(server_arena);
}

static bool
is_sparse(const TreeHandle *handle, int slack_percent)
{
	Size live;
	Size held;
	bool movable;

	if (!resident_enter(handle))
		return false;
	movable = handle->tree->ops->relocate != NULL;
	live = pool_live(handle->tree->pool);
	held = pool_held(handle->tree->pool);
	resident_leave();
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
resident_compact(const TreeHandle *handle, int slack_percent)
{
	Relocation relocation = {.handle = *handle};

	epoch_reclaim_all(server_epochs);
	if (is_sparse(handle, slack_percent))
	{
		uint32 turn = shared_fetch_add(&handle->resident->compactions, 1) + 1;

		resident_with_pool(handle, pool_begin_compaction);
		STOP_POINT("compact_before_walk");
		resident_visit_while(handle, relocate_entry, is_not_shutting_down, &relocation);
		epoch_reclaim_all(server_epochs);
		STOP_POINT("compact_before_end");

		/* VACUUM and the launcher may overlap, and the later must not be cut short. */
		if (shared_load(&handle->resident->compactions) == turn)
			resident_with_pool(handle, pool_end_compaction);
		STOP_POINT("compact_after_end");
	}
	trim_tree(handle);
}

void
resident_tidy(const TreeHandle *handle)
{
	resident_compact(handle, VACUUM_SLACK_PERCENT);
}

/* Wait until all that has been retired so far is freed. */
static void
await_reclamation(void)
{
	uint64 epoch;
	int round = 0;

	epoch_reclaim_all(server_epochs);
	epoch = epoch_advance(server_epochs);
	while (epoch_oldest(server_epochs) <= epoch && !ShutdownRequestPending)
		server_wait_briefly(&round);
	epoch_reclaim_all(server_epochs);
}

static bool
move_goes_on(void *argument)
{
	Relocation *move = argument;

	move->leaving = resident_enter(&move->handle);
	if (!move->leaving)
		return false;
	move->leaving = pool_is_leaving(move->handle.tree->pool, move->from);
	move->left = pool_held_in(move->handle.tree->pool, move->from);
	resident_leave();
	return move->leaving && move->left > move->keep && !ShutdownRequestPending;
}

bool
resident_move(const TreeHandle *handle, Tier from, Size keep, Size *left)
{
	Relocation move = {.handle = *handle, .from = from, .keep = keep};

	if (resident_enter(handle))
	{
		if (handle->tree->ops->relocate != NULL)
			pool_begin_move(handle->tree->pool, from);
		resident_leave();
	}
	STOP_POINT("move_before_walk");
	if (move_goes_on(&move))
		resident_visit_while(handle, relocate_entry, move_goes_on, &move);

	/* A reader may hold back the last of the old nodes, which would look unmovable. */
	await_reclamation();
	(void) move_goes_on(&move);
	resident_with_pool(handle, pool_end_move);
	trim_tree(handle);

	*left = move.left;
	return move.leaving && !ShutdownRequestPending;
}
