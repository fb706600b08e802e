/*
 * cost.c
 *	  What a scan costs.
 *
 * The planner compares our scans with btree's, and with all else that a btree would be
 * compared with. So a scan is charged what a btree on the same columns would be, by
 * btree's own estimator, although it reads no page: a truer, lower figure would let a
 * walk over a whole index of ours undercut one probe of a primary key. To that come only
 * the few ways in which our scans do other work than btree's.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_statistic.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/index_selfuncs.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "am/options.h"
#include "am/state.h"
#include "compat.h"
#include "planner/cost.h"
#include "planner/path.h"
#include "planner/size.h"

/* What btree charges for each page of a descent, in units of cpu_operator_cost. */
#define DESCENT_PER_PAGE 50.0

/* Later columns break up the order of the first.  This is btree's figure. */
#define MULTICOLUMN_CORRELATION 0.75

/* A discount that decides between equal costs, and nothing else. */
#define TIE_BREAK 1e-5

/* Up to this share of the entries, a scan is one of the lookups that art is best at. */
#define LOOKUP_SELECTIVITY 0.001

/* The conditions on one key column. */
typedef struct ColumnQuals
{
	List *quals;
	double values; /* how many values they pin the column to; 0 for a range */
	bool has_array;
} ColumnQuals;

/* The number of values that a condition allows its column, or 0 for a range. */
static double
count_values(PlannerInfo *root, Expr *qual, Oid opfamily)
{
	ScalarArrayOpExpr *array;

	if (IsA(qual, NullTest))
		return ((NullTest *) qual)->nulltesttype == IS_NULL;
	if (IsA(qual, RowCompareExpr))
		return 0;
	if (IsA(qual, OpExpr))
		return get_op_opfamily_strategy(((OpExpr *) qual)->opno, opfamily) ==
			   BTEqualStrategyNumber;

	array = castNode(ScalarArrayOpExpr, qual);
	if (get_op_opfamily_strategy(array->opno, opfamily) != BTEqualStrategyNumber)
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
		Oid opfamily = path->indexinfo->opfamily[clause->indexcol];

		foreach(inner, clause->indexquals)
		{
			RestrictInfo *qual = lfirst_node(RestrictInfo, inner);
			double values = count_values(root, qual->clause, opfamily);

			column->quals = lappend(column->quals, qual);
			column->has_array |= IsA(qual->clause, ScalarArrayOpExpr);
			if (values > 0 && (column->values == 0 || values < column->values))
				column->values = values;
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

/* What btree would charge for this many descents, which pass this many entries in all. */
static Cost
descents_cost(PlannerInfo *root, const IndexPath *path, double loop_count,
			  double descents, double entries)
{
	const IndexOptInfo *info = path->indexinfo;
	double leaves =
		descents * ceil(entries / descents * info->pages / Max(info->tuples, 1));
	double page_cost;

	/* Pages that one descent has read may be in memory for the next. */
	if (descents * loop_count > 1)
		leaves =
			index_pages_fetched(leaves * loop_count, info->pages, info->pages, root) /
			loop_count;
	get_tablespace_page_costs(info->reltablespace, &page_cost, NULL);
	return leaves * page_cost +
		   descents *
			   (ceil(log2(Max(info->tuples, 1))) +
				(info->tree_height + 1) * DESCENT_PER_PAGE) *
			   cpu_operator_cost +
		   entries * (cpu_index_tuple_cost +
					  list_length(path->indexclauses) * cpu_operator_cost);
}

/*
 * The least cost of the ways in which our scans can do better than btree's estimate has
 * it, or infinity.  A scan seeks on some leading columns and tests the rest, and
 *
 * - it skips: for a column that is not pinned, it descends once for each distinct value,
 *   in order to seek on a later one;
 * - an array on a column that is only tested, or in an inequality, adds no descents.
 */
static Cost
shortcut_cost(PlannerInfo *root, IndexPath *path, double loop_count,
			  const ColumnQuals *columns, int used)
{
	IndexOptInfo *info = path->indexinfo;
	Cost best = INFINITY;
	List *bounds = NIL;
	double groups = 1;
	bool skips = false;
	int last_array = used - 1;

	while (last_array >= 0 && !columns[last_array].has_array)
		last_array--;

	for (int i = 0; i < used && groups <= info->pages; i++)
	{
		const ColumnQuals *column = &columns[i];
		bool differs =
			skips || i < last_array || (column->has_array && column->values == 0);

		bounds = list_concat(bounds, column->quals);
		if (differs)
			best = fmin(best, descents_cost(
								  root, path, loop_count, groups * Max(column->values, 1),
								  clamp_row_est(selectivity_of(root, info, bounds) *
												info->rel->tuples)));

		/* Finding that there is no further value takes a descent too. */
		if (i + 1 < used)
			groups *= column->values > 0
						  ? column->values
						  : values_in_range(root, info, i, column->quals) + 1;
		skips |= column->values == 0;
	}
	return isinf(best)
			   ? best
			   : best + index_other_operands_eval_cost(
							root, get_quals_from_indexclauses(path->indexclauses));
}

/* An inequality on an unordered column is tried on each distinct value in turn. */
static Cost
unordered_cost(PlannerInfo *root, IndexOptInfo *info, Relation index,
			   const ColumnQuals *columns, int used)
{
	for (int i = 0; i < used && columns[i].quals != NIL; i++)
	{
		if (columns[i].values == 0)
			return state_column_opfamily(index, i).ordered
					   ? 0
					   : values_in_range(root, info, i, NIL) *
							 (cpu_index_tuple_cost + cpu_operator_cost);
	}
	return 0;
}

/*
 * btree's estimate takes ANALYZE's correlation only for the order that it was measured
 * in.  Where the key bytes have another, it still tells how closely equal and similar
 * values lie together.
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

static bool
has_same_columns(const IndexOptInfo *a, const IndexOptInfo *b)
{
	return a->indexoid != b->indexoid && a->unique == b->unique &&
		   a->nkeycolumns == b->nkeycolumns && equal(a->indextlist, b->indextlist) &&
		   equal(a->indpred, b->indpred);
}

/*
 * Beside an equal index, of btree or of our other method, the faster should be chosen.
 * Any other tie is left to the planner, which would settle it the same way for a btree.
 */
static double
discount(const IndexOptInfo *info, Relation index, Selectivity selectivity)
{
	bool is_lookup =
		selectivity <= LOOKUP_SELECTIVITY || selectivity * info->rel->tuples <= 1;
	ListCell *cell;

	foreach(cell, info->rel->indexlist)
	{
		if (has_same_columns(info, lfirst_node(IndexOptInfo, cell)))
			return is_lookup == (am_tree_kind(index) != STORE_OLC_BTREE) ? 2 * TIE_BREAK
																		 : TIE_BREAK;
	}
	return 0;
}

/*
 * Is this plan_cluster_use_sort(), whose query is a stub?  Only a btree's order can be
 * sorted into.  CLUSTER knows not to ask about other indexes, but pg_squeeze does not.
 */
static bool
is_choosing_cluster_sort(const PlannerInfo *root, const IndexPath *path)
{
	return root->parse->jointree == NULL && path->indexclauses == NIL;
}

void
am_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
				 Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
				 double *correlation, double *pages)
{
	IndexOptInfo *info = path->indexinfo;
	Relation index = index_open(info->indexoid, NoLock);
	ColumnQuals columns[INDEX_MAX_KEYS];
	int used;
	Cost shortcut;

	planner_describe_directions(info, index);
	planner_adjust_path(root, path, index);
	planner_size_as_btree(root, info);
	btcostestimate(root, path, loop_count, startup_cost, total_cost, selectivity,
				   correlation, pages);

	used = gather_quals(root, path, columns);
	shortcut = shortcut_cost(root, path, loop_count, columns, used);
	*total_cost = Min(*total_cost, shortcut);
	*total_cost += unordered_cost(root, info, index, columns, used);
	*total_cost *= 1 - discount(info, index, *selectivity);
	if (is_choosing_cluster_sort(root, path))
		*total_cost = -INFINITY;

	/* One row is on one page whatever the order, so spare lookups the statistics. */
	if (*correlation == 0 && OidIsValid(info->indexcollations[0]) &&
		*selectivity * info->rel->tuples > 1)
		*correlation = heap_correlation(root, info);
	index_close(index, NoLock);
}
