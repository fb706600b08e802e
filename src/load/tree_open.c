/*
 * tree_open.c
 *	  Getting a tree for a query: from the registry, or by a share in its load.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "load/load.h"
#include "load/load_queue.h"
#include "load/tree_open.h"
#include "lock/key_lock.h"
#include "shmem/limits.h"
#include "shmem/wait.h"

/* A file this short loads in less time than a worker takes to start. */
#define WORKER_MIN_PAGES 128

#define POLL_MS 2

static bool
is_worth_workers(Relation index, BlockNumber least_pages)
{
	return !RelationUsesLocalBuffers(index) &&
		   RelationGetNumberOfBlocks(index) >= least_pages;
}

/*
 * This waits only while others have every task in hand.  A task waits for no lock but a
 * page's, so the wait can be in no deadlock.
 */
bool
tree_open_for_query(Relation index, const StoreMeta *meta, TreeHandle *handle)
{
	bool asked = false;
	TreeState state;

	if (shmem_arena == NULL)
		return false;

	/* A unique check that gets here waits for a load, or reads the whole file. */
	key_lock_make_private();

	while ((state = tree_handle_find(index, meta->build_id, handle)) !=
			   TREE_STATE_READY &&
		   state != TREE_STATE_TOO_LARGE)
	{
		if ((!asked || state == TREE_STATE_ABSENT) &&
			is_worth_workers(index, WORKER_MIN_PAGES))
			load_queue_await(index);
		asked = true;

		CHECK_FOR_INTERRUPTS();
		if (!load_step(index, meta))
			wait_nap(POLL_MS);
	}
	return state == TREE_STATE_READY;
}

bool
tree_open_for_plan(Relation index, const StoreMeta *meta, TreeHandle *handle)
{
	TreeState state;

	if (!tree_handle_has_failed(index))
		return true;
	state = tree_handle_find(index, meta->build_id, handle);
	if (state == TREE_STATE_READY || state == TREE_STATE_TOO_LARGE)
		return state == TREE_STATE_READY;

	if (!is_worth_workers(index, SMALL_FILE_PAGES))
		return tree_open_for_query(index, meta, handle);
	load_queue_await(index);
	return false;
}
