/*
 * threads.c
 *	  Every concurrent tree under more threads than cores, for the sanitizers.
 */
#include <pthread.h>

#include "helper.h"
#include "pin.h"
#include "support/stress.h"
#include "support/test_pool.h"

/* ThreadSanitizer is slow, but sees a race that did not quite happen. */
#ifdef SHARED_BYTEWISE
#define OPERATIONS 400
#else
#define OPERATIONS 1000
#endif

typedef struct Thread
{
	pthread_t handle;
	Stress *stress;
	int worker;
} Thread;

static void *
thread_main(void *argument)
{
	Thread *thread = argument;

	pin_to_core(thread->worker);
	stress_work(thread->stress, thread->worker);
	return NULL;
}

static void
run_threads(const TreeKind *kind, uint64_t seed, uint32_t entries, uint32_t operations)
{
	Model model = model_generate(kind, test_pool_create(), entries, seed);
	Stress *stress = stress_start(
		&model, seed % SHAPE_COUNT == SHAPE_HUGE ? operations / 8 : operations);
	Thread threads[STRESS_WORKERS];
	Helper helper;

	helper_start(&helper, kind, model.fixture.tree,
				 &model.fixture.epochs->slots[STRESS_WORKERS]);
	for (int i = 0; i < STRESS_WORKERS; i++)
	{
		threads[i] = (Thread){.stress = stress, .worker = i};
		CHECK(pthread_create(&threads[i].handle, NULL, thread_main, &threads[i]) == 0);
	}
	for (int i = 0; i < STRESS_WORKERS; i++)
		CHECK(pthread_join(threads[i].handle, NULL) == 0);
	helper_stop(&helper);
	stress_finish(stress);
	model_close(&model);
}

/* Few entries, so that the threads are always in the same nodes. */
static void
test_crowded(const TreeKind *kind, uint64_t seed)
{
	run_threads(kind, seed, 60, OPERATIONS);
}

static void
test_spread(const TreeKind *kind, uint64_t seed)
{
	run_threads(kind, seed, OPERATIONS, 3 * OPERATIONS);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"threads-crowded", test_crowded, SHAPE_COUNT, TRAIT_CONCURRENT},
		{"threads-spread", test_spread, SHAPE_COUNT, TRAIT_CONCURRENT},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
