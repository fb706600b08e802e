/*
 * upsert_routing.c
 *	  INSERT ... ON CONFLICT through a partitioned table, into a partition that has
 *	  one of our unique indexes.
 *
 * The executor sets a partition up when the first row is routed to it, and opens its
 * indexes with no hook in between.  So each row is routed here first, as it leaves the
 * INSERT's source, under a copy of the plan that has no ON CONFLICT clause.  The
 * executor's own code then sets up a new partition as for a plain INSERT, and the
 * clause is added to it here.  When the executor routes the row, the partition is ready.
 *
 * Routing twice has a price, so this is done only where some partition needs it.
 */
#include "postgres.h"

#include "access/attmap.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/partition.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "executor/execPartition.h"
#include "executor/executor.h"
#include "foreign/fdwapi.h"
#include "lib/ilist.h"
#include "rewrite/rewriteManip.h"
#include "utils/fmgroids.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "am/am.h"
#include "am/upsert.h"
#include "compat.h"

/* An INSERT whose rows are being routed ahead of the executor. */
typedef struct Router
{
	dlist_node link;
	ModifyTableState *insert;
	ModifyTable plain_plan;	  /* its plan, without ON CONFLICT */
	ExecProcNodeMtd next_row; /* the real function of its source node */
	MemoryContextCallback forget;
} Router;

/* A table that has been looked at, as a target or as a partition of one. */
typedef struct SeenTable
{
	Oid table;
	bool is_target;
	bool needs_router;
} SeenTable;

static dlist_head routers = DLIST_STATIC_INIT(routers);

static HTAB *seen_tables;
static bool seen_tables_stale;

