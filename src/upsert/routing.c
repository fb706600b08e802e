/*
 * routing.c
 *	  INSERT ... ON CONFLICT through a partitioned table.
 *
 * The executor sets a partition up when the first row is routed to it, and opens its
 * indexes with no hook in between.  So each row is routed here first, as it leaves the
 * INSERT's source, under a copy of the plan that has no ON CONFLICT clause.  The
 * executor's own code then sets up a new partition as for a plain INSERT, and the
 * clause is added to it here.  When the executor routes the row, the partition is ready.
 *
 * This is done whether or not any partition has one of our unique indexes.  That can't
 * be known beforehand: a partition is locked only when a row reaches it, and may gain
 * an index until then.
 *
 * add_conflict_clause() stands in for each part of ExecInitPartitionInfo() that looks
 * at the clause, and must be kept in step with that function.
 */
#include "postgres.h"

#include "access/attmap.h"
#include "access/tableam.h"
#include "catalog/partition.h"
#include "executor/execPartition.h"
#include "executor/executor.h"
#include "foreign/fdwapi.h"
#include "lib/ilist.h"
#include "rewrite/rewriteManip.h"

#include "compat.h"
#include "upsert/indexes.h"
#include "upsert/routing.h"

#if COMPAT_NEEDS_UPSERT_HOOKS

/* An INSERT whose rows are being routed ahead of the executor. */
typedef struct Router
{
	dlist_node link;
	ModifyTableState *insert;
	ModifyTable plain_plan;	  /* its plan, without ON CONFLICT */
	ExecProcNodeMtd next_row; /* the real function of its source node */
	MemoryContextCallback forget;
} Router;

static dlist_head routers = DLIST_STATIC_INIT(routers);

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
	AttrMap *map = compat_build_attrmap_by_name_if_req(
		layout, RelationGetDescr(target->ri_RelationDesc));
	OnConflictSetState *update = makeNode(OnConflictSetState);
	List *columns = NIL;
	ListCell *cell;

	/* Where the columns are the same, so are the expressions. */
	*update = *target->ri_onConflict;
	update->oc_Existing = table_slot_create(partition, slots);
	if (map == NULL)
		return update;

	foreach(cell, plan->onConflictCols)
		columns = lappend_int(columns, map->attnums[lfirst_int(cell) - 1]);
	update->oc_ProjSlot = table_slot_create(partition, slots);
	update->oc_ProjInfo = ExecBuildUpdateProjection(
		to_partition(plan->onConflictSet, varno, map, partition), true, columns, layout,
		insert->ps.ps_ExprContext, update->oc_ProjSlot, &insert->ps);
	update->oc_WhereClause = ExecInitQual(
		to_partition((List *) plan->onConflictWhere, varno, map, partition), &insert->ps);
	return update;
}

/* A foreign data wrapper reads the clause as it begins, so it must begin again. */
static void
restart_foreign_insert(ModifyTableState *insert, ResultRelInfo *partition)
{
	FdwRoutine *fdw = partition->ri_FdwRoutine;

	if (fdw == NULL || fdw->BeginForeignInsert == NULL)
		return;
	if (fdw->EndForeignInsert != NULL)
		fdw->EndForeignInsert(insert->ps.state, partition);

	/* As the first time: postgres_fdw would take a state here for that of an UPDATE. */
	partition->ri_FdwState = NULL;
	partition->ri_BatchSize = 0;
	fdw->BeginForeignInsert(insert, partition);
	if (fdw->GetForeignModifyBatchSize != NULL && fdw->ExecForeignBatchInsert != NULL)
		partition->ri_BatchSize = fdw->GetForeignModifyBatchSize(partition);
	else
		partition->ri_BatchSize = 1;
}

static void
add_conflict_clause(ModifyTableState *insert, ResultRelInfo *partition)
{
	EState *estate = insert->ps.state;
	OnConflictAction action = ((ModifyTable *) insert->ps.plan)->onConflictAction;
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

	compat_check_upsert_target(partition, action);
	upsert_prepare_indexes(partition);
	restart_foreign_insert(insert, partition);

	partition->ri_onConflictArbiterIndexes =
		partition_arbiters(insert->resultRelInfo, partition);
	if (action == ONCONFLICT_UPDATE)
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
	Router *router = palloc(sizeof(Router));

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

#endif
