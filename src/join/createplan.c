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
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "utils/selfuncs.h"

#include "join/createplan.h"
#include "join/exec.h"

/* The share of distinct keys, among the outer rows, at which few are worth caching. */
#define MOSTLY_DISTINCT 0.95

/*
 * A set of Vars and PlaceHolderVars.  From PostgreSQL 16, each also says which outer
 * joins may have made it null; one that differs only in that counts as the same.
 */
typedef struct Variables
{
	PlannerInfo *root;
	Node ***vars; /* by relation, and by column from its min_attr */
	List *placeholders;
} Variables;

static Node *
find_placeholder(const List *expressions, const PlaceHolderVar *wanted)
{
	ListCell *cell;

	foreach(cell, expressions)
	{
		if (IsA(lfirst(cell), PlaceHolderVar) &&
			((PlaceHolderVar *) lfirst(cell))->phid == wanted->phid)
			return lfirst(cell);
	}
	return NULL;
}

static Node **
place_of(Variables *set, const Var *var)
{
	const RelOptInfo *rel = find_base_rel(set->root, var->varno);

	if (set->vars[var->varno] == NULL)
		set->vars[var->varno] =
			palloc0(sizeof(Node *) * (rel->max_attr - rel->min_attr + 1));
	return &set->vars[var->varno][var->varattno - rel->min_attr];
}

static Node *
find_variable(Variables *set, const Node *wanted)
{
	if (IsA(wanted, Var))
		return *place_of(set, (const Var *) wanted);
	return IsA(wanted, PlaceHolderVar)
			   ? find_placeholder(set->placeholders, (const PlaceHolderVar *) wanted)
			   : NULL;
}

/* False if the set has it already. */
static bool
add_variable(Variables *set, Node *variable)
{
	if (find_variable(set, variable) != NULL)
		return false;
	if (IsA(variable, Var))
		*place_of(set, (Var *) variable) = variable;
	else
		set->placeholders = lappend(set->placeholders, variable);
	return true;
}

static Variables
make_variables(PlannerInfo *root, const List *variables)
{
	Variables set = {root, palloc0(sizeof(Node **) * root->simple_rel_array_size), NIL};
	ListCell *cell;

	foreach(cell, variables)
		(void) add_variable(&set, lfirst(cell));
	return set;
}

/*
 * EXPLAIN can't name the fields of an anonymous record that it finds in a scan tuple,
 * unless that is a whole row.  setrefs.c allows there no row identity of a partitioned
 * table that is being changed.
 */
static inline bool
is_plain_variable(const Node *expression)
{
	const Var *var = (const Var *) expression;

	if (likely(IsA(expression, Var)))
		return var->varno != ROWID_VAR &&
			   (var->vartype != RECORDOID || var->varattno == InvalidAttrNumber);
	return IsA(expression, PlaceHolderVar) && exprType(expression) != RECORDOID;
}

static bool
is_inner_column(const JoinProblem *problem, const Node *variable)
{
	const Var *var = (const Var *) variable;

	return IsA(variable, Var) && var->varno == (int) problem->inner->relid &&
		   (var->varattno > 0 || var->varattno == SelfItemPointerAttributeNumber ||
			var->varattno == TableOidAttributeNumber);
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
			if (find_placeholder(problem->outer->reltarget->exprs,
								 (const PlaceHolderVar *) variable) == NULL)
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
	bool can = (!IS_OTHER_REL(problem->outer) ||
				can_supply_all(problem, problem->outer->reltarget->exprs, NULL)) &&
			   can_supply_all(problem, keys, NULL) &&
			   can_supply_all(problem, filters, &match->columns) &&
			   can_supply_all(problem, problem->target->exprs, &match->columns);

	list_free(keys);
	list_free(filters);
	return can;
}

/* Write each variable as the scan tuple has it, so that PostgreSQL finds it there. */
static Node *
conform(Node *node, void *set)
{
	if (node == NULL)
		return NULL;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar))
		return copyObject(find_variable(set, node));
	return expression_tree_mutator(node, conform, set);
}

/*
 * The scan tuple's variables, each as the join's own target has it, as a list and as a
 * set.  Sets plan->columns.
 */
static List *
list_columns(const JoinMatch *match, const Plan *outer, List *target, JoinPlan *plan,
			 Variables *set)
{
	const JoinProblem *problem = &match->problem;
	Variables in_target = make_variables(problem->root, target);
	List *all = list_concat_copy(target, problem->target->exprs);
	List *columns = NIL;
	ListCell *cell;

	*set = make_variables(problem->root, NIL);
	foreach(cell, outer->targetlist)
	{
		Node *given = (Node *) lfirst_node(TargetEntry, cell)->expr;
		Node *wanted = find_variable(&in_target, given);

		columns = lappend(columns, wanted != NULL ? wanted : given);
		(void) add_variable(set, llast(columns));
	}

	/* A column that is only searched by comes last, for EXPLAIN and EvalPlanQual. */
	all = list_concat(list_concat(all, filter_variables(match)),
					  variables_of(plan->key_clauses));
	foreach(cell, all)
	{
		Var *column = lfirst(cell);

		if (!add_variable(set, (Node *) column))
			continue;
		if (!is_inner_column(problem, (Node *) column))
			elog(ERROR, "the outer side of a batched index join lacks a variable");
		columns = lappend(columns, column);
		plan->columns = lappend_int(plan->columns, column->varattno);
		if (bms_is_member(column->varattno - FirstLowInvalidHeapAttributeNumber,
						  match->columns))
			plan->ncolumns_read = list_length(plan->columns);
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
	if (!enable_memoize || match->plan.varying_bounds != NIL ||
		(match->plan.single_match && match->plan.join_clauses != NIL &&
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
	Variables set;
	List *columns = list_columns(match, linitial(children), get_tlist_exprs(target, true),
								 &plan, &set);
	ListCell *cell;

	foreach(cell, columns)
		node->custom_scan_tlist = lappend(
			node->custom_scan_tlist,
			makeTargetEntry(copyObject(lfirst(cell)),
							(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));
	plan.index_only = list_index_only(match);
	plan.caching = choose_caching(root, match, linitial(path->custom_paths));
	plan.key_clauses = (List *) conform((Node *) plan.key_clauses, &set);
	plan.inner_clauses = (List *) conform((Node *) plan.inner_clauses, &set);
	plan.join_clauses = (List *) conform((Node *) plan.join_clauses, &set);
	plan.fixed_bounds = (List *) conform((Node *) plan.fixed_bounds, &set);
	plan.varying_bounds = (List *) conform((Node *) plan.varying_bounds, &set);
	plan.first_relid = bms_next_member(join->relids, -1);
	join_plan_pack(&plan, node);

	node->scan.plan.targetlist = target;
	node->scan.plan.qual = (List *) conform((Node *) match->other_clauses, &set);
	node->scan.plan.lefttree = linitial(children);
	node->methods = &join_scan_methods;
	return &node->scan.plan;
}

const CustomPathMethods join_path_methods = {.CustomName = JOIN_NODE_NAME,
											 .PlanCustomPath = make_node};
