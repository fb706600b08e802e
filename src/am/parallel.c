/*
 * parallel.c
 *	  Parallel scans.
 */
#include "postgres.h"

#include "access/relscan.h"

#include "am/parallel.h"

typedef struct SharedScan
{
	/*
	 * An error leaves this held, but also ends the query, and the others wait
	 * for it in a way that can be interrupted.
	 */
	Mutex turn;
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
	memset(area, 0, offsetof(SharedScan, place));
}

/* The workers have all ended by now. */
void
parallel_rescan(IndexScanDesc scan)
{
	parallel_init(shared_scan(scan));
}

static void
copy_place(CursorPlace *to, const CursorPlace *from)
{
	memcpy(to, from, offsetof(CursorPlace, bytes) + (from->bounded ? from->length : 0));
}

bool
parallel_fill(IndexScanDesc scan, Cursor *cursor)
{
	SharedScan *shared = shared_scan(scan);
	int round = 0;
	bool filled;

	while (!mutex_try_lock(&shared->turn))
		server_wait_briefly(&round);

	/* Each evaluates the keys for itself, and they come to the same ranges. */
	if (shared->started)
		copy_place(&cursor->place, &shared->place);
	if (!cursor->place.finished && cursor->place.range >= cursor->plan->nranges)
		elog(ERROR, "participants of a parallel index scan disagree on its keys");

	filled = cursor_fill(cursor);
	copy_place(&shared->place, &cursor->place);
	shared->started = true;
	mutex_unlock(&shared->turn);
	return filled;
}
