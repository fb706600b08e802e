/*
 * parallel.c
 *	  Parallel scans.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "port/atomics.h"

#include "am/parallel.h"
#include "compat.h"
#include "server/wait.h"

typedef struct SharedScan
{
	/*
	 * An error leaves this set, which a Mutex does not allow.  But it also ends the
	 * query, and the others wait for it in a way that can be interrupted.
	 */
	pg_atomic_flag turn;
	bool started;
	CursorPlace place;
} SharedScan;

static SharedScan *
shared_scan(IndexScanDesc scan)
{
	return (SharedScan *) compat_parallel_scan_area(scan->parallel_scan);
}

Size
parallel_estimate(COMPAT_PARALLEL_SCAN_PARAMETERS)
{
	return sizeof(SharedScan);
}

void
parallel_init(void *area)
{
	SharedScan *shared = area;

	pg_atomic_init_flag(&shared->turn);
	shared->started = false;
}

/* The workers have all ended by now. */
void
parallel_rescan(IndexScanDesc scan)
{
	parallel_init(shared_scan(scan));
}

bool
parallel_fill(IndexScanDesc scan, Cursor *cursor)
{
	SharedScan *shared = shared_scan(scan);
	int round = 0;
	bool filled;

	while (!pg_atomic_test_set_flag(&shared->turn))
		server_wait_briefly(&round);

	/* Each evaluates the keys for itself, and they come to the same ranges. */
	if (shared->started)
		cursor_copy_place(&cursor->place, &shared->place);
	if (!cursor->place.finished && cursor->place.range >= cursor->plan->nranges)
		elog(ERROR, "participants of a parallel index scan disagree on its keys");

	filled = cursor_fill(cursor);
	cursor_copy_place(&shared->place, &cursor->place);
	shared->started = true;
	pg_atomic_clear_flag(&shared->turn);
	return filled;
}
