/*
 * match.c
 *	  Sorting a join's clauses into the keys of an index and the filters of a batched
 *	  join.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "join/later.h"
#include "join/match.h"

/* Does a join clause only filter the join's result, rather than decide what matches? */
static bool
filters_result(const JoinProblem *problem, const RestrictInfo *info)
{
	return IS_OUTER_JOIN(problem->type) &&
		   RINFO_IS_PUSHED_DOWN(info, problem->join->relids);
}

/* Which operators are equalities is for an index to say. */
static List *
add_if_equality(List *found, const JoinProblem *problem, RestrictInfo *info)
{
	Relids inner = problem->inner->relids;
	OpExpr *clause = (OpExpr *) info->clause;
	JoinEquality *equality;

	if (!is_opclause(clause) || list_length(clause->args) != 2 ||
		!restriction_is_securely_promotable(info, problem->inner))
		return found;
	if (bms_equal(info->right_relids, inner) && !bms_overlap(info->left_relids, inner) &&
		OidIsValid(get_commutator(clause->opno)))
	{
		clause = memcpy(palloc(sizeof(OpExpr)), clause, sizeof(OpExpr));
		clause->args = list_copy(clause->args);
		CommuteOpExpr(clause);
	}
	else if (!bms_equal(info->left_relids, inner) ||
			 bms_overlap(info->right_relids, inner))
		return found;

	equality = palloc(sizeof(JoinEquality));
	*equality = (JoinEquality){info, clause, !bms_is_subset(info->clause_relids, inner)};
	return lappend(found, equality);
}

static List *
list_equalities(const JoinProblem *problem)
{
	List *found = NIL;
	ListCell *cell;

	foreach(cell, problem->extra->restrictlist)
	{
		if (!filters_result(problem, lfirst(cell)))
			found = add_if_equality(found, problem, lfirst(cell));
	}
	foreach(cell, found != NIL ? problem->inner->baserestrictinfo : NIL)
		found = add_if_equality(found, problem, lfirst(cell));
	return found;
}

/*
 * The equalities for as many leading columns as have one.  NIL unless one of them joins.
 */
static List *
match_columns(const JoinProblem *problem, IndexOptInfo *info, const List *equalities)
{
	List *keys = NIL;
	bool joins = false;

	for (int column = 0; column < info->nkeycolumns && list_length(keys) == column;
		 column++)
	{
		ListCell *cell;

		foreach(cell, equalities)
		{
			JoinEquality *equality = lfirst(cell);

			if (join_access_column_serves(problem->root, problem->inner, info, column,
										  equality->clause))
			{
				keys = lappend(keys, equality);
				joins |= equality->joins;
				break;
			}
		}
	}
	return joins ? keys : NIL;
}

/* As in createplan.c, a cheap and leakproof clause need not wait for row security's. */
static Index
level_of(const RestrictInfo *info)
{
	return info->leakproof && info->eval_cost.per_tuple < 10 * cpu_operator_cost
			   ? 0
			   : info->security_level;
}

/* Row security's clauses must come first.  Within a level, the cheap ones do. */
static bool
goes_after(const RestrictInfo *a, const RestrictInfo *b)
{
	if (level_of(a) != level_of(b))
		return level_of(a) > level_of(b);
	return a->eval_cost.per_tuple > b->eval_cost.per_tuple;
}

/* RestrictInfos in the order to test them.  Equals keep theirs, as queries count on. */
static List *
order_clauses(const JoinProblem *problem, const List *infos)
{
	List *ordered = NIL;
	ListCell *cell;

	foreach(cell, infos)
	{
		int place = list_length(ordered);
		QualCost cost;

		/* This sets eval_cost. */
		cost_qual_eval_node(&cost, lfirst(cell), problem->root);
		while (place > 0 && goes_after(list_nth(ordered, place - 1), lfirst(cell)))
			place--;
		ordered = list_insert_nth(ordered, place, lfirst(cell));
	}
	return ordered;
}

/*
 * One clause may guard another from an error, so they keep a nested loop's order.  Its
 * inner scan tests the join clauses that can be moved there among the table's own.
 */
static void
sort_out_clauses(const JoinProblem *problem, JoinMatch *match, const IndexOptInfo *model)
{
	List *restrictions = model->rel == problem->inner ? model->indrestrictinfo
													  : problem->inner->baserestrictinfo;
	List *scanning = list_difference_ptr(restrictions, match->key_infos);
	List *joining = NIL;
	List *others = NIL;
	int own = 0;
	ListCell *cell;

	foreach(cell, list_difference_ptr(problem->extra->restrictlist, match->key_infos))
	{
		if (filters_result(problem, lfirst(cell)))
			others = lappend(others, lfirst(cell));
		else if (join_clause_is_movable_to(lfirst(cell), problem->inner))
			scanning = lappend(scanning, lfirst(cell));
		else
			joining = lappend(joining, lfirst(cell));
	}

	foreach(cell, match->access->seekable != NULL ? scanning : NIL)
		join_later_consider(match, lfirst(cell));
	scanning = order_clauses(problem, scanning);
	while (own < list_length(scanning) &&
		   list_member_ptr(restrictions, list_nth(scanning, own)))
		own++;
	joining = list_concat(list_copy_tail(scanning, own), order_clauses(problem, joining));
	match->plan.inner_clauses =
		extract_actual_clauses(list_truncate(scanning, own), false);
	match->plan.join_clauses = extract_actual_clauses(joining, false);
	match->other_clauses = extract_actual_clauses(order_clauses(problem, others), false);
}