/* Reads the catalogs alone, so that no partition need be locked. */
static bool
has_our_unique_index(Relation pg_index, Oid table)
{
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;
	bool found = false;

	ScanKeyInit(&key, Anum_pg_index_indrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	scan = systable_beginscan(pg_index, IndexIndrelidIndexId, true, NULL, 1, &key);
	while (!found && HeapTupleIsValid(row = systable_getnext(scan)))
	{
		Form_pg_index index = (Form_pg_index) GETSTRUCT(row);
		HeapTuple class_row;
		Oid method;

		if (!index->indisunique)
			continue;
		class_row = SearchSysCache1(RELOID, ObjectIdGetDatum(index->indexrelid));
		if (!HeapTupleIsValid(class_row))
			continue;
		method = ((Form_pg_class) GETSTRUCT(class_row))->relam;
		ReleaseSysCache(class_row);
		found =
			method == get_am_oid("art", true) || method == get_am_oid("olc_btree", true);
	}
	systable_endscan(scan);
	return found;
}

/* A new index invalidates its table, and a new partition its parent. */
static void
invalidate_seen_tables(Datum arg, Oid table)
{
	if (!OidIsValid(table) || hash_search(seen_tables, &table, HASH_FIND, NULL) != NULL)
		seen_tables_stale = true;
}

static void
reset_seen_tables(void)
{
	HASHCTL control = {.keysize = sizeof(Oid), .entrysize = sizeof(SeenTable)};
	HTAB *fresh = hash_create("art_index upserts", 64, &control, HASH_ELEM | HASH_BLOBS);

	if (seen_tables == NULL)
		CacheRegisterRelcacheCallback(invalidate_seen_tables, (Datum) 0);
	else
		hash_destroy(seen_tables);
	seen_tables = fresh;
	seen_tables_stale = false;
}

static SeenTable *
see_table(Oid table)
{
	bool found;
	SeenTable *seen = hash_search(seen_tables, &table, HASH_ENTER, &found);

	if (!found)
		seen->is_target = false;
	return seen;
}

/* Has any partition of the target one of our unique indexes? */
static bool
needs_router(Oid target)
{
	SeenTable *seen;
	List *pending;
	Relation pg_index;
	bool needed = false;

	if (seen_tables == NULL || seen_tables_stale)
		reset_seen_tables();
	seen = see_table(target);
	if (seen->is_target)
		return seen->needs_router;

	/* Each table is entered before it is read, so that no invalidation is missed. */
	pg_index = table_open(IndexRelationId, AccessShareLock);
	pending = list_make1_oid(target);
	while (pending != NIL && !needed)
	{
		Oid table = llast_oid(pending);

		see_table(table);
		needed = has_our_unique_index(pg_index, table);
		pending = list_concat(list_delete_last(pending),
							  find_inheritance_children(table, NoLock));
	}
	table_close(pg_index, AccessShareLock);

	seen->needs_router = needed;
	seen->is_target = true;
	return needed;
}

/* The partition's own indexes that stand for the target's arbiters. */
static List *
partition_arbiters(const ResultRelInfo *target, const ResultRelInfo *partition)
{
	List *wanted = target->ri_onConflictArbiterIndexes;
	List *arbiters = NIL;

	for (int i = 0; wanted != NIL && i < partition->ri_NumIndices; i++)
	{
		Oid index = RelationGetRelid(partition->ri_IndexRelationDescs[i]);
		ListCell *cell;

		foreach(cell, get_partition_ancestors(index))
		{
			if (list_member_oid(wanted, lfirst_oid(cell)))
				arbiters = lappend_oid(arbiters, index);
		}
	}
	if (list_length(arbiters) != list_length(wanted))
		elog(ERROR, "partition \"%s\" lacks an arbiter index",
			 RelationGetRelationName(partition->ri_RelationDesc));
	return arbiters;
}

/* Renumber the columns of the target, and of EXCLUDED, as the partition has them. */
static List *
to_partition(List *expressions, int varno, const AttrMap *map, Relation partition)
{
	Oid row_type = RelationGetForm(partition)->reltype;
	Node *node = (Node *) expressions;
	bool whole_row;

	node = map_variable_attnos(node, INNER_VAR, 0, map, row_type, &whole_row);
	return (List *) map_variable_attnos(node, varno, 0, map, row_type, &whole_row);
}

/* The state with which DO UPDATE changes a row of this partition. */
static OnConflictSetState *
partition_update(ModifyTableState *insert, Relation partition)
{
	ModifyTable *plan = (ModifyTable *) insert->ps.plan;
	ResultRelInfo *target = insert->resultRelInfo;
	int varno = (int) target->ri_RangeTableIndex;
	List **slots = &insert->ps.state->es_tupleTable;
	TupleDesc layout = RelationGetDescr(partition);
	AttrMap *map =
		compat_build_attrmap_by_name(layout, RelationGetDescr(target->ri_RelationDesc));
	OnConflictSetState *update = makeNode(OnConflictSetState);
	List *columns = NIL;
	ListCell *cell;

	foreach(cell, plan->onConflictCols)
		columns = lappend_int(columns, map->attnums[lfirst_int(cell) - 1]);

	update->oc_Existing = table_slot_create(partition, slots);
	update->oc_ProjSlot = table_slot_create(partition, slots);
	update->oc_ProjInfo = ExecBuildUpdateProjection(
		to_partition(plan->onConflictSet, varno, map, partition), true, columns, layout,
		insert->ps.ps_ExprContext, update->oc_ProjSlot, &insert->ps);
	update->oc_WhereClause = ExecInitQual(
		to_partition((List *) plan->onConflictWhere, varno, map, partition), &insert->ps);
	return update;
}

static void
add_conflict_clause(ModifyTableState *insert, ResultRelInfo *partition)
{
	EState *estate = insert->ps.state;
	FdwRoutine *fdw = partition->ri_FdwRoutine;
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

	/* A foreign data wrapper reads the clause as it begins, so it must begin again. */
	if (fdw != NULL && fdw->BeginForeignInsert != NULL)
	{
		if (fdw->EndForeignInsert != NULL)
			fdw->EndForeignInsert(estate, partition);
		fdw->BeginForeignInsert(insert, partition);
	}

	upsert_prepare_indexes(partition);
	partition->ri_onConflictArbiterIndexes =
		partition_arbiters(insert->resultRelInfo, partition);
	if (((ModifyTable *) insert->ps.plan)->onConflictAction == ONCONFLICT_UPDATE)
		partition->ri_onConflict = partition_update(insert, partition->ri_RelationDesc);
	MemoryContextSwitchTo(caller);
}

static Router *
find_router(const PlanState *source)
{
	dlist_iter iter;

	dlist_foreach(iter, &routers)
	{
		Router *router = dlist_container(Router, link, iter.cur);

		if (outerPlanState(router->insert) == source)
			return router;
	}
	elog(ERROR, "no upsert is reading from this plan node");
}

/* Stands in for the source node's function.  Its rows have the target's layout. */
static TupleTableSlot *
route_next_row(PlanState *source)
{
	Router *router = find_router(source);
	ModifyTableState *insert = router->insert;
	EState *estate = insert->ps.state;
	Plan *plan = insert->ps.plan;
	TupleTableSlot *row = router->next_row(source);
	ResultRelInfo *partition;
	int known = list_length(estate->es_tuple_routing_result_relations);

	if (TupIsNull(row))
		return row;

	/* An error here ends the statement, and nothing looks at the plan after that. */
	insert->ps.plan = &router->plain_plan.plan;
	partition = ExecFindPartition(insert, insert->rootResultRelInfo,
								  insert->mt_partition_tuple_routing, row, estate);
	insert->ps.plan = plan;

	if (list_length(estate->es_tuple_routing_result_relations) > known)
		add_conflict_clause(insert, partition);
	return row;
}

static void
forget_router(void *router)
{
	dlist_delete(&((Router *) router)->link);
}

void
upsert_watch_routing(ModifyTableState *insert)
{
	PlanState *source = outerPlanState(insert);
	Router *router;

	if (!needs_router(RelationGetRelid(insert->rootResultRelInfo->ri_RelationDesc)))
		return;

	router = palloc(sizeof(Router));
	router->insert = insert;
	router->plain_plan = *castNode(ModifyTable, insert->ps.plan);
	router->plain_plan.onConflictAction = ONCONFLICT_NONE;
	router->next_row = source->ExecProcNodeReal;
	router->forget.func = forget_router;
	router->forget.arg = router;
	MemoryContextRegisterResetCallback(insert->ps.state->es_query_cxt, &router->forget);
	dlist_push_head(&routers, &router->link);
	ExecSetExecProcNode(source, route_next_row);
}
