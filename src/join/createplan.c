/*
 * createplan.c
 *	  Making a batched index join's plan node from its path.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "utils/selfuncs.h"

#include "join/createplan.h"
#include "join/exec.h"

/* The share of distinct keys, among the outer rows, at which few are worth caching. */
#define MOSTLY_DISTINCT 0.95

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
static inline bool
is_plain_variable(const Node *expression)
{
	if (likely(IsA(expression, Var)))
		return ((const Var *) expression)->vartype != RECORDOID;
	return IsA(expression, PlaceHolderVar) && exprType(expression) != RECORDOID;
}

static bool
is_inner_column(const JoinProblem *problem, const Node *variable)
{
	return IsA(variable, Var) &&
		   ((const Var *) variable)->varno == (int) problem->inner->relid &&
		   ((const Var *) variable)->varattno > 0;
}

static List *
variables_of(void *expressions)
{
	return expressions != NULL ? pull_var_clause(expressions, PVC_INCLUDE_PLACEHOLDERS)
							   : NIL;
}

static List *
filter_variables(const JoinMatch *match)
{
	return list_concat(list_concat(variables_of(match->plan.inner_clauses),
								   variables_of(match->plan.join_clauses)),
					   variables_of(match->other_clauses));
}

/*
 * The planner has seen to it that the outer side gives each Var of its own that is needed
 * above it.  A placeholder may instead be for the join or the inner table to compute.
 */
static bool
can_supply_all(const JoinProblem *problem, const List *variables, Bitmapset **columns)
{
	ListCell *cell;

	foreach(cell, variables)
	{
		const Node *variable = lfirst(cell);

		if (!is_plain_variable(variable))
			return false;
		if (!IsA(variable, Var))
		{
			if (find_variable(problem->outer->reltarget->exprs, variable) == NULL)
				return false;
		}
		else if (((const Var *) variable)->varno == (int) problem->inner->relid)
		{
			if (!is_inner_column(problem, variable))
				return false;
			if (columns != NULL)
				*columns =
					bms_add_member(*columns, ((const Var *) variable)->varattno -
												 FirstLowInvalidHeapAttributeNumber);
		}
	}
	return true;
}

bool
join_createplan_can_supply(JoinMatch *match)
{
	const JoinProblem *problem = &match->problem;
	List *keys = variables_of(match->plan.key_clauses);
	List *filters = filter_variables(match);
	bool can = can_supply_all(problem, problem->outer->reltarget->exprs, NULL) &&
			   can_supply_all(problem, keys, NULL) &&
			   can_supply_all(problem, filters, &match->columns) &&
			   can_supply_all(problem, problem->target->exprs, &match->columns);

	list_free(keys);
	list_free(filters);
	return can;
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
list_columns(const JoinMatch *match, const Plan *outer, List *target, JoinPlan *plan)
{
	const JoinProblem *problem = &match->problem;
	List *used = list_concat(list_copy(problem->target->exprs), filter_variables(match));
	List *columns = NIL;
	ListCell *cell;

	foreach(cell, get_tlist_exprs(outer->targetlist, true))
	{
		Node *in_target = find_variable(target, lfirst(cell));

		columns = lappend(columns, in_target != NULL ? in_target : lfirst(cell));
	}

	/* A column that is only searched by is there for EXPLAIN. */
	foreach(cell,
			list_concat(list_concat_copy(target, used), variables_of(plan->key_clauses)))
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

static List *
list_index_only(const JoinMatch *match)
{
	List *flags = NIL;
	ListCell *cell;

	foreach(cell, match->access->leaf_columns)
		flags = lappend_int(flags, enable_indexonlyscan &&
									   bms_is_subset(match->columns, lfirst(cell)));
	return flags;
}

/* As for Memoize, keys that have no statistics are taken to be all different. */
static bool
keys_repeat(PlannerInfo *root, const JoinPlan *plan, const Path *outer)
{
	List *values = NIL;
	EstimationInfo estimation;
	double distinct;

	for (int i = 0; i < list_length(plan->key_clauses); i++)
		values = lappend(values, join_plan_key(plan, i));
	distinct = estimate_num_groups(root, values, outer->rows, NULL, &estimation);
	return !(estimation.flags & SELFLAG_USED_DEFAULT) &&
		   distinct < outer->rows * MOSTLY_DISTINCT;
}

/* A search that stops at its first match leaves the rest of a key's rows unread. */
static JoinCaching
choose_caching(PlannerInfo *root, const JoinMatch *match, const Path *outer)
{
	if (!enable_memoize || (match->plan.single_match && match->plan.join_clauses != NIL &&
							!match->access->unique))
		return CACHE_NO_KEYS;
	return keys_repeat(root, &match->plan, outer) ? CACHE_ALL_KEYS : CACHE_REPEATED_KEYS;
}

static Plan *
make_node(PlannerInfo *root, RelOptInfo *join, CustomPath *path, List *target,
		  List *no_clauses, List *children)
{
	const JoinMatch *match = linitial(path->custom_private);
	CustomScan *node = makeNode(CustomScan);
	JoinPlan plan = match->plan;
	List *columns =
		list_columns(match, linitial(children), get_tlist_exprs(target, true), &plan);
	ListCell *cell;

	foreach(cell, columns)
		node->custom_scan_tlist = lappend(
			node->custom_scan_tlist,
			makeTargetEntry(copyObject(lfirst(cell)),
							(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));
	plan.index_only = list_index_only(match);
	plan.caching = choose_caching(root, match, linitial(path->custom_paths));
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
