/*
 * cost.c
 *	  What a scan of a tree in memory costs.
 *
 * No index page is read, so the cost is all processor time: a charge for each descent
 * and one for each entry passed.  Nothing is cached from one scan to the next either,
 * so a repeated inner scan costs the same each time.  The planner adds the heap's
 * share, from the selectivity and correlation given here.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_statistic.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "am/options.h"
#include "compat.h"
#include "key/family.h"
#include "planner/cost.h"
#include "planner/path.h"

/* In units of cpu_operator_cost, as btree charges 50 for each page of its descent. */
#define DESCENT_SETUP 10.0
#define ART_DESCENT_PER_BIT 1.0
#define BTREE_DESCENT_PER_BIT 1.5

/* In units of cpu_index_tuple_cost.  An ART's leaves are scattered through memory. */
#define ART_ENTRY 1.5
#define BTREE_ENTRY 1.0

/* Later columns break up the order of the first.  This is btree's figure. */
#define MULTICOLUMN_CORRELATION 0.75

typedef struct UnitCosts
{
	Cost descent;
	Cost entry;
} UnitCosts;

/* The conditions on one key column. */
typedef struct ColumnQuals
{
	List *quals;
	double values;	/* how many values they pin the column to; 0 for a range */
	bool null_test; /* IS NULL, which even a unique index may match many times */
} ColumnQuals;

static UnitCosts
unit_costs(Relation index, double tuples)
{
	bool btree = am_tree_ops(index) == &olc_btree_ops;
	double per_bit = btree ? BTREE_DESCENT_PER_BIT : ART_DESCENT_PER_BIT;
	UnitCosts unit;

	unit.descent = (DESCENT_SETUP + per_bit * log2(Max(tuples, 1))) * cpu_operator_cost;
	unit.entry = (btree ? BTREE_ENTRY : ART_ENTRY) * cpu_index_tuple_cost;
	return unit;
}

/* The number of values that a condition allows its column, or 0 for a range. */
static double
count_values(PlannerInfo *root, Expr *qual, Oid family)
{
	ScalarArrayOpExpr *array;

	if (IsA(qual, NullTest))
		return ((NullTest *) qual)->nulltesttype == IS_NULL;
	if (IsA(qual, OpExpr))
		return get_op_opfamily_strategy(((OpExpr *) qual)->opno, family) ==
			   BTEqualStrategyNumber;

	array = castNode(ScalarArrayOpExpr, qual);
	if (get_op_opfamily_strategy(array->opno, family) != BTEqualStrategyNumber)
		return 0;
	return Max(compat_estimate_array_length(root, lsecond(array->args)), 1);
}

/* Sort the path's conditions by column.  Returns one past the last column with any. */
static int
gather_quals(PlannerInfo *root, const IndexPath *path, ColumnQuals *columns)
{
	int used = 0;
	ListCell *outer;
	ListCell *inner;

	memset(columns, 0, sizeof(ColumnQuals) * path->indexinfo->nkeycolumns);
	foreach(outer, path->indexclauses)
	{
		IndexClause *clause = lfirst_node(IndexClause, outer);
		ColumnQuals *column = &columns[clause->indexcol];
		Oid family = path->indexinfo->opfamily[clause->indexcol];

		foreach(inner, clause->indexquals)
		{
			RestrictInfo *qual = lfirst_node(RestrictInfo, inner);
			double values = count_values(root, qual->clause, family);

			column->quals = lappend(column->quals, qual);
			if (values > 0 && (column->values == 0 || values < column->values))
				column->values = values;
			if (values > 0 && IsA(qual->clause, NullTest))
				column->null_test = true;
		}
		used = Max(used, clause->indexcol + 1);
	}
	return used;
}

/* The fraction of the table that is in the index and meets the conditions. */
static Selectivity
selectivity_of(PlannerInfo *root, IndexOptInfo *info, List *quals)
{
	return clauselist_selectivity(root, add_predicate_to_index_quals(info, quals),
								  (int) info->rel->relid, JOIN_INNER, NULL);
}

static void
examine_column(PlannerInfo *root, const IndexOptInfo *info, int column,
			   VariableStatData *stats)
{
	TargetEntry *entry = list_nth_node(TargetEntry, info->indextlist, column);

	examine_variable(root, (Node *) entry->expr, (int) info->rel->relid, stats);
}

/* How many distinct values of a column lie in its range.  Unknown means very many. */
static double
values_in_range(PlannerInfo *root, IndexOptInfo *info, int column, List *quals)
{
	VariableStatData stats;
	bool unknown;
	double distinct;

	examine_column(root, info, column, &stats);
	distinct = get_variable_numdistinct(&stats, &unknown);
	ReleaseVariableStats(stats);
	if (unknown)
		distinct = info->tuples;
	return clamp_row_est(distinct * clauselist_selectivity(root, quals,
														   (int) info->rel->relid,
														   JOIN_INNER, NULL));
}

