/*
 * later.c
 *	  Finding a batched join's conditions on an index's columns after its keys.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "join/later.h"

/* Something of the inner table, compared with what does not depend on that. */
typedef struct Comparison
{
	Expr *clause; /* with the inner side on the left */
	Node *operand;
	Oid operator_oid; /* InvalidOid for a test of nulls */
	Oid collation;
} Comparison;

static bool
describe(const JoinProblem *problem, const RestrictInfo *info, Comparison *comparison)
{
	Relids inner = problem->inner->relids;
	Expr *clause = info->clause;

	if (IsA(clause, NullTest) && !((NullTest *) clause)->argisrow)
		*comparison = (Comparison){clause, (Node *) ((NullTest *) clause)->arg,
								   InvalidOid, InvalidOid};
	else if (IsA(clause, ScalarArrayOpExpr))
	{
		ScalarArrayOpExpr *list = (ScalarArrayOpExpr *) clause;

		*comparison =
			(Comparison){clause, linitial(list->args), list->opno, list->inputcollid};
		return list->useOr &&
			   !bms_overlap(pull_varnos(problem->root, lsecond(list->args)), inner);
	}
	else if (is_opclause(clause) && list_length(((OpExpr *) clause)->args) == 2)
	{
		OpExpr *test = (OpExpr *) clause;

		if (bms_overlap(pull_varnos(problem->root, lsecond(test->args)), inner))
		{
			if (bms_overlap(pull_varnos(problem->root, linitial(test->args)), inner) ||
				!OidIsValid(get_commutator(test->opno)))
				return false;
			test = copyObject(test);
			CommuteOpExpr(test);
		}
		*comparison = (Comparison){(Expr *) test, linitial(test->args), test->opno,
								   test->inputcollid};
	}
	else
		return false;
	return true;
}

static bool
all_leaves_apply(const JoinMatch *match, const Comparison *comparison, int column)
{
	ListCell *cell;

	foreach(cell, match->access->leaf_indexes)
	{
		if (!join_access_column_applies(match->problem.root, match->problem.inner,
										lfirst(cell), column, comparison->operand,
										comparison->operator_oid, comparison->collation))
			return false;
	}
	return true;
}

/* What depends on the outer row can only bound the column that follows the keys. */
void
join_later_consider(JoinMatch *match, RestrictInfo *info)
{
	const JoinProblem *problem = &match->problem;
	JoinPlan *plan = &match->plan;
	int next = list_length(plan->key_clauses);
	bool varies = !bms_is_subset(info->clause_relids, problem->inner->relids);
	int end = varies ? next + 1 : match->access->model->nkeycolumns;
	Comparison comparison;

	if (!restriction_is_securely_promotable(info, problem->inner) ||
		contain_subplans((Node *) info->clause) ||
		(varies && !is_opclause(info->clause)) || !describe(problem, info, &comparison))
		return;
	for (int column = next; column < end; column++)
	{
		if (!all_leaves_apply(match, &comparison, column))
			continue;
		if (varies)
			plan->varying_bounds = lappend(plan->varying_bounds, comparison.clause);
		else
		{
			plan->fixed_bounds = lappend(plan->fixed_bounds, comparison.clause);
			plan->fixed_columns = lappend_int(plan->fixed_columns, column);
		}
		match->bound_infos = lappend(match->bound_infos, info);
		if (column == next && !IsA(info->clause, ScalarArrayOpExpr))
			match->range_infos = lappend(match->range_infos, info);
		return;
	}
}
