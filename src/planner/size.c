/*
 * size.c
 *	  The size that a btree would have in the place of one of our indexes.
 *
 * The figure is that of a freshly built btree, from the rows and the columns'
 * statistics. It does not depend on our file, which a scan never reads.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "access/nbtree.h"
#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "planner/size.h"

/* The room for items on a page that a build has filled. */
#define PAGE_ROOM(fillfactor) \
	((BLCKSZ - SizeOfPageHeaderData - sizeof(BTPageOpaqueData)) * (fillfactor) / 100.0)

typedef struct ColumnSize
{
	double width;
	double distinct; /* as many as there are rows, if unknown */
} ColumnSize;

static ColumnSize
column_size(PlannerInfo *root, const IndexOptInfo *info, int column)
{
	Node *expression =
		(Node *) list_nth_node(TargetEntry, info->indextlist, column)->expr;
	bool is_plain = info->indexkeys[column] != 0;
	HeapTuple tuple = SearchSysCache3(
		STATRELATTINH,
		ObjectIdGetDatum(is_plain ? planner_rt_fetch(info->rel->relid, root)->relid
								  : info->indexoid),
		Int16GetDatum(is_plain ? info->indexkeys[column] : column + 1),
		BoolGetDatum(false));
	const FormData_pg_statistic *stats;
	ColumnSize size = {0, info->tuples};

	if (!HeapTupleIsValid(tuple))
	{
		size.width = get_typavgwidth(exprType(expression), exprTypmod(expression));
		return size;
	}

	/* A negative count is a fraction of the rows.  NULL is one more value. */
	stats = (const FormData_pg_statistic *) GETSTRUCT(tuple);
	size.width = stats->stawidth * (1 - stats->stanullfrac);
	if (stats->stadistinct != 0)
		size.distinct =
			(stats->stadistinct > 0 ? stats->stadistinct
									: -stats->stadistinct * info->rel->tuples) +
			1;
	ReleaseSysCache(tuple);
	return size;
}

void
planner_size_as_btree(PlannerInfo *root, IndexOptInfo *info)
{
	double width = sizeof(IndexTupleData);
	double distinct = 1;
	double item;
	double bytes;
	double leaves;

	if (info->tree_height >= 0)
		return;

	for (int i = 0; i < info->ncolumns; i++)
	{
		ColumnSize size = column_size(root, info, i);

		width += size.width;
		distinct = Min(distinct * size.distinct, info->tuples);
	}
	item = (double) (MAXALIGN((Size) ceil(width)) + sizeof(ItemIdData));

	/* Without INCLUDE columns, btree stores a repeated key once, with a list of rows. */
	bytes = info->tuples * item;
	if (info->ncolumns == info->nkeycolumns)
		bytes = Min(bytes, distinct * item + info->tuples * sizeof(ItemPointerData));
	leaves = ceil(bytes / PAGE_ROOM(BTREE_DEFAULT_FILLFACTOR));

	/*
	 * The planner takes a table that has never been vacuumed to have ten pages of rows,
	 * but takes its indexes as they are.  Our file has a metapage too.
	 */
	if (info->pages <= 2)
		leaves = Min(leaves, info->pages - 1.0);

	info->pages = (BlockNumber) Min(1 + leaves, MaxBlockNumber);
	info->tree_height =
		leaves <= 1 ? 0
					: (int) ceil(log(leaves) /
								 log(Max(PAGE_ROOM(BTREE_NONLEAF_FILLFACTOR) / item, 2)));
}
