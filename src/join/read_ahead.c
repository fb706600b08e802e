/*
 * read_ahead.c
 *	  Whether a batched join can read outer rows that may never be needed.
 *
 * An error can't be put off until its row is reached, and a call of the outer side can't
 * be broken off if it takes long.  So both must be ruled out.  Whatever is not listed
 * here is taken to be able to do either.
 */
#include "postgres.h"

#include "access/skey.h"
#include "access/xact.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "join/read_ahead.h"

static bool node_may_fail(PlanState *node, bool started);

/* A leakproof function raises no error that depends on its arguments. */
static bool
function_may_fail(Oid function, void *unused)
{
	return !get_func_leakproof(function);
}

static bool
expression_may_fail(Node *node, void *estate)
{
	if (node == NULL)
		return false;

	switch (nodeTag(node))
	{
		case T_Param:
			/* The first use of an InitPlan's result runs it. */
			return ((Param *) node)->paramkind == PARAM_EXEC &&
				   ((EState *) estate)
						   ->es_param_exec_vals[((Param *) node)->paramid]
						   .execPlan != NULL;
		case T_BoolExpr:
		case T_BooleanTest:
		case T_CaseExpr:
		case T_CaseTestExpr:
		case T_CoalesceExpr:
		case T_Const:
		case T_DistinctExpr:
		case T_FuncExpr:
		case T_List:
		case T_NullIfExpr:
		case T_NullTest:
		case T_OpExpr:
		case T_RelabelType:
		case T_RowCompareExpr:
		case T_ScalarArrayOpExpr:
		case T_TargetEntry:
		case T_Var:
			return check_functions_in_node(node, function_may_fail, NULL) ||
				   expression_tree_walker(node, expression_may_fail, estate);
		default:
			return true;
	}
}

static bool
list_may_fail(List *expressions, const PlanState *node)
{
	return expression_may_fail((Node *) expressions, node->state);
}

/* The rows of a nested loop's inner side are computed anew for each outer row. */
static bool
join_may_fail(PlanState *node, List *clauses, bool started)
{
	return list_may_fail(clauses, node) ||
		   list_may_fail(((Join *) node->plan)->joinqual, node) ||
		   node_may_fail(outerPlanState(node), started) ||
		   node_may_fail(innerPlanState(node), started && IsA(node, HashJoinState));
}

static bool
child_may_fail(PlanState *child, void *unused)
{
	return node_may_fail(child, false);
}

/*
 * Might a node fail in giving more rows?  If "started", it has given one and will not be
 * rescanned, so what it does only at its start is behind it.
 */
static bool
node_may_fail(PlanState *node, bool started)
{
	Plan *plan = node->plan;

	/* A rescan runs the node's InitPlans and CTEs again. */
	if (list_may_fail(plan->targetlist, node) || list_may_fail(plan->qual, node) ||
		(!started && plan->initPlan != NIL))
		return true;

	switch (nodeTag(plan))
	{
		case T_SeqScan:
		case T_WorkTableScan:
			return false;
		case T_IndexScan:
			return !started && list_may_fail(((IndexScan *) plan)->indexqualorig, node);
		case T_IndexOnlyScan:
			return !started && list_may_fail(((IndexOnlyScan *) plan)->recheckqual, node);
		case T_BitmapHeapScan:
			return !started &&
				   list_may_fail(((BitmapHeapScan *) plan)->bitmapqualorig, node);
		case T_ValuesScan:
			return list_may_fail(((ValuesScan *) plan)->values_lists, node);
		case T_FunctionScan:
			return !started;
		case T_CteScan:
			return !((CteScanState *) node)->leader->eof_cte;
		case T_SubqueryScan:
			return node_may_fail(((SubqueryScanState *) node)->subplan, started);
		case T_Hash:
		case T_Sort:
			return !started && node_may_fail(outerPlanState(node), false);
		case T_Agg:
			return !(started && ((Agg *) plan)->aggstrategy == AGG_HASHED) &&
				   node_may_fail(outerPlanState(node), started);
		case T_Limit:
			return !started || node_may_fail(outerPlanState(node), started);
		case T_Result:
			return (!started && ((Result *) plan)->resconstantqual != NULL) ||
				   (outerPlanState(node) != NULL &&
					node_may_fail(outerPlanState(node), started));
		case T_IncrementalSort:
		case T_Material:
		case T_Memoize:
		case T_Unique:
			return node_may_fail(outerPlanState(node), started);
		case T_Append:
		case T_Gather:
		case T_GatherMerge:
		case T_MergeAppend:
			return planstate_tree_walker(node, child_may_fail, NULL);
		case T_HashJoin:
			return join_may_fail(node, ((HashJoin *) plan)->hashclauses, started);
		case T_MergeJoin:
			return join_may_fail(node, ((MergeJoin *) plan)->mergeclauses, started);
		case T_NestLoop:
			return join_may_fail(node, NIL, started);
		default:
			return !join_plan_is_join(plan) ||
				   list_may_fail(((CustomScan *) plan)->custom_exprs, node) ||
				   node_may_fail(outerPlanState(node), started);
	}
}

