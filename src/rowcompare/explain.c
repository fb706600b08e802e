/*
 * explain.c
 *	  Showing an index-only scan's row comparisons as the query has them.
 *
 * For this kind of scan, EXPLAIN prints the very conditions that scan keys are made from,
 * in which rowcompare/translate.c has split each row into members. The originals take
 * their place once nothing more will be run. No sooner will do, as parallel workers make
 * their scan keys from the leader's nodes.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"

#include "key/filter.h"
#include "rowcompare/explain.h"

static bool
has_row_members(const List *quals)
{
	const ListCell *cell;

	foreach(cell, quals)
	{
		if (IsA(lfirst(cell), OpExpr) &&
			((OpExpr *) lfirst(cell))->opfuncid == KEY_ROW_CONTINUES)
			return true;
	}
	return false;
}

/* The plan may be cached, so a node that is to change gets a copy of its own. */
static void *
copy_plan_node(PlanState *node, Size size)
{
	node->plan =
		memcpy(MemoryContextAlloc(node->state->es_query_cxt, size), node->plan, size);
	return node->plan;
}

static bool
restore_rows(PlanState *node, void *unused)
{
	planstate_tree_walker(node, restore_rows, unused);

	if (IsA(node, IndexOnlyScanState) &&
		has_row_members(((IndexOnlyScan *) node->plan)->indexqual))
	{
		IndexOnlyScan *scan = copy_plan_node(node, sizeof(IndexOnlyScan));

		scan->indexqual = scan->recheckqual;
	}

	/* EXPLAIN finds what a parameter stands for by the address of a loop's inner plan. */
	if (IsA(node, NestLoopState) && innerPlan(node->plan) != innerPlanState(node)->plan)
	{
		NestLoop *loop = copy_plan_node(node, sizeof(NestLoop));

		innerPlan(loop) = innerPlanState(node)->plan;
	}
	return false;
}

void
rowcompare_after_start(QueryDesc *query, int flags)
{
	if (flags & EXEC_FLAG_EXPLAIN_ONLY)
		restore_rows(query->planstate, NULL);
}

void
rowcompare_after_finish(QueryDesc *query)
{
	/* auto_explain may ask for nothing but the total time. */
	if (query->instrument_options != 0 || query->totaltime != NULL)
		restore_rows(query->planstate, NULL);
}
