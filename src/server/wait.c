/*
 * wait.c
 *	  Waits that serve interrupts.
 */
#include "postgres.h"

#include <sched.h>

#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/latch.h"
#include "utils/wait_event.h"

#include "server/slot.h"
#include "server/wait.h"
#include "sync/lock_count.h"

void
server_nap(long milliseconds)
{
	ART_ASSERT(!server_in_epoch() && lock_count == 0);
	(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
					 milliseconds, PG_WAIT_EXTENSION);
	ResetLatch(MyLatch);
	CHECK_FOR_INTERRUPTS();
}

void
server_wait_briefly(int *round)
{
	const int spins = 200;
	const int yields = 20;

	if (*round < spins)
		pg_spin_delay();
	else if (*round < spins + yields)
		sched_yield();
	else
	{
		server_nap(1);
		return;
	}
	(*round)++;
}
