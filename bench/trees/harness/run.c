/*
 * run.c
 *	  Runs scripts against a tree, on threads, and checks each answer.
 *
 * Every operation enters and leaves an epoch, as it does in the server.  That is
 * part of the cost of synchronisation, so a tree that has none is spared it.
 */
#include "harness/bench.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "helper.h"
#include "pin.h"

#define BATCH_ENTRIES 128
#define BATCH_BYTES (BATCH_ENTRIES * MAX_ENTRY)
#define LOOKUPS_AT_ONCE 64

/* What the threads of one run share. */
typedef struct Race
{
	_Alignas(SHARED_LINE_SIZE) atomic_int starting;
	atomic_bool one_is_done;
	bool duel; /* the first thread to finish stops the other */
} Race;

typedef struct Runner
{
	_Alignas(SHARED_LINE_SIZE) const Subject *subject;
	Tree *tree;
	EpochSlot *slot;
	bool uses_epochs;
	int number;
	Script *script;
	Race *race;
	pthread_t thread;
	uint64_t last_stamp;
	uint64_t started; /* nanoseconds */
	uint64_t ended;
	BenchOutcome outcome;
	TreeBatch batch;
	uint32_t offsets[BATCH_ENTRIES + 1];
	uint8_t bytes[BATCH_BYTES + TREE_BATCH_SLACK];
} Runner;

static uint64_t
nanoseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t) now.tv_sec * 1000000000 + (uint64_t) now.tv_nsec;
}

static inline void
expect(const Runner *runner, bool right, const char *what)
{
	if (__builtin_expect(!right, 0))
		bench_fail("%s gave a wrong answer: %s", runner->subject->kind->name, what);
}

static inline void
enter(const Runner *runner)
{
	if (runner->uses_epochs)
		epoch_enter(runner->slot);
}

static inline void
leave(const Runner *runner)
{
	if (runner->uses_epochs)
		epoch_exit(runner->slot);
}

static inline Op *
op_after(Op *op)
{
	return (Op *) (op->entry + op->length);
}

static inline bool
batch_holds(const TreeBatch *batch, uint32_t i, const uint8_t *entry, uint32_t length)
{
	TreeKey found = tree_batch_entry(batch, i);

	return found.length == length && memcmp(found.bytes, entry, length) == 0;
}

static inline TreeStatus
change(Runner *runner, const Op *op, bool insert)
{
	const TreeOps *ops = runner->tree->ops;
	Backoff backoff = {0};

	for (;; backoff_wait(&backoff))
	{
		TreeStatus status;

		if (!epoch_prepare_write(runner->slot))
			continue;
		enter(runner);
		status = (insert ? ops->insert : ops->remove)(runner->tree, runner->slot,
													  op->entry, op->length);
		leave(runner);
		if (status != TREE_STALLED)
			return status;
	}
}

static inline void
update(Runner *runner, const Op *op)
{
	/* Another thread may be updating the same entry. */
	expect(runner, change(runner, op, false) <= TREE_UNCHANGED, "update");
	expect(runner, change(runner, op, true) <= TREE_UNCHANGED, "update");
}

static inline void
stamp(Runner *runner, Op *op)
{
	uint64_t now = nanoseconds();
	uint64_t key;

	runner->last_stamp = now > runner->last_stamp ? now : runner->last_stamp + 1;
	key = runner->last_stamp * MAX_THREADS + (uint64_t) runner->number;
	for (int i = 0; i < 8; i++)
		op->entry[i] = (uint8_t) (key >> (56 - 8 * i));
}

static inline void
lookup(Runner *runner, const Op *op)
{
	TreeBatch *batch = &runner->batch;

	batch->count = 0;
	enter(runner);
	runner->tree->ops->lookup(runner->tree, op->entry, op->length - TID_SIZE, batch);
	leave(runner);
	expect(runner,
		   batch->count == 1 ? batch_holds(batch, 0, op->entry, op->length)
							 : batch->count == 0 && op->code == OP_LOOKUP_RACING,
		   "lookup");
}

/* Returns the same op, at an address that is computed from the answer. */
static inline Op *
lookup_chained(Runner *runner, Op *op)
{
	uint32_t last = op->length - 1U;

	lookup(runner, op);
	return (Op *) ((uint8_t *) op + (runner->batch.bytes[last] ^ op->entry[last]));
}

