/*
 * size.c
 *	  The size that a btree would have in the place of one of our indexes.
 *
 * The figure is that of a freshly built btree, from the rows and the columns'
 * statistics. Our file, which a scan never reads, only limits it where there are no
 * statistics: dead entries there must not make a scan look dearer.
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

#include "key/entry.h"
#include "planner/size.h"

/* The room for items on a page that a build has filled. */
#define PAGE_ROOM(fillfactor) \
	((BLCKSZ - SizeOfPageHeaderData - sizeof(BTPageOpaqueData)) * (fillfactor) / 100.0)

typedef struct ColumnSize
{
	bool analyzed;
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
	ColumnSize size = {HeapTupleIsValid(tuple), 0, info->tuples};

	if (!size.analyzed)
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

/*
 * How many entries of this width our file holds, if its last page is half full.
 * Before ANALYZE, the planner's rows and widths are guesses, often far too high, while
 * it knows a btree's true size.
 */
static double
entries_in_file(const IndexOptInfo *info, double width)
{
	/* Each entry has a length before it, and a flag for each column. */
	return Max(info->pages - 1.5, 0) * (BLCKSZ - SizeOfPageHeaderData) /
		   (sizeof(uint16) + info->ncolumns + width + ENTRY_TID_SIZE);
}

/* In a small index, the metapage and the root are much of what a scan is charged for. */
static void
set_shape(IndexOptInfo *info, double leaves, double item)
{
	double fanout = Max(PAGE_ROOM(BTREE_NONLEAF_FILLFACTOR) / item, 2);
	double pages = 1 + leaves;
	double level = leaves;

	for (info->tree_height = 0; level > 1; info->tree_height++)
	{
		level = ceil(level / fanout);
		pages += level;
	}
	info->pages = (BlockNumber) Min(pages, MaxBlockNumber);
}

void
planner_size_as_btree(PlannerInfo *root, IndexOptInfo *info)
{
	double width = 0;
	double distinct = 1;
	bool analyzed = true;
	double entries;
	double item;
	double bytes;
	double leaves;

	if (info->tree_height >= 0)
		return;

	for (int i = 0; i < info->ncolumns; i++)
	{
		ColumnSize size = column_size(root, info, i);

		analyzed &= size.analyzed;
		width += size.width;
		distinct = Min(distinct * size.distinct, info->tuples);
	}
	entries = analyzed ? info->tuples : Min(info->tuples, entries_in_file(info, width));
	item = (double) (MAXALIGN(sizeof(IndexTupleData) + (Size) ceil(width)) +
					 sizeof(ItemIdData));

	/* Without INCLUDE columns, btree stores a repeated key once, with a list of rows. */
	bytes = entries * item;
	if (info->ncolumns == info->nkeycolumns)
		bytes = Min(bytes, distinct * item + entries * sizeof(ItemPointerData));
	leaves = ceil(bytes / PAGE_ROOM(BTREE_DEFAULT_FILLFACTOR));

	/*
	 * Our file has a metapage too.  Only statistics tell that its one page is not bare.
	 */
	if (info->pages <= (analyzed ? 1 : 2))
		leaves = Min(leaves, info->pages - 1.0);

	set_shape(info, leaves, item);
}
