/*
 * path.c
 *	  Offering the planner a distinct scan.
 *
 * The plan is a Unique over a distinct scan, or over a Merge Append of one for each
 * partition.  A partition that can't skip is read in full.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/guc.h"

#include "distinct/cost.h"
#include "distinct/node.h"
#include "distinct/path.h"

/* With fewer rows for each value, there is too little to skip. */
#define MIN_ROWS_PER_VALUE 2

static bool enabled = true;

/* Must this be evaluated for every row?  A SubPlan may hide a volatile function. */
static bool
may_have_effects(List *expressions)
{
	return contain_volatile_functions((Node *) expressions) ||
		   contain_subplans((Node *) expressions);
}

/*
 * After a join, an aggregate or a window function, the input is no simple relation.
 * PostgreSQL itself refuses to lock the rows of a query that has DISTINCT.
 */
static bool
is_possible(const PlannerInfo *root, RelOptInfo *input)
{
	return root->distinct_pathkeys != NIL && IS_SIMPLE_REL(input) &&
		   input->rtekind == RTE_RELATION && !root->parse->hasTargetSRFs &&
		   !may_have_effects(input->reltarget->exprs) &&
		   !may_have_effects(extract_actual_clauses(input->baserestrictinfo, false));
}

/* Append the table, or those of its leaf partitions that have not been pruned. */
static List *
append_leaves(List *leaves, RelOptInfo *rel)
{
	int i = -1;

	check_stack_depth();
	if (IS_DUMMY_REL(rel))
		return leaves;
	if (!IS_PARTITIONED_REL(rel))
		return lappend(leaves, rel);
	while ((i = bms_next_member(rel->live_parts, i)) >= 0)
		leaves = append_leaves(leaves, rel->part_rels[i]);
	return leaves;
}

static Path *
create_distinct_scan_path(PlannerInfo *root, const DistinctMatch *match, IndexPath *scan,
						  double rows)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;

	path->pathtype = T_CustomScan;
	path->parent = scan->path.parent;
	path->pathtarget = scan->path.pathtarget;
	path->parallel_safe = scan->path.parallel_safe;
	path->pathkeys = match->pathkeys;
	path->rows = rows;
	distinct_cost(root, scan, path);
	custom->custom_paths = list_make1(scan);
	custom->custom_private = list_make1(makeInteger(match->ncolumns));
	custom->methods = &distinct_path_methods;
	return path;
}

/* The distinct scans that are worth trying on a table or a partition. */
static List *
list_scans(PlannerInfo *root, RelOptInfo *rel)
{
	List *scans = NIL;
	List *matches = distinct_find_matches(root, rel);
	ListCell *outer;
	ListCell *inner;

	foreach(outer, matches)
	{
		const DistinctMatch *match = lfirst(outer);
		double rows = distinct_estimate_rows(root, match);
		List *paths = rows * MIN_ROWS_PER_VALUE <= rel->rows
						  ? distinct_index_paths(root, match)
						  : NIL;

		foreach(inner, paths)
			scans = lappend(scans,
							create_distinct_scan_path(root, match, lfirst(inner), rows));
	}
	return scans;
}

/* The best way to read a partition for a Merge Append, which sorts it if need be. */
static Path *
choose_partition_path(RelOptInfo *rel, List *scans, List *pathkeys)
{
	Path *path = get_cheapest_path_for_pathkeys(scans, pathkeys, NULL, TOTAL_COST, false);

	if (path == NULL)
		path = get_cheapest_path_for_pathkeys(rel->pathlist, pathkeys, NULL, TOTAL_COST,
											  false);
	return path != NULL ? path : rel->cheapest_total_path;
}

/* A Merge Append for each order in which some partition has a distinct scan. */
static List *
merge_partitions(PlannerInfo *root, RelOptInfo *table, List *leaves)
{
	List *scans_of_leaves = NIL;
	List *orders = NIL;
	List *merges = NIL;
	ListCell *order;
	ListCell *leaf;
	ListCell *cell;

	foreach(leaf, leaves)
	{
		List *scans = list_scans(root, lfirst(leaf));

		scans_of_leaves = lappend(scans_of_leaves, scans);
		foreach(cell, scans)
			orders = list_append_unique(orders, ((Path *) lfirst(cell))->pathkeys);
	}

	foreach(order, orders)
	{
		List *paths = NIL;

		forboth(leaf, leaves, cell, scans_of_leaves)
			paths = lappend(
				paths, choose_partition_path(lfirst(leaf), lfirst(cell), lfirst(order)));
		merges = lappend(
			merges, create_merge_append_path(root, table, paths, lfirst(order), NULL));
	}
	return merges;
}

void
distinct_path_offer(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output)
{
	/* All of a relation's paths should agree on its rows. */
	double rows = ((Path *) linitial(output->pathlist))->rows;
	List *paths;
	ListCell *cell;

	if (!enabled || !enable_indexscan || !is_possible(root, input) || IS_DUMMY_REL(input))
		return;

	paths = IS_PARTITIONED_REL(input)
				? merge_partitions(root, input, append_leaves(NIL, input))
				: list_scans(root, input);
	foreach(cell, paths)
		add_path(output, (Path *) create_upper_unique_path(
							 root, output, lfirst(cell),
							 list_length(root->distinct_pathkeys), rows));
}

void
distinct_path_define_setting(void)
{
	DefineCustomBoolVariable("art_index.enable_distinct_scan",
							 "Enables the planner's use of distinct scans.", NULL,
							 &enabled, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
}
