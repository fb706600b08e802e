/*
 * createplan.c
 *	  Making a batched index join's plan node from its path.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"

#include "join/createplan.h"
#include "join/exec.h"

/* From PostgreSQL 16, a variable also says which outer joins may have made it null. */
static bool
is_same_variable(const Node *a, const Node *b)
{
	if (IsA(a, Var) && IsA(b, Var))
		return ((const Var *) a)->varno == ((const Var *) b)->varno &&
			   ((const Var *) a)->varattno == ((const Var *) b)->varattno;
	return IsA(a, PlaceHolderVar) && IsA(b, PlaceHolderVar) &&
		   ((const PlaceHolderVar *) a)->phid == ((const PlaceHolderVar *) b)->phid;
}

static Node *
find_variable(const List *variables, const Node *wanted)
{
	ListCell *cell;

	foreach(cell, variables)
	{
		if (is_same_variable(lfirst(cell), wanted))
			return lfirst(cell);
	}
	return NULL;
}

/* EXPLAIN can't name the fields of an anonymous record that it finds in a scan tuple. */
static bool
are_plain_variables(const List *expressions)
{
	ListCell *cell;

	foreach(cell, expressions)
	{
		Node *expression = lfirst(cell);

		if ((!IsA(expression, Var) && !IsA(expression, PlaceHolderVar)) ||
			exprType(expression) == RECORDOID)
			return false;
	}
	return true;
}

static bool
is_inner_column(const JoinProblem *problem, const Node *variable)
{
	return IsA(variable, Var) &&
		   ((const Var *) variable)->varno == (int) problem->inner->relid &&
		   ((const Var *) variable)->varattno > 0;
}

static List *
key_variables(const JoinMatch *match)
{
	return pull_var_clause((Node *) match->plan.key_clauses, PVC_INCLUDE_PLACEHOLDERS);
}

bool
join_createplan_can_supply(const JoinProblem *problem, const JoinMatch *match)
{
	const List *outer = problem->outer->reltarget->exprs;
	ListCell *cell;

	if (!are_plain_variables(outer) || !are_plain_variables(problem->target->exprs))
		return false;
	foreach(cell, list_concat(join_used_variables(problem, match), key_variables(match)))
	{
		if (!is_inner_column(problem, lfirst(cell)) &&
			find_variable(outer, lfirst(cell)) == NULL)
			return false;
	}
	return true;
}

/* Write each variable as the scan tuple has it, so that PostgreSQL finds it there. */
static Node *
conform(Node *node, void *columns)
{
	if (node == NULL)
		return NULL;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar))
		return copyObject(find_variable(columns, node));
	return expression_tree_mutator(node, conform, columns);
}

/*
 * The scan tuple's variables, each as the join's own target has it.  Sets plan->columns.
 */
static List *
list_columns(const JoinProblem *problem, const JoinMatch *match, const Plan *outer,
			 List *target, JoinPlan *plan)
{
	List *used = join_used_variables(problem, match);
	List *columns = NIL;
	ListCell *cell;

	foreach(cell, get_tlist_exprs(outer->targetlist, true))
	{
		Node *in_target = find_variable(target, lfirst(cell));

		columns = lappend(columns, in_target != NULL ? in_target : lfirst(cell));
	}

	/* A column that is only searched by is there for EXPLAIN. */
	foreach(cell, list_concat(list_concat_copy(target, used), key_variables(match)))
	{
		Var *column = lfirst(cell);

		if (find_variable(columns, (Node *) column) != NULL)
			continue;
		if (!is_inner_column(problem, (Node *) column))
			elog(ERROR, "the outer side of a batched index join lacks a variable");
		columns = lappend(columns, column);
		plan->columns = lappend_int(
			plan->columns,
			find_variable(used, (Node *) column) != NULL ? column->varattno : 0);
	}
	return columns;
}

static Plan *
make_node(PlannerInfo *root, RelOptInfo *join, CustomPath *path, List *target,
		  List *no_clauses, List *children)
{
	const JoinProblem *problem = linitial(path->custom_private);
	const JoinMatch *match = lsecond(path->custom_private);
	CustomScan *node = makeNode(CustomScan);
	JoinPlan plan = match->plan;
	List *columns = list_columns(problem, match, linitial(children),
								 get_tlist_exprs(target, true), &plan);
	ListCell *cell;

	foreach(cell, columns)
		node->custom_scan_tlist = lappend(
			node->custom_scan_tlist,
			makeTargetEntry(copyObject(lfirst(cell)),
							(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));
	plan.key_clauses = (List *) conform((Node *) plan.key_clauses, columns);
	plan.inner_clauses = (List *) conform((Node *) plan.inner_clauses, columns);
	plan.join_clauses = (List *) conform((Node *) plan.join_clauses, columns);
	plan.first_relid = bms_next_member(join->relids, -1);
	join_plan_pack(&plan, node);

	node->scan.plan.targetlist = target;
	node->scan.plan.qual = (List *) conform((Node *) match->other_clauses, columns);
	node->scan.plan.lefttree = linitial(children);
	node->methods = &join_scan_methods;
	return &node->scan.plan;
}

const CustomPathMethods join_path_methods = {.CustomName = JOIN_NODE_NAME,
											 .PlanCustomPath = make_node};