/* Returns the last op that it took. */
static Op *
lookup_many(Runner *runner, Op *op, const Op *end)
{
	TreeKey keys[LOOKUPS_AT_ONCE];
	uint32_t count = 0;

	for (;; op = op_after(op))
	{
		keys[count++] = (TreeKey){op->entry, op->length - TID_SIZE};
		if (count == LOOKUPS_AT_ONCE || op_after(op) == end)
			break;
	}
	runner->batch.count = 0;
	enter(runner);
	runner->tree->ops->lookup_many(runner->tree, keys, count, &runner->batch);
	leave(runner);

	expect(runner, runner->batch.count == count, "lookup_many");
	for (uint32_t i = 0; i < count; i++)
		expect(runner,
			   batch_holds(&runner->batch, i, keys[i].bytes, keys[i].length + TID_SIZE),
			   "lookup_many");
	runner->outcome.operations += count - 1;
	return op;
}

static bool
read_from(Runner *runner, TreeBound low, uint32_t limit)
{
	TreeRange range = {low, {NULL, 0, true}};
	bool finished;

	runner->batch.count = 0;
	runner->batch.limit = limit;
	enter(runner);
	finished = runner->tree->ops->scan(runner->tree, &range, false, &runner->batch);
	leave(runner);
	runner->batch.limit = BATCH_ENTRIES;
	return finished;
}

/* Checks TIDs only.  check_contents() compares the keys, when the clock has stopped. */
static void
scan(Runner *runner, const Op *op)
{
	const TreeBatch *batch = &runner->batch;
	uint32_t expected = entry_rank(op->entry + op->length);

	read_from(runner, (TreeBound){op->entry, op->length - TID_SIZE, false}, op->limit);
	for (uint32_t i = 1; i <= batch->count; i++)
	{
		uint32_t rank = entry_rank(batch->bytes + batch->offsets[i]);

		if (rank != expected)
			expect(runner,
				   op->code == OP_SCAN_RACING && rank_is_late(expected) &&
					   rank == ++expected,
				   "scan");
		expected++;
	}
	expected += op->code == OP_SCAN_RACING && rank_is_late(expected);
	expect(runner, batch->count == op->limit || expected >= runner->subject->keys->count,
		   "scan stopped short");
}

/* Returns the last op that it took. */
static Op *
build(Runner *runner, Op *op, const Op *end)
{
	const TreeOps *ops = runner->tree->ops;
	TreeBuilder *builder = ops->build_begin(runner->tree);

	expect(runner, builder != NULL, "build");
	for (;; op = op_after(op), runner->outcome.operations++)
	{
		expect(runner, ops->build_add(builder, op->entry, op->length) == TREE_OK,
			   "build");
		if (op_after(op) == end)
			break;
	}
	expect(runner, ops->build_finish(builder) == TREE_OK, "build");
	return op;
}

static bool
must_stop(const Runner *runner)
{
	return runner->race->duel &&
		   atomic_load_explicit(&runner->race->one_is_done, memory_order_relaxed);
}

static void
run_script(Runner *runner)
{
	const Op *end = (Op *) (runner->script->bytes + runner->script->size);

	for (Op *op = (Op *) runner->script->bytes; op != end && !must_stop(runner);
		 op = op_after(op))
	{
		if (COUNTING)
			counts_begin_operation();
		switch ((Opcode) op->code)
		{
			case OP_INSERT_NOW:
				stamp(runner, op);
				/* FALLTHROUGH */
			case OP_INSERT:
				expect(runner, change(runner, op, true) == TREE_OK, "insert");
				break;
			case OP_REMOVE:
				expect(runner, change(runner, op, false) == TREE_OK, "remove");
				break;
			case OP_UPDATE:
				update(runner, op);
				break;
			case OP_LOOKUP:
			case OP_LOOKUP_RACING:
				lookup(runner, op);
				break;
			case OP_LOOKUP_CHAINED:
				op = lookup_chained(runner, op);
				break;
			case OP_LOOKUP_MANY:
				op = lookup_many(runner, op, end);
				break;
			case OP_SCAN:
			case OP_SCAN_RACING:
				scan(runner, op);
				break;
			case OP_BUILD:
				op = build(runner, op, end);
				break;
		}
		runner->outcome.operations++;
	}
}

static void *
runner_main(void *argument)
{
	Runner *runner = argument;

	pin_to_core(runner->number);
	if (COUNTING)
		counts_begin_thread(&runner->outcome.counts, runner->slot);

	/* Spin rather than sleep, so that the threads start at once. */
	atomic_fetch_sub(&runner->race->starting, 1);
	while (atomic_load(&runner->race->starting) > 0)
		sched_yield();

	runner->started = nanoseconds();
	run_script(runner);
	runner->ended = nanoseconds();
	atomic_store(&runner->race->one_is_done, true);
	return NULL;
}

