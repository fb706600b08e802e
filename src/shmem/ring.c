/*
 * ring.c
 *	  This process's ring of retired nodes: waiting for room in it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "shmem/ring.h"
#include "shmem/wait.h"
#include "sync/lock_count.h"

#define BRIEF_WAIT_MS 1000

uint32 ring_reserved;

void
ring_await(void)
{
	int round = 0;

	ART_ASSERT(InterruptHoldoffCount == 0);
	while (!ring_has_room())
		wait_briefly(&round);
}

bool
ring_await_briefly(RingWait *wait)
{
	Backoff backoff = {0};
	bool has_room;

	ART_ASSERT(!epoch_slot_is_entered() && lock_count == 0);
	STOP_POINT("ring_before_brief_wait");
	if (wait->deadline == 0)
		wait->deadline =
			TimestampTzPlusMilliseconds(GetCurrentTimestamp(), BRIEF_WAIT_MS);

	pgstat_report_wait_start(PG_WAIT_EXTENSION);
	while (!(has_room = ring_has_room()) && GetCurrentTimestamp() < wait->deadline)
		backoff_wait(&backoff);
	pgstat_report_wait_end();
	return has_room;
}
