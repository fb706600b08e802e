/*
 * scheduler.h
 *	  Runs the real tree code in an interleaving that a seed decides.
 *
 * Threads are coroutines.  Before each shared access, sync_hook() may switch to
 * another, and checks that the access is not to freed memory.  It fails the
 * test at a deadlock or a livelock.  Executions are sequentially consistent, so
 * this finds faults in a protocol, but not a missing fence.
 */
#ifndef ART_TEST_SCHEDULER_H
#define ART_TEST_SCHEDULER_H

#include "memory/pool.h"
#include "support/random.h"

#define SCHEDULER_THREADS 4

typedef enum Strategy
{
	/* Switch by chance, with odds of their own for reads and for writes. */
	STRATEGY_WALK,

	/*
	 * Run the thread of highest priority, and demote it at a few random steps.
	 * This is probabilistic concurrency testing: it finds the races in which a
	 * thread sleeps through all of another's work.
	 */
	STRATEGY_PRIORITY,

	/*
	 * Give thread 0 a few steps, then another its turn, until scheduler_yield().
	 * This finds the races in which a whole call must fit between two accesses.
	 */
	STRATEGY_HOSTILE
} Strategy;

typedef struct Schedule
{
	Strategy strategy;
	int threads;
	uint32_t expected_steps; /* STRATEGY_PRIORITY demotes within these */
	uint32_t longest_burst;	 /* the most steps that STRATEGY_HOSTILE gives thread 0 */
	const Pool *pool;		 /* see test_pool_make_repeatable() */
	const void *quiet;		 /* no switch comes before an access to these bytes */
	size_t quiet_size;
	Random *random;
	void (*body)(void *context, int thread);
	void *context;
} Schedule;

/* Run the body once in each thread.  Returns the number of steps taken. */
extern uint32_t scheduler_run(const Schedule *schedule);

/* A hash of each access since the last call: its thread, and the first byte it found. */
extern uint64_t scheduler_take_trace(void);

/* The rest are for the threads. */

extern void scheduler_yield(void);

/* A clock that advances at each call. */
extern uint32_t scheduler_now(void);

/* What the calling thread has done so far. */
typedef struct Tally
{
	uint32_t writes;
	uint32_t waits;
	uint32_t restarts;
} Tally;

extern Tally scheduler_tally(void);

#endif