static Runner *
runner_create(const Subject *subject, int number, Script *script, Race *race)
{
	Runner *runner = aligned_alloc(SHARED_LINE_SIZE, sizeof(Runner));

	if (runner == NULL)
		bench_fail("out of memory");
	*runner = (Runner){.subject = subject,
					   .tree = subject->tree,
					   .slot = &subject->epochs->slots[number],
					   .uses_epochs = subject->kind->traits & TRAIT_CONCURRENT,
					   .number = number,
					   .script = script,
					   .race = race};
	runner->batch =
		(TreeBatch){runner->bytes, runner->offsets, BATCH_BYTES, BATCH_ENTRIES, 0};
	return runner;
}

/* The tree must hold the first "count" of the keys, and no more. */
static void
check_contents(Runner *runner, uint32_t count)
{
	TreeBound low = {NULL, 0, false};
	uint32_t rank = 0;
	bool finished = false;

	while (!finished)
	{
		finished = read_from(runner, low, BATCH_ENTRIES);
		expect(runner, runner->batch.count <= count - rank, "a stray entry is left");
		for (uint32_t i = 0; i < runner->batch.count; i++)
		{
			TreeKey entry = key_set_entry(runner->subject->keys, rank++);

			expect(runner, batch_holds(&runner->batch, i, entry.bytes, entry.length),
				   "the contents differ");
			low = (TreeBound){entry.bytes, entry.length, true};
		}
	}
	expect(runner, rank == count, "an entry is lost");
}

static void
check_stamped(Runner *runner, const Plan *plan)
{
	for (const Script *script = plan->scripts; script < plan->scripts + plan->threads;
		 script++)
	{
		for (Op *op = (Op *) script->bytes; op != (Op *) (script->bytes + script->size);
			 op = op_after(op))
			lookup(runner, op);
	}
}

/* Sum the runners of one kind, over the time from the first start to the last end. */
static BenchOutcome
total(Runner *const *runners, int count, bool background)
{
	BenchOutcome sum = {0};
	uint64_t started = UINT64_MAX;
	uint64_t ended = 0;

	for (int i = 0; i < count; i++)
	{
		const Runner *runner = runners[i];

		if (runner->script->background != background)
			continue;
		started = runner->started < started ? runner->started : started;
		ended = runner->ended > ended ? runner->ended : ended;
		sum.seconds = (double) (ended - started) / 1e9;
		sum.operations += runner->outcome.operations;
		sum.counts.lines_written += runner->outcome.counts.lines_written;
		sum.counts.restarts += runner->outcome.counts.restarts;
		sum.counts.waits += runner->outcome.counts.waits;
	}
	return sum;
}

bool
subject_run(Subject *subject, Plan *plan, BenchOutcome *foreground,
			BenchOutcome *background)
{
	const int threads = plan->threads;
	bool together =
		threads == 1 || !plan->writes || (subject->kind->traits & TRAIT_CONCURRENT);
	Race race = {together ? threads : 1, false, plan->scripts[threads - 1].background};
	Runner *untimed = runner_create(subject, 0, &plan->setup, &race);
	Runner *runners[MAX_THREADS] = {NULL};
	Helper helper;

	helper_start(&helper, subject->kind, subject->tree, &subject->epochs->slots[threads]);
	run_script(untimed);
	for (int i = 0; i < threads; i++)
	{
		runners[i] = runner_create(subject, i, &plan->scripts[i], &race);
		if (pthread_create(&runners[i]->thread, NULL, runner_main, runners[i]) != 0)
			bench_fail("cannot start a thread");
		if (!together)
			pthread_join(runners[i]->thread, NULL);
	}
	for (int i = 0; i < threads && together; i++)
		pthread_join(runners[i]->thread, NULL);
	helper_stop(&helper);
	*foreground = total(runners, threads, false);
	*background = total(runners, threads, true);
	for (int i = 0; i < threads; i++)
		free(runners[i]);

	epoch_reclaim_all(subject->epochs);
	if (plan->workload->stage == STAGE_CLOCK)
		check_stamped(untimed, plan);
	else if (plan->writes)
		check_contents(untimed,
					   plan->workload->stage == STAGE_DRAIN ? 0 : subject->keys->count);
	free(untimed);
	return together;
}

Subject
subject_create(const TreeKind *kind, const KeySet *keys, int threads)
{
	int slots = threads + 1; /* the last is for a helper */
	void *memory = aligned_alloc(SHARED_LINE_SIZE, epoch_domain_size(slots));
	Tree *tree = kind->ops->create(bench_pool_create());

	if (memory == NULL || tree == NULL)
		bench_fail("out of memory");
	return (Subject){kind, keys, tree, epoch_domain_init(memory, slots, pool_release)};
}

void
subject_destroy(Subject *subject)
{
	Pool *pool = subject->tree->pool;

	subject->tree->ops->destroy(subject->tree);
	epoch_reclaim_all(subject->epochs);
	bench_pool_destroy(pool);
	free(subject->epochs);
}
