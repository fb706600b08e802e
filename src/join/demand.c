/*
 * demand.c
 *	  Whether all of a batched join's rows will be asked for.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"

#include "join/demand.h"
#include "join/plan.h"

/* When a node may cease to be asked for rows before it has given them all. */
#define STOP_NEVER 0
#define STOP_WITH_CALLER 1 /* if ExecutorRun() was given a count */
#define STOP_AFTER_FIRST 2
#define STOP_ANYWHERE 4
#define STOP_EXAMINED 8 /* only in Descent.cte_stops */

typedef struct Descent
{
	PlanState *parent;
	int stops;		   /* the parent's */
	JoinReader reader; /* likewise */
	int *cte_stops;	   /* by plan_id, those that have been passed down to each CTE */
} Descent;

static JoinRun innermost;

static void mark(PlanState *node, int stops, JoinReader reader, int *cte_stops);

JoinRun
join_demand_set_run(JoinRun run)
{
	JoinRun enclosing = innermost;

	innermost = run;
	return enclosing;
}

static int
stops_below_join(const JoinState *join, const PlanState *child, int stops)
{
	bool is_outer = child == outerPlanState(join);

	/* A merge join ends with its shorter side. */
	if (IsA(join, MergeJoinState))
		return STOP_ANYWHERE;

	/* A hash join may take one outer row, and then find that its table is empty. */
	if (IsA(join, HashJoinState))
		return is_outer ? stops | STOP_AFTER_FIRST : STOP_NEVER;
	return is_outer || !(join->single_match || join->jointype == JOIN_ANTI)
			   ? stops
			   : STOP_ANYWHERE;
}

/*
 * Given how a node may be stopped, how its child may be.  Unknown nodes may do anything.
 */
static int
stops_below(const PlanState *parent, const PlanState *child, int stops)
{
	const Plan *plan = parent->plan;

	switch (nodeTag(plan))
	{
		case T_Hash:
		case T_Sort:
			return STOP_NEVER;
		case T_Agg:
			return ((const Agg *) plan)->aggstrategy == AGG_PLAIN ||
						   ((const Agg *) plan)->aggstrategy == AGG_HASHED
					   ? STOP_NEVER
					   : stops;
		case T_SetOp:
			return ((const SetOp *) plan)->strategy == SETOP_HASHED ? STOP_NEVER
																	: STOP_ANYWHERE;
		case T_ModifyTable:
			return ((const ModifyTable *) plan)->canSetTag &&
						   ((const ModifyTable *) plan)->returningLists != NIL
					   ? stops
					   : STOP_NEVER;
		case T_Limit:
			return ((const Limit *) plan)->limitCount == NULL ? stops : STOP_ANYWHERE;
		case T_WindowAgg:
			return ((const WindowAgg *) plan)->runCondition == NIL ? stops
																   : STOP_ANYWHERE;
		case T_HashJoin:
		case T_MergeJoin:
		case T_NestLoop:
			return stops_below_join((const JoinState *) parent, child, stops);
		case T_Append:
		case T_Gather:
		case T_GatherMerge:
		case T_Group:
		case T_IncrementalSort:
		case T_LockRows:
		case T_Material:
		case T_Memoize:
		case T_MergeAppend:
		case T_ProjectSet:
		case T_RecursiveUnion:
		case T_Result:
		case T_SubqueryScan:
		case T_Unique:
			return stops;
		default:
			return join_plan_is_join(plan) ? stops : STOP_ANYWHERE;
	}
}

/* Given who counts a node's rows, who counts its child's. */
static JoinReader
reader_below(const Descent *descent, const PlanState *child)
{
	PlanState *parent = descent->parent;
	const JoinReader nobody = {0};

	switch (nodeTag(parent->plan))
	{
		case T_Limit:
			if (((const Limit *) parent->plan)->limitCount == NULL)
				return descent->reader;
			if ((descent->stops & ~STOP_WITH_CALLER) != 0)
				return nobody;
			return (JoinReader){parent, descent->reader.caller,
								descent->stops != STOP_NEVER};
		case T_NestLoop:
			return child == outerPlanState(parent) &&
						   ((const JoinState *) parent)->single_match
					   ? descent->reader
					   : nobody;
		case T_Append:
		case T_Result:
		case T_SubqueryScan:
		case T_Unique:
			return descent->reader;
		default:
			return join_plan_is_join(parent->plan) ? (JoinReader){.node = parent}
												   : nobody;
	}
}

static const SubPlan *
find_subplan(const List *subplans, const PlanState *node)
{
	ListCell *cell;

	foreach(cell, subplans)
	{
		if (lfirst_node(SubPlanState, cell)->planstate == node)
			return lfirst_node(SubPlanState, cell)->subplan;
	}
	return NULL;
}

