/*
 * planner.c
 *	  Describes our indexes to the planner in btree's terms.
 *
 * The planner knows built-in operator families by OID: prefix searches, boolean
 * columns, sort orders and proofs of uniqueness all depend on it.  So each column
 * is presented under the btree family that orders values as its key bytes do.  The
 * executor still looks each operator up in the column's real family.
 *
 * The index keeps its own access method, which shuts it out of the paths that work
 * on btree's pages or scan keys alone, such as row comparisons.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "utils/lsyscache.h"

#include "am/am.h"
#include "am/planner.h"
#include "compat.h"
#include "key/family.h"

static get_relation_info_hook_type next_get_relation_info;

static void
present_as_btree(IndexOptInfo *info, Relation index)
{
	/* PostgreSQL leaves these out unless every column has a "<" operator. */
	if (info->sortopfamily == NULL)
	{
		info->reverse_sort = palloc(sizeof(bool) * info->nkeycolumns);
		info->nulls_first = palloc(sizeof(bool) * info->nkeycolumns);
	}
	info->sortopfamily = info->opfamily;

	for (int i = 0; i < info->nkeycolumns; i++)
	{
		Oid family = key_column_family(index, i).btree;

		if (OidIsValid(family))
			info->opfamily[i] = family;
		else
			info->sortopfamily = NULL;
		info->reverse_sort[i] = (index->rd_indoption[i] & INDOPTION_DESC) != 0;
		info->nulls_first[i] = (index->rd_indoption[i] & INDOPTION_NULLS_FIRST) != 0;
	}
}

/*
 * Allow no scan of an index that has no tree.  It stays in the list, because it
 * still proves uniqueness and holds the statistics of its expressions.
 */
static void
forbid_scans(PlannerInfo *root, IndexOptInfo *info)
{
	info->amhasgettuple = false;
	info->amhasgetbitmap = false;
	info->amcanparallel = false;

	/* No invalidation announces that the tree is back, so let the plan expire. */
	root->glob->transientPlan = true;
}

static void
planner_get_relation_info(PlannerInfo *root, Oid relation, bool inhparent,
						  RelOptInfo *rel)
{
	ListCell *cell;

	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);
		Relation index;

		/* This passes over partitioned indexes too: they have no callbacks. */
		if (info->amcostestimate != am_cost_estimate)
			continue;

		index = index_open(info->indexoid, NoLock);
		present_as_btree(info, index);
		if (!am_can_plan(index))
			forbid_scans(root, info);
		index_close(index, NoLock);
	}

	if (next_get_relation_info)
		next_get_relation_info(root, relation, inhparent, rel);
}

/* Another extension may have added operators to the btree family and not to ours. */
static bool
can_serve_clause(const IndexClause *clause, Relation index)
{
	ListCell *cell;

	foreach(cell, clause->indexquals)
	{
		Expr *qual = lfirst_node(RestrictInfo, cell)->clause;
		Oid opno;

		if (IsA(qual, OpExpr))
			opno = ((OpExpr *) qual)->opno;
		else if (IsA(qual, ScalarArrayOpExpr))
			opno = ((ScalarArrayOpExpr *) qual)->opno;
		else
			continue;

		if (!op_in_opfamily(opno, index->rd_opfamily[clause->indexcol]))
			return false;
	}
	return true;
}

/* Could this sort key have come from a column whose entries are in no useful order? */
static bool
is_unordered_key(const PathKey *key, const IndexOptInfo *info, Relation index)
{
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		if (info->opfamily[i] == key->pk_opfamily &&
			info->indexcollations[i] == key->pk_eclass->ec_collation &&
			!key_column_family(index, i).ordered)
			return true;
	}
	return false;
}

/*
 * Before version 17, the planner takes a scan with an array on a later column to be
 * unordered, as btree's was.  Give such a path the order of more use to the query.
 */
static void
restore_array_order(PlannerInfo *root, IndexPath *path)
{
	IndexOptInfo *info = path->indexinfo;
	List *forward;
	List *backward;

	forward = truncate_useless_pathkeys(
		root, info->rel, build_index_pathkeys(root, info, ForwardScanDirection));
	backward = truncate_useless_pathkeys(
		root, info->rel, build_index_pathkeys(root, info, BackwardScanDirection));
	path->path.pathkeys = forward;
	if (list_length(backward) > list_length(forward))
	{
		path->path.pathkeys = backward;
		path->indexscandir = BackwardScanDirection;
	}
}

/*
 * An IndexOptInfo cannot say that one column is unordered, and calling the whole index
 * unordered would lose "WHERE enum = 'x' ORDER BY next_column".  So paths are mended
 * one by one.  A condition taken out here becomes a filter when the plan is made.
 * Other paths share the lists, which are therefore copied and not changed.
 */
void
planner_mend_path(PlannerInfo *root, IndexPath *path, Relation index)
{
	bool later_array = false;
	ListCell *cell;

	foreach(cell, path->indexclauses)
	{
		IndexClause *clause = lfirst_node(IndexClause, cell);

		if (!can_serve_clause(clause, index))
			path->indexclauses = list_delete_ptr(list_copy(path->indexclauses), clause);
		else if (clause->indexcol > 0 && IsA(clause->rinfo->clause, ScalarArrayOpExpr))
			later_array = true;
	}

	if (later_array && !COMPAT_LATER_ARRAYS_ORDERED &&
		has_useful_pathkeys(root, path->indexinfo->rel))
		restore_array_order(root, path);

	foreach(cell, path->path.pathkeys)
	{
		if (is_unordered_key(lfirst_node(PathKey, cell), path->indexinfo, index))
		{
			path->path.pathkeys = list_truncate(list_copy(path->path.pathkeys),
												foreach_current_index(cell));
			break;
		}
	}
}

void
planner_install_hooks(void)
{
	next_get_relation_info = get_relation_info_hook;
	get_relation_info_hook = planner_get_relation_info;
}
