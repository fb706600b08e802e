/*
 * attach.c
 *	  Getting a tree for a query: from the registry, a worker, or a load of our own.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "server/attach.h"
#include "server/key_lock.h"
#include "server/loader.h"
#include "server/memory.h"
#include "server/wait.h"
#include "server/worker.h"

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
	Resident *resident;
	bool ours;

	registry_begin_change();
	resident = registry_find(&file);
	if (resident == NULL)
		resident = registry_add(&file);
	ours = resident == NULL || now < resident->requested ||
		   TimestampDifferenceExceeds(resident->requested, now, REQUEST_INTERVAL_MS);
	if (ours && resident != NULL)
		resident->requested = now;
	registry_end_change();
	return ours;
}

bool
attach_tree(Relation index, const StoreMeta *meta, TreeHandle *handle)
{
	BackgroundWorkerHandle *worker = NULL;
	bool asked = false;
	int polls = 0;
	ResidentState state;

	if (server_arena == NULL)
		return false;

	/* A unique check that gets here waits for a load, or reads the whole file. */
	key_lock_step_aside();

	while ((state = resident_probe(index, meta->build_id, handle)) != RESIDENT_READY &&
		   state != RESIDENT_TOO_LARGE)
	{
		if (state == RESIDENT_ABSENT &&
			(!worker_is_running(worker) || ++polls > WORKER_PATIENCE_POLLS))
		{
			/* A worker that left the tree absent has given way, or met an error. */
			if (asked || RelationUsesLocalBuffers(index) ||
				RelationGetNumberOfBlocks(index) < WORKER_MIN_PAGES)
			{
				loader_load(index, meta, NULL);
				continue;
			}
			if (take_turn_to_request(index))
			{
				Oid index_oid = RelationGetRelid(index);

				worker = worker_start(MyDatabaseId, &index_oid, 1);
				asked = true;
			}
		}
		server_nap(POLL_MS);
	}

	if (worker != NULL)
		pfree(worker);
	return state == RESIDENT_READY;
}

bool
attach_is_promised(Relation index, const StoreMeta *meta, TreeHandle *handle)
{
	Oid index_oid = RelationGetRelid(index);

	if (!resident_has_failed(index))
		return true;
	if (resident_probe(index, meta->build_id, handle) != RESIDENT_ABSENT)
		return handle->tree != NULL;

	if (RelationUsesLocalBuffers(index) ||
		RelationGetNumberOfBlocks(index) < MOMENT_PAGES)
		return attach_tree(index, meta, handle);
	if (take_turn_to_request(index))
		(void) worker_start(MyDatabaseId, &index_oid, 1);
	return false;
}
