/*
 * parallel.c
 *	  Parallel scans.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "port/atomics.h"

#include "am/parallel.h"
#include "compat.h"
#include "shmem/wait.h"

typedef struct SharedScan
{
	/*
	 * An error leaves this set, which a Mutex does not allow.  But it also ends the
	 * query, and the others wait for it in a way that can be interrupted.
	 */
	pg_atomic_flag turn;
	bool started;
	bool has_ties;
	ScanPosResume resume;
	TiePlace place;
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
parallel_fill(IndexScanDesc scan, ScanPos *pos, TieScan *ties)
{
	SharedScan *shared = shared_scan(scan);
	int round = 0;
	bool filled;

	while (!pg_atomic_test_set_flag(&shared->turn))
		wait_briefly(&round);

	/* Each evaluates the keys for itself, and they come to the same ranges. */
	if (shared->started)
		scanpos_copy_resume(&pos->resume, &shared->resume);
	if ((!pos->resume.finished && pos->resume.range >= pos->search->nranges) ||
		(shared->started && shared->has_ties != (ties != NULL)))
		elog(ERROR, "participants of a parallel index scan disagree on its keys");

	if (ties != NULL)
	{
		if (shared->started)
			tie_scan_copy_place(tie_scan_place(ties), &shared->place);
		filled = tie_scan_fill(ties);
		tie_scan_copy_place(&shared->place, tie_scan_place(ties));
	}
	else
		filled = scanpos_fill(pos);
	scanpos_copy_resume(&shared->resume, &pos->resume);
	shared->has_ties = ties != NULL;
	shared->started = true;
	pg_atomic_clear_flag(&shared->turn);
	return filled;
}
