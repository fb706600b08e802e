/*
 * tree_open.c
 *	  Getting a tree for a query: from the registry, a worker, or a load of our own.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "load/load.h"
#include "load/load_worker.h"
#include "load/tree_open.h"
#include "lock/key_lock.h"
#include "shmem/limits.h"
#include "shmem/wait.h"

/* A file this short loads in less time than a worker takes to start. */
#define WORKER_MIN_PAGES 128

/* And one this short loads in about a tenth of a second. */
#define MOMENT_PAGES 1024

#define REQUEST_INTERVAL_MS 200
#define POLL_MS 2

/*
 * A worker that has not begun after this many polls may be waiting for a catalog
 * that we have locked, and the deadlock detector does not know that we wait for it.
 */
#define WORKER_PATIENCE_POLLS 500

/* True for only one of the backends that find the tree absent at about one time. */
static bool
take_turn_to_request(Relation index)
{
	TreeFile file = tree_file_of(index);
	TimestampTz now = GetCurrentTimestamp();
	TreeRecord *record;
	bool ours;

	registry_begin_change();
	record = registry_find(&file);
	if (record == NULL)
		record = registry_add(&file);
	ours = record == NULL || now < record->requested ||
		   TimestampDifferenceExceeds(record->requested, now, REQUEST_INTERVAL_MS);
	if (ours && record != NULL)
		record->requested = now;
	registry_end_change();
	return ours;
}

bool
tree_open_for_query(Relation index, const StoreMeta *meta, TreeHandle *handle)
{
	BackgroundWorkerHandle *worker = NULL;
	bool asked = false;
	int polls = 0;
	TreeState state;

	if (shmem_arena == NULL)
		return false;

	/* A unique check that gets here waits for a load, or reads the whole file. */
	key_lock_make_private();

	while ((state = tree_handle_find(index, meta->build_id, handle)) !=
			   TREE_STATE_READY &&
		   state != TREE_STATE_TOO_LARGE)
	{
		if (state == TREE_STATE_ABSENT &&
			(!load_worker_is_running(worker) || ++polls > WORKER_PATIENCE_POLLS))
		{
			/* A worker that left the tree absent has given way, or met an error. */
			if (asked || RelationUsesLocalBuffers(index) ||
				RelationGetNumberOfBlocks(index) < WORKER_MIN_PAGES)
			{
				load_tree(index, meta, NULL);
				continue;
			}
			if (take_turn_to_request(index))
			{
				Oid index_oid = RelationGetRelid(index);

				worker = load_worker_start(MyDatabaseId, &index_oid, 1);
				asked = true;
			}
		}
		wait_nap(POLL_MS);
	}

	if (worker != NULL)
		pfree(worker);
	return state == TREE_STATE_READY;
}

bool
tree_open_for_plan(Relation index, const StoreMeta *meta, TreeHandle *handle)
{
	Oid index_oid = RelationGetRelid(index);

	if (!tree_handle_has_failed(index))
		return true;
	if (tree_handle_find(index, meta->build_id, handle) != TREE_STATE_ABSENT)
		return handle->tree != NULL;

	if (RelationUsesLocalBuffers(index) ||
		RelationGetNumberOfBlocks(index) < MOMENT_PAGES)
		return tree_open_for_query(index, meta, handle);
	if (take_turn_to_request(index))
		(void) load_worker_start(MyDatabaseId, &index_oid, 1);
	return false;
}
