/*
 * correlation.c
 *	  Allowing for outer rows that the planner may have missed.
 */
#include "postgres.h"

#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "join/correlation.h"
#include "join/level.h"

/*
 * A parameter may leave far fewer inner rows than the planner guesses.  A plan that
 * starts from those gains by that, and probing does not, so it must win by this much.
 */
#define UNKNOWN_FILTER_MARGIN 1.5

/* The conditions on one set of columns, such as the two ends of a range. */
typedef struct ClauseGroup
{
	Bitmapset *columns;
	List *clauses;
} ClauseGroup;

static List *
add_to_group(List *groups, const RelOptInfo *table, RestrictInfo *info)
{
	Bitmapset *columns = NULL;
	ClauseGroup *group;
	ListCell *cell;

	pull_varattnos((Node *) info->clause, table->relid, &columns);
	foreach(cell, groups)
	{
		group = lfirst(cell);
		if (bms_equal(group->columns, columns))
		{
			group->clauses = lappend(group->clauses, info);
			return groups;
		}
	}
	group = palloc(sizeof(ClauseGroup));
	*group = (ClauseGroup){columns, list_make1(info)};
	return lappend(groups, group);
}

static bool
has_parameter(Node *node, void *unused)
{
	return node != NULL &&
		   (IsA(node, Param) ? ((Param *) node)->paramkind == PARAM_EXTERN
							 : expression_tree_walker(node, has_parameter, unused));
}

static bool
is_restricted_by_parameter(const RelOptInfo *table)
{
	ListCell *cell;

	foreach(cell, table->baserestrictinfo)
	{
		if (has_parameter((Node *) lfirst_node(RestrictInfo, cell)->clause, NULL))
			return true;
	}
	return false;
}

/* The share of the rows that have the commonest value, for "column = $1"; otherwise 0. */
static Selectivity
commonest_share(PlannerInfo *root, const RelOptInfo *table, const RestrictInfo *info)
{
	OpExpr *clause = (OpExpr *) info->clause;
	Selectivity share = 0;
	VariableStatData column;
	AttStatsSlot slot;
	Node *value;
	bool on_left;

	if (!is_opclause(clause) || !has_parameter((Node *) clause, NULL) ||
		get_oprrest(clause->opno) != F_EQSEL ||
		!get_restriction_variable(root, clause->args, (int) table->relid, &column, &value,
								  &on_left))
		return 0;
	if (HeapTupleIsValid(column.statsTuple) &&
		get_attstatsslot(&slot, column.statsTuple, STATISTIC_KIND_MCV, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
	{
		share = slot.nnumbers > 0 ? slot.numbers[0] : 0;
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(column);
	return share;
}

/* A generic plan is made for the average value of a parameter, and run for any. */
static Selectivity
group_selectivity(PlannerInfo *root, const RelOptInfo *table, const ClauseGroup *group)
{
	Selectivity selectivity =
		clauselist_selectivity(root, group->clauses, 0, JOIN_INNER, NULL);
	ListCell *cell;

	foreach(cell, group->clauses)
	{
		Selectivity share = commonest_share(root, table, lfirst(cell));

		selectivity = Max(selectivity, share);
	}
	return selectivity;
}

/* At worst, the rows that meet the most selective group meet all the others too. */
static double
table_factor(PlannerInfo *root, const RelOptInfo *table)
{
	List *groups = NIL;
	Selectivity least = 1;
	ListCell *cell;

	foreach(cell, table->baserestrictinfo)
		groups = add_to_group(groups, table, lfirst(cell));
	if (list_length(groups) < 2 && !is_restricted_by_parameter(table))
		return 1;

	foreach(cell, groups)
	{
		Selectivity selectivity = group_selectivity(root, table, lfirst(cell));

		least = Min(least, selectivity);
	}
	return Max(table->tuples * least / Max(table->rows, 1), 1);
}

double
join_correlation_factor(PlannerInfo *root, const RelOptInfo *outer,
						const RelOptInfo *inner)
{
	double *known = join_level(root)->correlation_factors;
	double factor = is_restricted_by_parameter(inner) ? UNKNOWN_FILTER_MARGIN : 1;

	/* From PostgreSQL 16, the set has outer joins too, which are no relations. */
	for (int i = -1; (i = bms_next_member(outer->relids, i)) >= 0;)
	{
		const RelOptInfo *table = root->simple_rel_array[i];

		if (table == NULL || table->baserestrictinfo == NIL)
			continue;
		if (known[i] == 0)
			known[i] = table_factor(root, table);
		factor = Max(factor, known[i]);
	}
	return factor;
}
