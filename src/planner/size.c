/*
 * size.c
 *	  The size that a btree would have in the place of one of our indexes.
 *
 * The figure is that of a freshly built btree, from the rows and the columns'
 * statistics. Our file, which a scan never reads, only limits it where there are no
 * statistics: dead entries there must not make a scan look dearer.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "access/htup_details.h"
#include "access/nbtree.h"
#include "catalog/pg_am.h"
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

/* A build ends a posting list at a tenth of the page. */
#define POSTING_LIST_LIMIT (MAXALIGN_DOWN(BLCKSZ / 10) - sizeof(ItemIdData))

typedef struct ColumnSize
{
	Oid type;
	bool analyzed;
	double width;	 /* of a value that is not NULL */
	double nulls;	 /* as a fraction of the rows */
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
	ColumnSize size = {.type = exprType(expression),
					   .analyzed = HeapTupleIsValid(tuple),
					   .distinct = info->tuples};

	if (!size.analyzed)
	{
		size.width = get_typavgwidth(size.type, exprTypmod(expression));
		return size;
	}

	stats = (const FormData_pg_statistic *) GETSTRUCT(tuple);
	size.width = Max(stats->stawidth, 0);

	/* A predicate is often there to leave the NULLs out. */
	if (info->indpred == NIL)
		size.nulls = stats->stanullfrac;

	/* A negative count is a fraction of the rows. */
	if (stats->stadistinct != 0)
		size.distinct = stats->stadistinct > 0 ? stats->stadistinct
											   : -stats->stadistinct * info->rel->tuples;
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

/* As in _bt_load().  Types such as numeric have equal values that differ in their bytes.
 */
static bool
would_deduplicate(const IndexOptInfo *info)
{
	/* Unless it is presented as a btree, a column's opfamily may be one of ours. */
	if (info->relam != BTREE_AM_OID || info->unique || info->ncolumns > info->nkeycolumns)
		return false;
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		Oid type = info->opcintype[i];
		Oid function =
			get_opfamily_proc(info->opfamily[i], type, type, BTEQUALIMAGE_PROC);

		if (!OidIsValid(function) ||
			!DatumGetBool(OidFunctionCall1Coll(function, info->indexcollations[i],
											   ObjectIdGetDatum(type))))
			return false;
	}
	return true;
}

/*
 * Each row is taken to draw its columns' values independently, so some keys never occur.
 * Where all do, as in a grid, this errs towards a small index, which ours can bear.
 */
static double
count_keys(const IndexOptInfo *info, const ColumnSize *columns, double entries)
{
	double possible = 1;
	double least = 1;

	for (int i = 0; i < info->ncolumns; i++)
	{
		possible = Min(possible * Max(columns[i].distinct, 1), DBL_MAX);
		least = Max(least, columns[i].distinct);
	}
	return Max(least, possible * -expm1(-entries / possible));
}

/* What must come between so many bytes and a value.  A short varlena needs nothing. */
static Size
padding_before(Oid type, Size start)
{
	int16 length;
	bool by_value;
	char alignment;

	if (start == MAXALIGN(start))
		return 0;
	get_typlenbyvalalign(type, &length, &by_value, &alignment);
	return length < 0 ? 0 : att_align_nominal(start, alignment) - start;
}

static double
data_width(const IndexOptInfo *info, const ColumnSize *columns)
{
	double width = 0;

	for (int i = 0; i < info->ncolumns; i++)
		width += (1 - columns[i].nulls) *
				 ((double) padding_before(columns[i].type, (Size) ceil(width)) +
				  columns[i].width);
	return width;
}

static Size
tuple_size(const IndexOptInfo *info, const ColumnSize *columns, bool has_nulls)
{
	return MAXALIGN(IndexInfoFindDataOffset(has_nulls ? INDEX_NULL_MASK : 0) +
					(Size) ceil(data_width(info, columns)));
}

/* The room for a tuple and its line pointer.  Several rows need a posting list. */
static double
item_size(Size tuple, Size rows)
{
	return (double) (MAXALIGN(tuple + (rows > 1 ? rows * sizeof(ItemPointerData) : 0)) +
					 sizeof(ItemIdData));
}

/* The leaves, not rounded, that so many entries fill if their keys are alike. */
static double
count_leaves(const IndexOptInfo *info, const ColumnSize *columns, double entries,
			 bool has_nulls)
{
	Size tuple = tuple_size(info, columns, has_nulls);
	double rows = Min(
		entries / count_keys(info, columns, entries),
		floor(((double) POSTING_LIST_LIMIT - (double) tuple) / sizeof(ItemPointerData)));
	double longer;
	double item;

	if (rows <= 1 || !would_deduplicate(info))
		rows = 1;

	/* This share of the lists have one row more than the others. */
	longer = rows - floor(rows);
	item = (1 - longer) * item_size(tuple, (Size) rows) +
		   longer * item_size(tuple, (Size) rows + 1);
	return entries / rows / Max(floor(PAGE_ROOM(BTREE_DEFAULT_FILLFACTOR) / item), 1);
}

/*
 * NULL is often commoner than all of a column's values together.  So the column that has
 * the most divides the entries into two kinds.  This changes "columns".
 */
static double
count_all_leaves(const IndexOptInfo *info, ColumnSize *columns, double entries)
{
	ColumnSize *sparsest = columns;
	double nulls;
	double leaves;

	for (int i = 1; i < info->ncolumns; i++)
	{
		if (columns[i].nulls > sparsest->nulls)
			sparsest = &columns[i];
	}
	nulls = sparsest->nulls;

	sparsest->nulls = 0;
	leaves = count_leaves(info, columns, entries * (1 - nulls), false);
	if (nulls > 0)
	{
		sparsest->nulls = sparsest->distinct = 1;
		leaves += count_leaves(info, columns, entries * nulls, true);
	}
	return ceil(leaves);
}

void
planner_size_as_btree(PlannerInfo *root, IndexOptInfo *info)
{
	ColumnSize columns[INDEX_MAX_KEYS] = {0};
	bool analyzed = true;
	double entries = info->tuples;
	double item;
	double leaves;

	if (info->tree_height >= 0)
		return;

	for (int i = 0; i < info->ncolumns; i++)
	{
		columns[i] = column_size(root, info, i);
		analyzed &= columns[i].analyzed;
	}
	if (!analyzed)
		entries = Min(entries, entries_in_file(info, data_width(info, columns)));
	item = item_size(tuple_size(info, columns, false), 1);
	leaves = count_all_leaves(info, columns, entries);

	/*
	 * Our file has a metapage too.  Only statistics tell that its one page is not bare.
	 */
	if (info->pages <= (analyzed ? 1 : 2))
		leaves = Min(leaves, info->pages - 1.0);

	set_shape(info, leaves, item);
}
