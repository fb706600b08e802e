/*
 * neighbour.c
 *	  A table access method that is not the heap, though it stores rows as the heap does.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "fmgr.h"
#include "utils/rel.h"

PG_MODULE_MAGIC;

static TableAmRoutine routine;

/* The heap's own scan for a build refuses a table of any other method. */
static double
scan_for_build(Relation table, Relation index, struct IndexInfo *info, bool allow_sync,
			   bool any_visible, bool progress, BlockNumber start, BlockNumber count,
			   IndexBuildCallback callback, void *argument, TableScanDesc scan)
{
	volatile double rows = 0;

	table->rd_tableam = GetHeapamTableAmRoutine();
	PG_TRY();
	{
		rows = table->rd_tableam->index_build_range_scan(table, index, info, allow_sync,
														 any_visible, progress, start,
														 count, callback, argument, scan);
	}
	PG_FINALLY();
	{
		table->rd_tableam = &routine;
	}
	PG_END_TRY();
	return rows;
}

PG_FUNCTION_INFO_V1(neighbour_handler);

Datum
neighbour_handler(PG_FUNCTION_ARGS)
{
	routine = *GetHeapamTableAmRoutine();
	routine.index_build_range_scan = scan_for_build;
	PG_RETURN_POINTER(&routine);
}
