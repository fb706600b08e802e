/*
 * plain_scan.c
 *	  Taking a plain index scan where the planner has chosen a bitmap.
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "planner/cost.h"
#include "planner/plain_scan.h"

/*
 * With more of its rows on a page than this, a bitmap gains by visiting each page once.
 */
#define MOST_ROWS_PER_PAGE 2

/* Pages that must be read are best read in order, and once. */
static bool
is_in_shared_buffers(const PlannerInfo *root, const RelOptInfo *rel)
{
	return root->total_table_pages <= NBuffers &&
		   get_rel_persistence(planner_rt_fetch(rel->relid, root)->relid) !=
			   RELPERSISTENCE_TEMP;
}

/* The scan of one index of ours that a path makes its bitmap from; or NULL. */
static const IndexPath *
only_index_of(const Path *path)
{
	const IndexPath *scan =
		IsA(path, BitmapHeapPath)
			? (const IndexPath *) ((const BitmapHeapPath *) path)->bitmapqual
			: NULL;

	return scan != NULL && IsA(scan, IndexPath) &&
				   scan->indexinfo->amcostestimate == am_cost_estimate
			   ? scan
			   : NULL;
}

void
planner_prefer_plain_scans(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;

	foreach(cell, enable_indexscan && enable_bitmapscan ? rel->pathlist : NIL)
	{
		const Path *bitmap = lfirst(cell);
		const IndexPath *scan = only_index_of(bitmap);
		IndexPath *plain;

		if (scan == NULL ||
			scan->indexselectivity * rel->tuples >
				MOST_ROWS_PER_PAGE * (double) rel->pages ||
			!is_in_shared_buffers(root, rel))
			continue;
		plain = memcpy(palloc(sizeof(IndexPath)), scan, sizeof(IndexPath));
		plain->path.startup_cost = bitmap->startup_cost;
		plain->path.total_cost = bitmap->total_cost;
		plain->path.pathkeys = NIL;
		lfirst(cell) = plain;
	}
}
