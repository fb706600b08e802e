/*
 * match.c
 *	  Finding the indexes whose leading columns are those of a query's DISTINCT.
 *
 * Columns are matched by their pathkeys, which settles operator families, collations and
 * expressions as it does for ORDER BY, and leaves out columns that have only one value.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/memutils.h"

#include "distinct/match.h"
#include "planner/cost.h"

/* Duplicates lie together whatever the direction, and wherever the nulls are. */
static bool
is_distinct_key(const PlannerInfo *root, const PathKey *key)
{
	ListCell *cell;

	foreach(cell, root->distinct_pathkeys)
	{
		const PathKey *wanted = lfirst_node(PathKey, cell);

		if (wanted->pk_eclass == key->pk_eclass &&
			wanted->pk_opfamily == key->pk_opfamily)
			return true;
	}
	return false;
}

/* Take the index's columns until they are DISTINCT's.  False if another comes first. */
static bool
match_columns(PlannerInfo *root, DistinctMatch *match)
{
	IndexOptInfo leading = *match->index;

	while (list_length(match->columns) < list_length(root->distinct_pathkeys))
	{
		List *keys;

		if (match->ncolumns == match->index->nkeycolumns)
			return false;
		leading.nkeycolumns = ++match->ncolumns;
		keys = build_index_pathkeys(root, &leading, ForwardScanDirection);
		if (list_length(keys) > list_length(match->columns))
		{
			TargetEntry *column = list_nth(leading.indextlist, match->ncolumns - 1);

			if (!is_distinct_key(root, llast(keys)))
				return false;
			match->columns = lappend(match->columns, column->expr);
		}
	}
	return true;
}

/*
 * The order of a scan in one direction, or NIL if it would not come first to the row that
 * DISTINCT ON must keep.  Only the keys of ORDER BY that follow DISTINCT's choose that
 * row.  If the earlier ones differ from the scan's, the planner sorts the rows that are
 * kept.
 */
static List *
scan_order(PlannerInfo *root, IndexOptInfo *index, ScanDirection direction)
{
	List *keys = build_index_pathkeys(root, index, direction);
	int length = list_length(root->distinct_pathkeys);

	for (; length < list_length(root->sort_pathkeys); length++)
	{
		if (length >= list_length(keys) ||
			list_nth(keys, length) != list_nth(root->sort_pathkeys, length))
			return NIL;
	}
	return list_truncate(keys, length);
}

static List *
choose_order(PlannerInfo *root, IndexOptInfo *index)
{
	List *forward = scan_order(root, index, ForwardScanDirection);
	List *backward;

	if (forward != NIL && pathkeys_contained_in(root->sort_pathkeys, forward))
		return forward;
	backward = scan_order(root, index, BackwardScanDirection);
	return forward == NIL || pathkeys_contained_in(root->sort_pathkeys, backward)
			   ? backward
			   : forward;
}

static bool
match_index(PlannerInfo *root, DistinctMatch *match)
{
	IndexOptInfo *index = match->index;

	if (index->amcostestimate != am_cost_estimate ||
		(index->indpred != NIL && !index->predOK) || !match_columns(root, match))
		return false;
	match->pathkeys = choose_order(root, index);
	return match->pathkeys != NIL;
}

static DistinctMatch *
copy_match(const DistinctMatch *match)
{
	DistinctMatch *copy = palloc(sizeof(DistinctMatch));

	*copy = *match;
	copy->columns = list_copy(match->columns);
	copy->pathkeys = list_copy(match->pathkeys);
	return copy;
}

/*
 * Looking up a pathkey leaves garbage, which adds up over many partitions.  The pathkeys
 * themselves are always made in the planner's main context.
 */
List *
distinct_find_matches(PlannerInfo *root, RelOptInfo *rel)
{
	List *matches = NIL;
	MemoryContext scratch;
	ListCell *cell;

	if (planner_rt_fetch(rel->relid, root)->tablesample != NULL)
		return NIL;

	scratch = AllocSetContextCreate(CurrentMemoryContext, "art_index distinct match",
									ALLOCSET_SMALL_SIZES);
	foreach(cell, rel->indexlist)
	{
		DistinctMatch match = {.index = lfirst_node(IndexOptInfo, cell)};
		MemoryContext caller = MemoryContextSwitchTo(scratch);
		bool found = match_index(root, &match);

		MemoryContextSwitchTo(caller);
		if (found)
			matches = lappend(matches, copy_match(&match));
	}
	MemoryContextDelete(scratch);
	return matches;
}

/*
 * The table's own paths will not do.  The planner keeps an order only if the query asks
 * for that very one, and then only its cheapest path when every row is read.  So it is
 * asked again, for a copy of the table that has just this index.  The new paths belong to
 * the real table, whose target is by now the one that DISTINCT needs.
 */
List *
distinct_index_paths(PlannerInfo *root, const DistinctMatch *match)
{
	IndexOptInfo *index = memcpy(palloc(sizeof(*index)), match->index, sizeof(*index));
	RelOptInfo rel = *index->rel;
	List *query_pathkeys = root->query_pathkeys;
	ListCell *cell;

	index->amhasgetbitmap = false;
	rel.indexlist = list_make1(index);
	rel.pathlist = NIL;
	rel.consider_parallel = false;

	root->query_pathkeys = match->pathkeys;
	create_index_paths(root, &rel);
	root->query_pathkeys = query_pathkeys;

	/* planner/path.c takes away an order that the index does not really have. */
	foreach(cell, rel.pathlist)
	{
		const Path *path = lfirst(cell);

		if (!IsA(path, IndexPath) || path->param_info != NULL ||
			!pathkeys_contained_in(match->pathkeys, path->pathkeys))
			rel.pathlist = foreach_delete_current(rel.pathlist, cell);
	}
	return rel.pathlist;
}
