/*
 * path.c
 *	  Correcting a path to what the index can serve.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "am/state.h"
#include "compat.h"
#include "key/filter.h"
#include "planner/path.h"
#include "rowcompare/translate.h"

void
planner_describe_directions(IndexOptInfo *info, Relation index)
{
	MemoryContext context;

	if (info->reverse_sort != NULL)
		return;

	/* A join search by GEQO may cost paths in a context that it then deletes. */
	context = GetMemoryChunkContext(info);
	info->reverse_sort = MemoryContextAlloc(context, sizeof(bool) * info->nkeycolumns);
	info->nulls_first = MemoryContextAlloc(context, sizeof(bool) * info->nkeycolumns);
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		info->reverse_sort[i] = (index->rd_indoption[i] & INDOPTION_DESC) != 0;
		info->nulls_first[i] = (index->rd_indoption[i] & INDOPTION_NULLS_FIRST) != 0;
	}
}

/* Each member needs its own operator in our opfamily, and the one for a tie. */
static bool
can_serve_row(const IndexClause *clause, const RowCompareExpr *row, Relation index)
{
	for (int i = 0; i < list_length(row->opnos); i++)
	{
		Oid opfamily = index->rd_opfamily[list_nth_int(clause->indexcols, i)];
		Oid operator_oid = list_nth_oid(row->opnos, i);
		int strategy = get_op_opfamily_strategy(operator_oid, opfamily);
		Oid left;
		Oid right;

		if (strategy == InvalidStrategy || strategy > BTMaxStrategyNumber)
			return false;
		op_input_types(operator_oid, &left, &right);
		if (!OidIsValid(
				get_opfamily_member(opfamily, left, right, BTEqualStrategyNumber)) ||
			!OidIsValid(get_opfamily_member(opfamily, left, right,
											strategy < BTEqualStrategyNumber
												? BTLessStrategyNumber
												: BTGreaterStrategyNumber)))
			return false;
	}
	return true;
}

/* Another extension may have added operators to the btree opfamily and not to ours. */
static bool
can_serve_clause(const IndexClause *clause, Relation index, int *rows)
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
		else if (IsA(qual, RowCompareExpr))
			return can_serve_row(clause, (RowCompareExpr *) qual, index) &&
				   ++*rows <= KEY_MAX_ROWS && rowcompare_promise_translation();
		else
			continue;

		if (!op_in_opfamily(opno, index->rd_opfamily[clause->indexcol]))
			return false;
	}
	return true;
}

/*
 * Could this sort key have come from a column whose entries are not in its order?  In an
 * IndexOptInfo that another extension has built, the opfamily is that of the column's
 * "<".
 */
static bool
is_unordered_key(const PathKey *key, const IndexOptInfo *info, Relation index)
{
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		if (info->sortopfamily[i] == key->pk_opfamily &&
			info->indexcollations[i] == key->pk_eclass->ec_collation)
		{
			KeyOpfamily opfamily = state_column_opfamily(index, i);

			if (!opfamily.ordered || opfamily.btree != key->pk_opfamily)
				return true;
		}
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
planner_adjust_path(PlannerInfo *root, IndexPath *path, Relation index)
{
	bool later_array = false;
	int rows = 0;
	ListCell *cell;

	foreach(cell, path->indexclauses)
	{
		IndexClause *clause = lfirst_node(IndexClause, cell);

		if (!can_serve_clause(clause, index, &rows))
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
