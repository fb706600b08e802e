/*
 * backoff.c
 *	  Waiting for another process.
 */
#include "sync/backoff.h"

#include <sched.h>
#include <time.h>

#define SPIN_ROUNDS 64
#define YIELD_ROUNDS 8
#define SHORTEST_SLEEP_NS 16000L
#define MAX_SLEEP_DOUBLINGS 6

static inline void
relax_processor(void)
{
#if defined(__x86_64__)
	__builtin_ia32_pause();
#elif defined(__aarch64__)
	__asm__ __volatile__("isb");
#endif
}

void
backoff_wait(Backoff *backoff)
{
	uint32_t round = backoff->rounds;

	SYNC_HOOK(SYNC_WAIT, backoff);
	if (round < SPIN_ROUNDS + YIELD_ROUNDS + MAX_SLEEP_DOUBLINGS)
		backoff->rounds++;

#ifdef ART_SCHEDULER
	/* The hook has already let another thread run. */
	round = 0;
#endif

	if (round < SPIN_ROUNDS)
		relax_processor();
	else if (round < SPIN_ROUNDS + YIELD_ROUNDS)
		sched_yield();
	else
	{
		struct timespec nap = {0,
							   SHORTEST_SLEEP_NS << (round - SPIN_ROUNDS - YIELD_ROUNDS)};

		nanosleep(&nap, NULL);
	}
}
