/*
 * functions.c
 *	  The SQL functions that report on memory and on trees.
 */
#include "postgres.h"

#include "commands/dbcommands.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/syscache.h"

#include "admin/access.h"
#include "admin/row.h"
#include "registry/tree_handle.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"

PG_FUNCTION_INFO_V1(art_index_memory);
PG_FUNCTION_INFO_V1(art_index_databases);
PG_FUNCTION_INFO_V1(art_index_status);
PG_FUNCTION_INFO_V1(art_index_shape);

Datum
art_index_memory(PG_FUNCTION_ARGS)
{
	Datum values[] = {Int64GetDatum(0), Int64GetDatum((int64) limits_memory()),
					  Int64GetDatum(0), Int64GetDatum(limits_spill())};
	bool isnull[lengthof(values)] = {false, false, false, limits_spill() < 0};

	if (shmem_arena != NULL)
	{
		registry_free_dropped(false);
		epoch_reclaim_all(shmem_epochs);
		values[0] = Int64GetDatum((int64) arena_used(shmem_arena));
		values[2] = Int64GetDatum((int64) arena_spilled(shmem_arena));
	}
	return admin_make_row(fcinfo, values, isnull);
}

static Oid
database_of(const TreeSummary *tree)
{
	return compat_locator_database(tree->file.locator);
}

static int
compare_databases(const void *a, const void *b)
{
	return (database_of(a) > database_of(b)) - (database_of(a) < database_of(b));
}

static bool
has_pool(const TreeRecord *record)
{
	return record->pool != NULL;
}

/* Add a row for the database of the first tree, and return the first tree of the next. */
static const TreeSummary *
put_database(ReturnSetInfo *result, const TreeSummary *first, const TreeSummary *end)
{
	const char *name = get_database_name(database_of(first));
	const TreeSummary *tree;
	Size bytes[TIERS] = {0};
	Datum values[5] = {ObjectIdGetDatum(database_of(first))};
	bool isnull[lengthof(values)] = {false, name == NULL};

	for (tree = first; tree < end && database_of(tree) == database_of(first); tree++)
	{
		bytes[TIER_MEMORY] += tree->footprint[TIER_MEMORY];
		bytes[TIER_SPILL] += tree->footprint[TIER_SPILL];
	}
	if (name != NULL)
		values[1] = DirectFunctionCall1(namein, CStringGetDatum(name));
	values[2] = Int64GetDatum(tree - first);
	values[3] = Int64GetDatum((int64) bytes[TIER_MEMORY]);
	values[4] = Int64GetDatum((int64) bytes[TIER_SPILL]);
	tuplestore_putvalues(result->setResult, result->setDesc, values, isnull);
	return tree;
}

Datum
art_index_databases(PG_FUNCTION_ARGS)
{
	InitMaterializedSRF(fcinfo, 0);
	if (shmem_arena != NULL && admin_is_monitor())
	{
		int count;
		TreeSummary *trees = registry_survey(ALL_RECORDS, has_pool, &count);
		const TreeSummary *next = trees;

		qsort(trees, count, sizeof(TreeSummary), compare_databases);
		while (next < trees + count)
			next =
				put_database((ReturnSetInfo *) fcinfo->resultinfo, next, trees + count);
	}
	PG_RETURN_VOID();
}

typedef struct Status
{
	TreeState state;
	TreeHandle tree; /* if it is ready */
	TreeSummary seen;
	double load_ms;
} Status;

/*
 * The index is neither locked nor read, so that monitoring goes on during DDL, and
 * works for an index that is damaged or half built.
 */
static bool
get_status(Oid index_oid, Status *status)
{
	TreeRecord *record;
	TreeFile file;

	if (!admin_find_file(index_oid, &file))
		return false;
	*status = (Status){.state = TREE_STATE_ABSENT};
	if (shmem_arena == NULL)
		return true;

	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(&file);
	if (record != NULL)
	{
		status->state = record->state;
		status->seen = registry_summarize(record);
		status->load_ms = record->load_ms;
		if (record->state == TREE_STATE_READY)
			status->tree = tree_handle_of(record);
	}
	LWLockRelease(registry_lock);
	return true;
}

static const char *
state_name(TreeState state)
{
	static const char *const names[] = {[TREE_STATE_ABSENT] = "unloaded",
										[TREE_STATE_BUILDING] = "loading",
										[TREE_STATE_CATCHING_UP] = "loading",
										[TREE_STATE_READY] = "ready",
										[TREE_STATE_TOO_LARGE] = "too_large"};

	return shmem_arena != NULL ? names[state] : "not_preloaded";
}

/* False if that would mean waiting for DDL, or the index has gone. */
static bool
measure_file(Oid index_oid, Datum *bytes)
{
	bool exists;

	if (!ConditionalLockRelationOid(index_oid, AccessShareLock))
		return false;
	exists = SearchSysCacheExists1(RELOID, ObjectIdGetDatum(index_oid));
	if (exists)
		*bytes = DirectFunctionCall2(pg_relation_size, ObjectIdGetDatum(index_oid),
									 CStringGetTextDatum("main"));
	UnlockRelationOid(index_oid, AccessShareLock);
	return exists;
}

Datum
art_index_status(PG_FUNCTION_ARGS)
{
	Status status;
	Datum values[5] = {0};
	bool isnull[lengthof(values)] = {false};

	if (!get_status(PG_GETARG_OID(0), &status))
		PG_RETURN_NULL();

	values[0] = CStringGetTextDatum(state_name(status.state));
	values[1] = Int64GetDatum((int64) status.seen.footprint[TIER_MEMORY]);
	values[2] = Float8GetDatum(status.load_ms);
	isnull[2] = status.state != TREE_STATE_READY;
	isnull[3] = !measure_file(PG_GETARG_OID(0), &values[3]);
	values[4] = Int64GetDatum((int64) status.seen.footprint[TIER_SPILL]);
	return admin_make_row(fcinfo, values, isnull);
}

static Datum
nodes_as_json(const TreeOps *ops, const TreeStats *stats)
{
	StringInfoData text;

	initStringInfo(&text);
	appendStringInfoChar(&text, '{');
	for (int i = 0; i < TREE_NODE_TYPES && ops->node_types[i] != NULL; i++)
		appendStringInfo(&text, "%s\"%s\": " UINT64_FORMAT, i > 0 ? ", " : "",
						 ops->node_types[i], stats->nodes[i]);
	appendStringInfoChar(&text, '}');
	return DirectFunctionCall1(jsonb_in, CStringGetDatum(text.data));
}

Datum
art_index_shape(PG_FUNCTION_ARGS)
{
	TreeInspection inspection;
	const TreeOps *ops;
	Status status;
	Datum values[4];
	bool isnull[lengthof(values)] = {false};

	if (!get_status(PG_GETARG_OID(0), &status) || !tree_handle_enter(&status.tree))
		PG_RETURN_NULL();
	ops = status.tree.tree->ops;
	tree_handle_leave();
	if (!tree_handle_inspect(&status.tree, &inspection))
		PG_RETURN_NULL();

	values[0] = CStringGetTextDatum(ops->name);
	values[1] = Int64GetDatum((int64) inspection.stats.entries);
	values[2] = Int32GetDatum((int32) inspection.stats.height);
	values[3] = nodes_as_json(ops, &inspection.stats);
	return admin_make_row(fcinfo, values, isnull);
}