static bool
has_parameter(Node *node, void *unused)
{
	return node != NULL &&
		   (IsA(node, Param) || expression_tree_walker(node, has_parameter, unused));
}

static bool
is_bound(const JoinMatch *match, const Node *clause)
{
	ListCell *cell;

	foreach(cell, match->bound_infos)
	{
		if ((Node *) lfirst_node(RestrictInfo, cell)->clause == clause)
			return true;
	}
	return false;
}

/*
 * Note the inner columns that clauses test outside the index, and by a value known late.
 */
static void
note_tested(const JoinMatch *match, const List *clauses, Bitmapset **outside,
			Bitmapset **late)
{
	const JoinProblem *problem = &match->problem;
	ListCell *cell;

	foreach(cell, clauses)
	{
		Node *clause = lfirst(cell);

		if (!is_bound(match, clause))
			pull_varattnos(clause, problem->inner->relid, outside);
		if (late != NULL &&
			(bms_overlap(pull_varnos(problem->root, clause), problem->outer->relids) ||
			 has_parameter(clause, NULL) || contain_mutable_functions(clause)))
			pull_varattnos(clause, problem->inner->relid, late);
	}
}

/*
 * Would a nested loop do less?  It may narrow its scan of the index by a clause that we
 * only test, or rule out partitions as it runs where we would probe them all.
 */
static bool
nested_loop_does_less(const JoinProblem *problem, const JoinMatch *match)
{
	const JoinAccess *access = match->access;
	Bitmapset *tested = NULL;
	Bitmapset *known_late = NULL;
	Bitmapset **late = access->prunable != NULL ? &known_late : NULL;

	if (access->seekable == NULL && late == NULL)
		return false;
	note_tested(match, match->plan.inner_clauses, &tested, late);
	note_tested(match, match->plan.join_clauses, &tested, late);
	if (late != NULL)
		pull_varattnos((Node *) match->plan.key_clauses, problem->inner->relid, late);
	return bms_overlap(tested, access->seekable) ||
		   bms_overlap(known_late, access->prunable);
}

static JoinMatch *
match_index(const JoinProblem *problem, IndexOptInfo *model, const List *equalities)
{
	List *keys = match_columns(problem, model, equalities);
	JoinAccess *access;
	JoinMatch *match;
	ListCell *cell;

	if (keys == NIL ||
		(access = join_access_find(problem->root, problem->inner, model, keys)) == NULL)
		return NULL;
	match = palloc(sizeof(JoinMatch));
	*match = (JoinMatch){.problem = *problem, .access = access, .plan = access->plan};
	match->problem.extra = NULL;
	match->plan.type = problem->type;
	match->plan.single_match = problem->type == JOIN_SEMI || problem->type == JOIN_ANTI ||
							   problem->extra->inner_unique;
	match->plan.may_stop = problem->join->consider_startup;
	match->plan.table = planner_rt_fetch(problem->inner->relid, problem->root)->relid;
	foreach(cell, keys)
	{
		const JoinEquality *equality = lfirst(cell);

		match->plan.key_clauses = lappend(match->plan.key_clauses, equality->clause);
		match->key_infos = lappend(match->key_infos, equality->info);
	}
	list_free(keys);
	sort_out_clauses(problem, match, model);
	if (!nested_loop_does_less(problem, match))
		return match;
	join_match_free(match);
	return NULL;
}

void
join_match_free(JoinMatch *match)
{
	list_free(match->plan.key_clauses);
	list_free(match->plan.inner_clauses);
	list_free(match->plan.join_clauses);
	list_free(match->key_infos);
	list_free(match->bound_infos);
	list_free(match->range_infos);
	list_free(match->other_clauses);
	bms_free(match->columns);
	pfree(match);
}

List *
join_find_matches(const JoinProblem *problem)
{
	RelOptInfo *leaf = join_access_first_leaf(problem->root, problem->inner);
	List *equalities = NIL;
	List *matches = NIL;
	ListCell *cell;

	foreach(cell, leaf != NULL ? leaf->indexlist : NIL)
	{
		JoinMatch *match;

		if (!join_access_is_usable(lfirst(cell)))
			continue;
		if (equalities == NIL && (equalities = list_equalities(problem)) == NIL)
			break;
		if ((match = match_index(problem, lfirst(cell), equalities)) != NULL)
			matches = lappend(matches, match);
	}
	list_free_deep(equalities);
	return matches;
}
