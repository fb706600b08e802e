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

#include "shmem/epoch_slot.h"
#include "shmem/wait.h"
#include "sync/lock_count.h"

void
wait_nap(long milliseconds)
{
	ART_ASSERT(!epoch_slot_is_entered() && lock_count == 0);
	(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
					 milliseconds, PG_WAIT_EXTENSION);
	ResetLatch(MyLatch);
	CHECK_FOR_INTERRUPTS();
}

void
wait_briefly(int *round)
{
	const int spins = 200;
	const int yields = 20;

	if (*round < spins)
		pg_spin_delay();
	else if (*round < spins + yields)
		sched_yield();
	else
	{
		wait_nap(1);
		return;
	}
	(*round)++;
}