/* A subquery that must give one row is read on, to see that it has no second. */
static bool
stops_at_answer(const SubPlan *subplan)
{
	return subplan->subLinkType == EXISTS_SUBLINK ||
		   subplan->subLinkType == ALL_SUBLINK ||
		   (subplan->subLinkType == ANY_SUBLINK && !subplan->useHashTable);
}

static bool
mark_child(PlanState *child, void *argument)
{
	const Descent *descent = argument;
	const SubPlan *subplan = find_subplan(descent->parent->initPlan, child);

	if (subplan == NULL)
		subplan = find_subplan(descent->parent->subPlan, child);

	/* A CTE is reached from the scans that read it. */
	if (subplan == NULL)
		mark(child, stops_below(descent->parent, child, descent->stops),
			 reader_below(descent, child), descent->cte_stops);
	else if (subplan->subLinkType != CTE_SUBLINK)
		mark(child, stops_at_answer(subplan) ? STOP_ANYWHERE : STOP_NEVER,
			 (JoinReader){0}, descent->cte_stops);
	return false;
}

/* Add to the stops of each batched join at or below a node. */
static void
mark(PlanState *node, int stops, JoinReader reader, int *cte_stops)
{
	Descent descent = {node, stops, reader, cte_stops};

	if (join_plan_is_join(node->plan))
	{
		((JoinScanState *) node)->examined = true;
		((JoinScanState *) node)->stops |= stops;
		((JoinScanState *) node)->reader = reader;
	}
	else if (IsA(node, CteScanState))
	{
		int *passed = &cte_stops[((CteScan *) node->plan)->ctePlanId];

		if (((stops | STOP_EXAMINED) & ~*passed) != 0)
		{
			*passed |= stops | STOP_EXAMINED;
			mark(((CteScanState *) node)->cteplanstate, stops, (JoinReader){0},
				 cte_stops);
		}
	}
	planstate_tree_walker(node, mark_child, &descent);
}

static bool
is_running(const EState *estate)
{
	return innermost.query != NULL && innermost.query->estate == estate;
}

/* One walk serves all of a statement's joins.  ExecutorFinish() runs only its CTEs. */
static void
mark_statement(EState *estate)
{
	int *cte_stops = palloc0(sizeof(int) * (list_length(estate->es_subplanstates) + 1));
	ListCell *cell;

	if (is_running(estate))
		mark(innermost.query->planstate, STOP_WITH_CALLER, (JoinReader){.caller = true},
			 cte_stops);
	foreach(cell, estate->es_auxmodifytables)
		mark(lfirst(cell), STOP_NEVER, (JoinReader){0}, cte_stops);
	pfree(cte_stops);
}

/* A worker's caller is the leader, of which it knows only what the planner did. */
static bool
caller_may_stop(const PlanState *node)
{
	return !is_running(node->state) || innermost.count != 0 ||
		   (IsParallelWorker() && join_plan_unpack((CustomScan *) node->plan).may_stop);
}

JoinDemand
join_demand(JoinScanState *join)
{
	PlanState *node = &join->scan.ss.ps;

	if (!join->examined)
		mark_statement(node->state);

	/* The walk does not reach the copy of a plan that EvalPlanQual runs. */
	if (!join->examined)
	{
		join->examined = true;
		join->stops = STOP_ANYWHERE;
	}

	if ((join->stops & STOP_ANYWHERE) ||
		((join->stops & STOP_WITH_CALLER) && caller_may_stop(node)))
		return DEMAND_SOME;
	return (join->stops & STOP_AFTER_FIRST) ? DEMAND_FIRST_OR_ALL : DEMAND_ALL;
}

/*
 * The rows that the caller of ExecutorRun() has yet to take, or 1 if that is not known.
 */
static uint64
rows_for_caller(const JoinScanState *join)
{
	const PlanState *node = &join->scan.ss.ps;

	if (!caller_may_stop(node))
		return PG_UINT64_MAX;
	return join->reader.caller && is_running(node->state) && !IsParallelWorker()
			   ? innermost.count - node->state->es_processed
			   : 1;
}

/* WITH TIES asks for rows beyond its count, one at a time. */
static uint64
rows_for_limit(const LimitState *limit)
{
	uint64 end = (uint64) limit->offset + (uint64) limit->count;

	if (limit->noCount)
		return PG_UINT64_MAX;
	return end > (uint64) limit->position ? end - (uint64) limit->position : 1;
}

uint64
join_demand_rows(const JoinScanState *join)
{
	const JoinReader *reader = &join->reader;
	uint64 rows;

	if (reader->node == NULL)
		return reader->caller ? rows_for_caller(join) : 1;
	if (!IsA(reader->node, LimitState))
	{
		const JoinBatch *batch = &((const JoinScanState *) reader->node)->batch;

		return (uint64) (batch->wanted - batch->nrows);
	}
	rows = rows_for_limit((const LimitState *) reader->node);
	return reader->stops ? Min(rows, rows_for_caller(join)) : rows;
}