/* Do its conditions select one stretch of the index, so that no entry is passed over? */
static bool
keys_select_a_range(const ScanKeyData *keys, int nkeys)
{
	int equal_columns = 0;

	for (const ScanKeyData *key = keys; key < keys + nkeys; key++)
	{
		if (key->sk_attno > equal_columns + 1)
			return false;
		if (key->sk_strategy == BTEqualStrategyNumber)
			equal_columns = key->sk_attno;
	}
	return true;
}

static bool
keeps_every_row(const CustomScan *join)
{
	JoinPlan plan = join_plan_unpack(join);

	return plan.type == JOIN_LEFT && plan.inner_clauses == NIL &&
		   plan.join_clauses == NIL;
}

static bool node_may_search(PlanState *node, bool started);

static bool
child_may_search(PlanState *child, void *started)
{
	return node_may_search(child, *(bool *) started);
}

/*
 * Might a node do any amount of work to give one more row, as a scan with a filter does
 * after its last match?  "started" is as for node_may_fail().
 */
static bool
node_may_search(PlanState *node, bool started)
{
	Plan *plan = node->plan;

	if (plan->qual != NIL)
		return true;

	switch (nodeTag(plan))
	{
		case T_CteScan:
		case T_SeqScan:
		case T_ValuesScan:
		case T_WorkTableScan:
			return false;
		case T_IndexScan:
			return !keys_select_a_range(((IndexScanState *) node)->iss_ScanKeys,
										((IndexScanState *) node)->iss_NumScanKeys);
		case T_IndexOnlyScan:
			return !keys_select_a_range(((IndexOnlyScanState *) node)->ioss_ScanKeys,
										((IndexOnlyScanState *) node)->ioss_NumScanKeys);
		case T_BitmapHeapScan:
		case T_FunctionScan:
		case T_Sort:
			return !started;
		case T_Agg:
			return !started || ((Agg *) plan)->aggstrategy != AGG_HASHED;
		case T_Append:
			started = false;
			return planstate_tree_walker(node, child_may_search, &started);
		case T_Gather:
		case T_GatherMerge:
		case T_Limit:
		case T_Material:
		case T_Memoize:
		case T_MergeAppend:
		case T_Result:
		case T_SubqueryScan:
			return planstate_tree_walker(node, child_may_search, &started);
		case T_HashJoin:
		case T_NestLoop:
			return !started || ((Join *) plan)->jointype != JOIN_LEFT ||
				   ((Join *) plan)->joinqual != NIL ||
				   (IsA(plan, NestLoop) &&
					node_may_search(innerPlanState(node), false)) ||
				   node_may_search(outerPlanState(node), started);
		default:
			return !join_plan_is_join(plan) || !keeps_every_row((CustomScan *) plan) ||
				   node_may_search(outerPlanState(node), started);
	}
}

bool
join_ahead_is_harmless(PlanState *join, const JoinPlan *plan)
{
	/* Any read may take a predicate lock, or meet a conflict. */
	if (IsolationIsSerializable())
		return false;

	for (int i = 0; i < list_length(plan->key_clauses); i++)
	{
		if (expression_may_fail((Node *) join_plan_key(plan, i), join->state))
			return false;
	}
	return !list_may_fail(plan->varying_bounds, join) &&
		   !node_may_fail(outerPlanState(join), true) &&
		   !node_may_search(outerPlanState(join), true);
}