/* An inequality on an unordered column is tried on each distinct value in turn. */
static void
allow_for_unordered(PlannerInfo *root, IndexOptInfo *info, Relation index,
					ColumnQuals *columns, int used)
{
	for (int i = 0; i < used; i++)
	{
		if (columns[i].quals != NIL && columns[i].values == 0 &&
			!key_column_family(index, i).ordered)
			columns[i].values = values_in_range(root, info, i, NIL);
	}
}

/*
 * The cost of walking the tree, and in *entries the number of entries passed.
 *
 * A scan can seek on the first k columns and filter on the rest.  It then descends once
 * for each combination of values in those columns, where a range counts as one if it
 * comes last.  The scan skips only where that pays, so take the cheapest k.
 */
static Cost
walk_cost(PlannerInfo *root, IndexOptInfo *info, const ColumnQuals *columns, int used,
		  double matches, UnitCosts unit, double *entries)
{
	Cost best;
	List *bounds = NIL;
	double groups = 1;

	*entries = used == 0 ? matches : Max(info->tuples, matches);
	best = unit.descent + *entries * (unit.entry + used * cpu_operator_cost);

	for (int k = 0; k < used; k++)
	{
		int filtered = used - k - 1;
		double descents = groups * Max(columns[k].values, 1);
		double passed = matches;
		Cost cost;

		if (filtered > 0)
		{
			bounds = list_concat(bounds, columns[k].quals);
			passed = selectivity_of(root, info, bounds) * info->rel->tuples;
			passed = Max(Min(passed, info->tuples), matches);
			groups = columns[k].values > 0
						 ? descents
						 : groups * values_in_range(root, info, k, columns[k].quals);
		}

		cost = descents * unit.descent +
			   passed * (unit.entry + filtered * cpu_operator_cost);
		if (cost < best)
		{
			best = cost;
			*entries = passed;
		}
	}
	return best;
}

/* The most entries that uniqueness lets the conditions match. */
static double
match_limit(const IndexOptInfo *info, const ColumnQuals *columns)
{
	double limit = 1;

	if (!info->unique)
		return info->tuples;
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		if (columns[i].values == 0 || columns[i].null_test)
			return info->tuples;
		limit *= columns[i].values;
	}
	return Min(limit, info->tuples);
}

/*
 * ANALYZE measures correlation in the type's default order.  Where the key bytes have
 * another, the figure still tells how closely equal and similar values lie together.
 */
static double
heap_correlation(PlannerInfo *root, const IndexOptInfo *info)
{
	VariableStatData stats;
	AttStatsSlot slot;
	double correlation = 0;

	examine_column(root, info, 0, &stats);
	if (HeapTupleIsValid(stats.statsTuple) &&
		get_attstatsslot(&slot, stats.statsTuple, STATISTIC_KIND_CORRELATION, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
	{
		correlation = info->reverse_sort[0] ? -slot.numbers[0] : slot.numbers[0];
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(stats);
	return info->nkeycolumns > 1 ? correlation * MULTICOLUMN_CORRELATION : correlation;
}

void
am_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
				 Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
				 double *correlation, double *pages)
{
	IndexOptInfo *info = path->indexinfo;
	Relation index = index_open(info->indexoid, NoLock);
	UnitCosts unit = unit_costs(index, info->tuples);
	ColumnQuals columns[INDEX_MAX_KEYS];
	List *quals;
	int used;
	double rows;
	double matches;
	double entries;
	Cost arguments;

	planner_mend_path(root, path, index);
	used = gather_quals(root, path, columns);
	allow_for_unordered(root, info, index, columns, used);
	index_close(index, NoLock);

	quals = get_quals_from_indexclauses(path->indexclauses);
	*selectivity = selectivity_of(root, info, quals);
	rows = clamp_row_est(*selectivity * info->rel->tuples);
	matches = clamp_row_est(Min(rows, match_limit(info, columns)));

	arguments = index_other_operands_eval_cost(root, quals);
	*startup_cost = arguments + unit.descent;
	*total_cost =
		arguments + walk_cost(root, info, columns, used, matches, unit, &entries);

	/* One row is on one page whatever the order, so spare lookups the statistics. */
	*correlation = rows > 1 ? heap_correlation(root, info) : 0;

	/* Never charged for: the planner sizes a parallel scan by it. */
	*pages = ceil(entries / Max(info->tuples, 1) * info->pages);
}
