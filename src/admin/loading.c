/*
 * loading.c
 *	  The SQL functions that load trees, wait for them, and report their progress.
 */
#include "postgres.h"

#include "access/relation.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "admin/access.h"
#include "admin/row.h"
#include "am/state.h"
#include "load/load_catalog.h"
#include "shmem/limits.h"

PG_FUNCTION_INFO_V1(art_index_load);
PG_FUNCTION_INFO_V1(art_index_ready);
PG_FUNCTION_INFO_V1(art_index_load_progress);

Datum
art_index_load(PG_FUNCTION_ARGS)
{
	Relation index = admin_open_for_user(PG_GETARG_OID(0));
	IndexState *state;

	shmem_require_preload();
	state = state_of(index);

	/* Whoever asks outright gets a fresh attempt. */
	if (state_find_tree(state, index) != TREE_STATE_READY &&
		tree_handle_has_failed(index))
		registry_drop_file(&state->file);
	if (!state_await_tree(state, index))
		limits_report_shortage(index, tree_handle_shortage(index));

	relation_close(index, AccessShareLock);
	PG_RETURN_VOID();
}

/* False if the tree does not fit.  The lock is not kept, as there may be thousands. */
static bool
await_index(Oid index_oid)
{
	Relation index;
	bool ready = true;

	LockRelationOid(index_oid, AccessShareLock);
	index = load_catalog_open(index_oid);
	if (index != NULL)
	{
		ready = state_await_tree(state_of(index), index);
		relation_close(index, NoLock);
	}
	UnlockRelationOid(index_oid, AccessShareLock);
	return ready;
}

Datum
art_index_ready(PG_FUNCTION_ARGS)
{
	bool wait = PG_GETARG_BOOL(0);
	bool ready = true;
	List *unready;
	ListCell *cell;

	if (shmem_arena == NULL)
		PG_RETURN_BOOL(false);

	unready = load_catalog_queue_all();
	if (!wait)
		PG_RETURN_BOOL(unready == NIL);
	foreach(cell, unready)
		ready &= await_index(lfirst_oid(cell));
	PG_RETURN_BOOL(ready);
}

Datum
art_index_load_progress(PG_FUNCTION_ARGS)
{
	static const char *const phases[] = {[LOAD_NONE] = "queued",
										 [LOAD_SAMPLE] = "sampling",
										 [LOAD_PARTITION] = "partitioning",
										 [LOAD_BUILD] = "building",
										 [LOAD_JOIN] = "joining",
										 [LOAD_REMOVE] = "removing entries",
										 [LOAD_CATCH_UP] = "catching up",
										 [LOAD_FINISH] = "finishing"};
	TreeRecord *record;
	TreeFile file;
	bool found;
	Datum values[5];
	bool isnull[lengthof(values)] = {false};

	if (shmem_arena == NULL || !admin_find_file(PG_GETARG_OID(0), &file))
		PG_RETURN_NULL();

	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(&file);
	found = record != NULL && record->state != TREE_STATE_READY &&
			(record->load.phase != LOAD_NONE || record->wish.since != 0);
	if (found)
	{
		values[0] = CStringGetDatum(phases[record->load.phase]);
		values[1] = Int32GetDatum((int32) record->load.tasks);
		values[2] =
			Int32GetDatum(Max((int32) (record->load.next_task - record->creators), 0));
		values[3] = Int32GetDatum((int32) record->creators);
		values[4] = TimestampTzGetDatum(record->started);
		isnull[4] = record->load.phase == LOAD_NONE;
	}
	LWLockRelease(registry_lock);

	if (!found)
		PG_RETURN_NULL();
	values[0] = CStringGetTextDatum(DatumGetCString(values[0]));
	return admin_make_row(fcinfo, values, isnull);
}
