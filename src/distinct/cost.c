/*
 * cost.c
 *	  What a distinct scan costs.
 *
 * At worst it skips nothing, and is a whole index scan that visits the heap at random.
 * That is much slower than the sequential scan that it may have displaced, so it is given
 * credit only for what it is sure to skip.
 */
#include "postgres.h"

#include <math.h>

#include "access/table.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "compat.h"
#include "distinct/cost.h"

/* A seek and its first batch, in units of cpu_operator_cost. */
#define SEEK_OPERATORS 50.0

/* The statistics are taken to describe a table until it has grown by this factor. */
#define TRUSTED_GROWTH 2.0

/* The fraction of a table's rows of which its statistics say nothing. */
static double
unknown_fraction(PlannerInfo *root, const RelOptInfo *rel)
{
	Relation table = table_open(planner_rt_fetch(rel->relid, root)->relid, NoLock);
	double known = Max(table->rd_rel->reltuples, 0) * TRUSTED_GROWTH;

	table_close(table, NoLock);
	return rel->tuples > known ? 1 - known / rel->tuples : 0;
}

/* Rows of which nothing is known count as distinct. */
double
distinct_estimate_rows(PlannerInfo *root, const DistinctMatch *match)
{
	const RelOptInfo *rel = match->index->rel;
	EstimationInfo estimate;
	double groups = estimate_num_groups(root, match->columns, rel->rows, NULL, &estimate);

	if (estimate.flags & SELFLAG_USED_DEFAULT)
		return rel->rows;
	return clamp_row_est(groups + (rel->rows - groups) * unknown_fraction(root, rel));
}

static bool
has_filter(const IndexPath *scan)
{
	ListCell *cell;

	foreach(cell, scan->indexinfo->indrestrictinfo)
	{
		RestrictInfo *clause = lfirst_node(RestrictInfo, cell);

		if (!clause->pseudoconstant &&
			!is_redundant_with_indexclauses(clause, scan->indexclauses))
			return true;
	}
	return false;
}

/*
 * What the scan was charged for the entries that it skips, less the seeks.  It still pays
 * for those that fail a condition on a later column.
 */
static Cost
index_saving(const IndexPath *scan, double rows)
{
	const IndexOptInfo *index = scan->indexinfo;
	double page_cost;
	Cost per_entry;
	Cost skipped;

	get_tablespace_page_costs(index->reltablespace, &page_cost, NULL);
	per_entry = page_cost * index->pages / Max(index->tuples, 1) + cpu_index_tuple_cost +
				list_length(scan->indexclauses) * cpu_operator_cost;
	skipped = Min((scan->path.rows - rows) * per_entry, scan->indextotalcost);
	return Max(skipped - rows * SEEK_OPERATORS * cpu_operator_cost, 0);
}

/*
 * The same for the heap.  The rows that remain lie apart, however the table is ordered.
 */
static Cost
heap_saving(PlannerInfo *root, const IndexPath *scan, double rows)
{
	const RelOptInfo *rel = scan->path.parent;
	Cost whole = scan->path.total_cost - scan->path.startup_cost - scan->indextotalcost;
	double pages = index_pages_fetched(rows, rel->pages, scan->indexinfo->pages, root);
	double page_cost;

	if (scan->path.pathtype == T_IndexOnlyScan)
		pages = ceil(pages * (1 - rel->allvisfrac));
	get_tablespace_page_costs(rel->reltablespace, &page_cost, NULL);
	return Max(whole - pages * page_cost -
				   rows * (cpu_tuple_cost + scan->path.pathtarget->cost.per_tuple),
			   0);
}

/*
 * Nothing is skipped until a row passes the filter, and no estimate tells whether one
 * will for each value.  So a scan that has a filter is charged in full, and saves only
 * the work of the nodes above it.
 */
void
distinct_cost(PlannerInfo *root, const IndexPath *scan, Path *path)
{
	Cost saving = has_filter(scan) ? 0
								   : index_saving(scan, path->rows) +
										 heap_saving(root, scan, path->rows);

	path->startup_cost = scan->path.startup_cost;
	path->total_cost = Max(scan->path.total_cost - saving, path->startup_cost);
	compat_set_disabled(path, &scan->path, false);
}
