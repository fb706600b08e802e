/*
 * scheduler.c
 *	  Runs the real tree code in an interleaving that a seed decides.
 */
#include "scheduler/scheduler.h"

#include <ucontext.h>

#include "support/tap.h"
#include "support/test_pool.h"

#define STACK_SIZE (512 * 1024)
#define MAX_DEMOTIONS 4

#define DEADLOCK_WAITS 2000
#define LIVELOCK_ACCESSES 5000000

/* A thread that restarts this often is waiting for one that is not running. */
#define RESTARTS_PER_TURN 16

typedef struct Thread
{
	ucontext_t context;
	bool finished;
	int priority;
	Tally tally;
	_Alignas(16) char stack[STACK_SIZE];
} Thread;

static Thread threads[SCHEDULER_THREADS];
static ucontext_t caller;
static uint64_t trace;

static struct State
{
	const Schedule *schedule;
	Thread *running; /* NULL outside scheduler_run() */
	uint32_t accesses;
	uint32_t steps; /* accesses at which it might have switched */
	uint32_t clock;
	uint32_t waits_since_write;
	uint32_t read_odds;
	uint32_t write_odds;
	uint32_t burst;
	int lowest_priority;
	uint32_t demotions[MAX_DEMOTIONS]; /* steps; 0 for none */
} state;

/* An unfinished thread besides the running one, or NULL. */
static Thread *
choose_other(void)
{
	const Schedule *schedule = state.schedule;
	Thread *chosen = NULL;
	uint32_t candidates = 0;

	for (Thread *thread = threads; thread < threads + schedule->threads; thread++)
	{
		if (thread->finished || thread == state.running)
			continue;
		if (schedule->strategy == STRATEGY_PRIORITY
				? chosen == NULL || thread->priority > chosen->priority
				: random_one_in(schedule->random, ++candidates))
			chosen = thread;
	}
	return chosen;
}

void
scheduler_yield(void)
{
	Thread *self = state.running;
	Thread *next = choose_other();

	self->priority = --state.lowest_priority;
	state.burst = 1 + random_below(state.schedule->random, state.schedule->longest_burst);
	if (next == NULL)
		return;
	state.running = next;
	swapcontext(&self->context, &next->context);
}

static bool
should_switch(SyncEvent event, uintptr_t address)
{
	if (address - (uintptr_t) state.schedule->quiet < state.schedule->quiet_size)
		return false;
	state.steps++;
	if (state.schedule->strategy == STRATEGY_WALK)
		return random_one_in(state.schedule->random,
							 event == SYNC_WRITE ? state.write_odds : state.read_odds);
	if (state.schedule->strategy == STRATEGY_HOSTILE)
		return state.running == &threads[0] && --state.burst == 0;
	for (int i = 0; i < MAX_DEMOTIONS; i++)
	{
		if (state.demotions[i] == state.steps)
			return true;
	}
	return false;
}

void
sync_hook(SyncEvent event, const volatile void *address)
{
	Thread *self = state.running;

	if (self == NULL)
		return;
	if (++state.accesses > LIVELOCK_ACCESSES)
		FAIL("livelock: the threads are unfinished after %d accesses", LIVELOCK_ACCESSES);

	if (event == SYNC_RESTART)
	{
		if (++self->tally.restarts % RESTARTS_PER_TURN == 0)
			scheduler_yield();
	}
	else if (event == SYNC_WAIT)
	{
		self->tally.waits++;
		if (++state.waits_since_write > DEADLOCK_WAITS)
			FAIL("deadlock: every thread is waiting");
		scheduler_yield();
	}
	else
	{
		if (should_switch(event, (uintptr_t) address))
			scheduler_yield();
		if (test_pool_is_freed(state.schedule->pool, address))
			FAIL("thread %d %s freed memory", (int) (self - threads),
				 event == SYNC_WRITE ? "writes" : "reads");
		trace =
			random_mix(trace + (self - threads)) + *(const volatile uint8_t *) address;
		if (event == SYNC_WRITE)
		{
			self->tally.writes++;
			state.waits_since_write = 0;
		}
	}
}

uint64_t
scheduler_take_trace(void)
{
	uint64_t taken = trace;

	trace = 0;
	return taken;
}

uint32_t
scheduler_now(void)
{
	return ++state.clock;
}

Tally
scheduler_tally(void)
{
	return state.running->tally;
}

static void
thread_main(void)
{
	state.schedule->body(state.schedule->context, (int) (state.running - threads));
	state.running->finished = true;
	scheduler_yield();

	/* That was the last thread: returning resumes the caller. */
	state.running = NULL;
}

static void
prepare_thread(Thread *thread, int priority)
{
	thread->finished = false;
	thread->priority = priority;
	thread->tally = (Tally){0};
	CHECK(getcontext(&thread->context) == 0);
	thread->context.uc_stack = (stack_t){.ss_sp = thread->stack, .ss_size = STACK_SIZE};
	thread->context.uc_link = &caller;
	makecontext(&thread->context, thread_main, 0);
}

uint32_t
scheduler_run(const Schedule *schedule)
{
	Random *random = schedule->random;
	uint32_t priorities[SCHEDULER_THREADS];

	CHECK(schedule->threads > 0 && schedule->threads <= SCHEDULER_THREADS);
	state = (struct State){.schedule = schedule,
						   .burst = 1 + random_below(random, schedule->longest_burst)};
	state.read_odds = 4U << random_below(random, 6);
	state.write_odds = 2U << random_below(random, 4);
	for (uint32_t i = 1 + random_below(random, MAX_DEMOTIONS); i > 0; i--)
		state.demotions[i - 1] = 1 + random_below(random, schedule->expected_steps);

	random_permutation(random, priorities, schedule->threads);
	for (int i = 0; i < schedule->threads; i++)
		prepare_thread(&threads[i], (int) priorities[i]);
	state.running = choose_other();
	swapcontext(&caller, &state.running->context);
	return state.steps;
}
