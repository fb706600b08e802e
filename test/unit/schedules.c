/*
 * schedules.c
 *	  Every concurrent tree, on tiny nodes, under the deterministic scheduler.
 *
 * A seed makes a small tree and plays several rounds on it.  In a round, a few
 * threads make a few calls each, all on neighbouring entries.
 */
#include <stdlib.h>

#include "scheduler/round.h"
#include "support/test_pool.h"

#define ROUNDS 12
#define MAX_CALLS 12

/* Far above any restart limit, and far below what starvation would reach. */
#define STARVED_RESTARTS 200

/* How the writers of a round call the tree. */
typedef enum Manner
{
	MANNER_SINGLY,
	MANNER_NEW_KEYS,
	MANNER_BATCHES
} Manner;

static void
play_role(void *context, int thread)
{
	Round *round = context;

	for (uint32_t i = 0; i < round->calls[thread]; i++)
	{
		round_call(round, thread, round->roles[thread]);
		if (round->strategy == STRATEGY_HOSTILE && thread > 0 &&
			!random_one_in(&round->model->random, 3))
			scheduler_yield();
	}
}

/* A tree that is loaded or grown, and perhaps thinned, so nodes are full or bare. */
static Model
plant(const TreeKind *kind, uint64_t seed)
{
	Random random = random_start(seed, 2);
	Pool *pool = test_pool_create();
	uint32_t count =
		3 + random_below(&random, (MAX_ENTRIES - 3) >> random_below(&random, 4));
	Shape shape = seed % 2 ? SHAPE_BUSHY : (Shape) (seed / 2 % SHAPE_HUGE);
	uint32_t filled = random_below(&random, 100);
	uint32_t thinned = random_one_in(&random, 2) ? 0 : random_below(&random, 80);
	Model model;

	test_pool_make_repeatable(pool, seed);
	model = model_open(kind, pool, universe_generate(shape, count, &random), seed);
	if (random_one_in(&random, 3))
		CHECK_EQUAL(model_build(&model, filled), TREE_OK);
	for (uint32_t i = model.entries > 0 ? 0 : model.size * filled / 50; i > 0; i--)
		model_insert(&model, random_below(&random, model.size));
	for (uint32_t i = model.size * thinned / 50; i > 0; i--)
		model_remove(&model, random_below(&random, model.size));
	return model;
}

static void
set_stage(Round *round, uint32_t widest)
{
	Model *model = round->model;

	round->width =
		1 + random_below(&model->random, widest < model->size ? widest : model->size);
	round->first = random_below(&model->random, model->size - round->width + 1);
	round->latest = round->first;
	memcpy(round->begun, model->present, model->size * sizeof(bool));
}

/* Thread 1 always writes, and does the most.  Returns the number of calls in all. */
static uint32_t
cast_roles(Round *round, int threads)
{
	Random *random = &round->model->random;
	Role tide = (Role) random_below(random, ROLE_CHURNER + 1);
	uint32_t calls = 0;

	for (int i = 0; i < threads; i++)
	{
		if (i == 1 || random_one_in(random, 4))
			round->roles[i] = tide;
		else if (random_one_in(random, 3))
			round->roles[i] = ROLE_READER;
		else
			round->roles[i] = (Role) random_below(random, ROLE_VACUUM + 1);
		round->calls[i] = 1 + random_below(random, i == 1 ? MAX_CALLS : MAX_CALLS / 3);
		calls += round->calls[i];
	}
	return calls;
}

static void
choose_schedule(Schedule *schedule, const Fixture *fixture, uint32_t steps_per_call)
{
	Random *random = schedule->random;
	uint32_t lot = random_below(random, 4);

	schedule->strategy = lot < STRATEGY_HOSTILE ? (Strategy) lot : STRATEGY_HOSTILE;
	schedule->threads = random_one_in(random, 2)
							? 2
							: 3 + (int) random_below(random, SCHEDULER_THREADS - 2);
	schedule->longest_burst = 2 + (2 * steps_per_call >> random_below(random, 5));

	/* The epochs make many accesses.  Mostly, keep the switches for the tree's. */
	schedule->quiet = fixture->epochs;
	schedule->quiet_size =
		random_one_in(random, 4) ? 0 : epoch_domain_size(FIXTURE_SLOTS);
}

/* A key length at which the first entry in play has a rival, or has only just none. */
static uint32_t
choose_key_length(const Round *round)
{
	uint32_t length = model_shared_length(round->model, round->first);

	return length + (length == 0 || random_one_in(&round->model->random, 4));
}

static void
play_rounds(const TreeKind *kind, uint64_t seed, bool short_of_memory, Manner manner)
{
	static Round round;
	Model model = plant(kind, seed);
	Random *random = &model.random;
	Schedule schedule = {.pool = model.fixture.pool,
						 .random = random,
						 .body = play_role,
						 .context = &round};
	uint32_t steps_per_call = 50;

	round.model = &model;
	round.short_of_memory = short_of_memory;
	for (int i = 0; i < ROUNDS; i++)
	{
		uint32_t calls;

		choose_schedule(&schedule, &model.fixture, steps_per_call);
		round.strategy = schedule.strategy;
		set_stage(&round, 4U << random_below(random, 4));
		round.key_length = manner == MANNER_NEW_KEYS ? choose_key_length(&round) : 0;
		round.owners = manner == MANNER_BATCHES ? (uint32_t) schedule.threads : 0;
		calls = cast_roles(&round, schedule.threads);
		CHECK(calls > 0);
		schedule.expected_steps = 1 + calls * steps_per_call;
		if (short_of_memory)
			test_pool_fail_after(model.fixture.pool, i % 6, i < 6 ? 1 : FOR_EVER);
		if (tap_replaying())
			tap_note("round %d, with %u of %u entries", i, model.entries, model.size);

		steps_per_call = (steps_per_call + scheduler_run(&schedule) / calls) / 2;
		pool_end_compaction(model.fixture.pool);
		round_judge(&round);
	}
	model_close(&model);
}

static void
test_histories(const TreeKind *kind, uint64_t seed)
{
	play_rounds(kind, seed, false, MANNER_SINGLY);
}

static void
test_histories_without_memory(const TreeKind *kind, uint64_t seed)
{
	play_rounds(kind, seed, true, MANNER_SINGLY);
}

static void
test_new_keys(const TreeKind *kind, uint64_t seed)
{
	play_rounds(kind, seed, seed % 5 == 0, MANNER_NEW_KEYS);
}

static void
test_batches(const TreeKind *kind, uint64_t seed)
{
	play_rounds(kind, seed, seed % 5 == 0, MANNER_BATCHES);
}

/* Thread 0 makes one call, while thread 1 changes the same node at every chance. */
static void
harass(void *context, int thread)
{
	Round *round = context;
	const Fixture *fixture = &round->model->fixture;
	TreeKey neighbour = fixture->universe.entries[round->first + 1];
	History *history = &round->histories[round->first + 1];
	uint32_t began = scheduler_now();

	if (thread == 0)
	{
		round_call(round, thread, ROLE_MIXED);
		round->victim_is_done = true;
		if (scheduler_tally().restarts > STARVED_RESTARTS)
			FAIL("starved: one call restarted %u times", scheduler_tally().restarts);
	}
	if (round->victim_is_done)
		return;

	while (!round->victim_is_done)
	{
		CHECK_EQUAL(fixture_write(fixture, thread, WRITE_INSERT, neighbour), TREE_OK);
		CHECK_EQUAL(fixture_write(fixture, thread, WRITE_REMOVE, neighbour), TREE_OK);
		scheduler_yield();
	}

	/*
	 * The victim may have seen the neighbour.  It looks only once, so one pair of
	 * events can stand for all of these, which would overflow the history.
	 */
	history_add(history, (Event){"inserts", thread, began, scheduler_now(), false, true});
	history_add(history, (Event){"removes", thread, began, scheduler_now(), true, false});
}

/* Run two threads at one entry, and let thread 1 in after every few steps of thread 0. */
static void
play_duel(Model *model, uint32_t index, void (*body)(void *context, int thread))
{
	static Round round;
	Schedule schedule = {.strategy = STRATEGY_HOSTILE,
						 .threads = 2,
						 .longest_burst = 3,
						 .pool = model->fixture.pool,
						 .random = &model->random,
						 .body = body,
						 .context = &round};

	round.model = model;
	round.victim_is_done = false;
	round.first = round.latest = index;
	round.width = 1;
	memcpy(round.begun, model->present, model->size * sizeof(bool));
	scheduler_run(&schedule);
	pool_end_compaction(model->fixture.pool);
	round_judge(&round);
}

static void
test_no_starvation(const TreeKind *kind, uint64_t seed)
{
	Model model = plant(kind, seed);

	if (model.size > 1)
	{
		uint32_t index = random_below(&model.random, model.size - 1);

		model_remove(&model, index + 1);
		play_duel(&model, index, harass);
	}
	model_close(&model);
}

/* Thread 0 reads an entry, while thread 1 moves it at every chance. */
static void
keep_moving(void *context, int thread)
{
	Round *round = context;
	const Fixture *fixture = &round->model->fixture;

	if (thread == 0)
	{
		round_read(round, thread, round->first);
		round->victim_is_done = true;
	}
	while (!round->victim_is_done)
	{
		size_t gap = 1 + random_below(&round->model->random, 1000);

		/* If the copies were evenly spaced, a torn pointer would lead to one of them. */
		pool_free(fixture->pool, pool_alloc(fixture->pool, gap), gap);
		pool_begin_compaction(fixture->pool);
		fixture_write(fixture, thread, WRITE_RELOCATE,
					  fixture->universe.entries[round->first]);
		scheduler_yield();
	}
}

/*
 * The longest entry is the likeliest to lie outside its node.  Moving it changes
 * nothing there but a pointer, of which a reader may get some old bytes and some new.
 */
static void
test_moving_entry(const TreeKind *kind, uint64_t seed)
{
	Model model = plant(kind, seed);
	const TreeKey *entries = model.fixture.universe.entries;
	uint32_t longest = 0;

	for (uint32_t i = 1; i < model.size; i++)
	{
		if (entries[i].length > entries[longest].length)
			longest = i;
	}
	model_insert(&model, longest);

	/* In a root that is a leaf, no node moves to give the reader warning. */
	for (uint32_t i = 0; seed % 4 < 2 && i < model.size; i++)
	{
		if (i != longest)
			model_remove(&model, i);
	}
	play_duel(&model, longest, keep_moving);
	model_close(&model);
}

/* Look up the entry in play, which nobody changes. */
static void
look_at_bystander(Round *round, int thread)
{
	const Fixture *fixture = &round->model->fixture;
	TreeKey entry = fixture->universe.entries[round->first];
	Read read = {READ_LOOKUP, range_of_prefix(entry.bytes, entry.length),
				 batch_create(2, 2 * TREE_MAX_ENTRY), 0};

	fixture_read(fixture, thread, &read);
	CHECK_EQUAL(read.batch.count, round->model->present[round->first]);
	batch_free(&read.batch);
}

/* Insert or remove some other entry. */
static void
change_sibling(Round *round, int thread)
{
	Model *model = round->model;
	uint32_t index =
		(round->first + 1 + random_below(&model->random, model->size - 1)) % model->size;

	round_write(round, thread, index, !model->present[index]);
}

/* Thread 1 looks at every chance, so it sees each stage of thread 0's write. */
static void
look_during_write(void *context, int thread)
{
	Round *round = context;

	if (thread == 0)
	{
		change_sibling(round, thread);
		round->victim_is_done = true;
	}
	while (!round->victim_is_done)
	{
		look_at_bystander(round, thread);
		scheduler_yield();
	}
}

/* Thread 1's whole write falls between two steps of thread 0's lookup. */
static void
write_during_look(void *context, int thread)
{
	Round *round = context;

	if (thread == 0)
	{
		look_at_bystander(round, thread);
		return;
	}
	for (uint32_t turns = random_below(&round->model->random, 10); turns > 0; turns--)
		scheduler_yield();
	change_sibling(round, thread);
}

/*
 * Random trees keep most entries in buckets, and seldom change a small node.  These
 * few differ in one byte and outgrow a bucket, so they share one, and a reader who takes
 * another byte's slot for its own gets a wrong answer.
 */
static void
test_siblings(const TreeKind *kind, uint64_t seed)
{
	uint32_t length = 1 + seed % 7;
	uint8_t entry[8] = {0};
	Universe universe = {0};
	Pool *pool = test_pool_create();
	Model model;

	for (; entry[0] < 7; entry[0]++)
		universe_add(&universe, entry, length);
	universe_seal(&universe);
	test_pool_make_repeatable(pool, seed);
	model = model_open(kind, pool, universe, seed);

	/* An unused key byte is zero, so start without that entry, and with a slot free. */
	for (uint32_t i = 1; i < model.size - 1; i++)
		model_insert(&model, i);

	for (int i = 0; i < ROUNDS; i++)
		play_duel(&model, random_below(&model.random, model.size),
				  random_one_in(&model.random, 2) ? look_during_write
												  : write_during_look);
	model_close(&model);
}

/* Thread 1 fills or empties some leaves between two steps of thread 0's insert. */
static void
reshape_during_insert(void *context, int thread)
{
	Round *round = context;
	Model *model = round->model;
	uint32_t start = random_below(&model->random, model->size - MAX_CALLS);

	if (thread == 0)
	{
		CHECK_EQUAL(model_insert_new_key(model, thread, round->first,
										 model_key(model, round->first, 1)),
					TREE_KEY_SEEN);
		return;
	}
	for (uint32_t turns = random_below(&model->random, 80); turns > 0; turns--)
		scheduler_yield();
	for (uint32_t i = start; i < start + MAX_CALLS; i++)
	{
		if (i / 2 != round->first / 2)
			round_write(round, thread, i, !model->present[start]);
	}
}

/* Each key has two entries, so a rival is often in the next leaf, under a busy parent. */
static void
test_distant_rival(const TreeKind *kind, uint64_t seed)
{
	Universe universe = {0};
	Pool *pool = test_pool_create();
	Model model;

	for (uint8_t i = 0; i < 2 * MAX_CALLS; i++)
		universe_add(&universe, (uint8_t[]){i / 2, i % 2}, 2);
	universe_seal(&universe);
	test_pool_make_repeatable(pool, seed);
	model = model_open(kind, pool, universe, seed);
	model_each(&model, model_insert);

	for (int i = 0; i < ROUNDS; i++)
	{
		uint32_t index = random_below(&model.random, model.size);

		model_insert(&model, index ^ 1);
		model_remove(&model, index);
		play_duel(&model, index, reshape_during_insert);
		model_insert(&model, index);
	}
	model_close(&model);
}

/* To replay a failure, a seed must run the same way whatever ran before it. */
static void
test_replay(const TreeKind *kind, uint64_t seed)
{
	static const TestFunction tests[] = {test_histories, test_histories_without_memory,
										 test_no_starvation};

	for (size_t i = 0; i < lengthof(tests); i++)
	{
		uint64_t first;

		(void) scheduler_take_trace();
		tests[i](kind, seed);
		first = scheduler_take_trace();
		tests[i](kind, ~seed);
		(void) scheduler_take_trace();
		tests[i](kind, seed);
		CHECK_EQUAL(scheduler_take_trace(), first);
	}
}

/* The judge itself must refuse what is wrong. */
static void
test_history_checker(const TreeKind *kind, uint64_t seed)
{
	History history = {0};

	history_add(&history, (Event){"insert", 0, 1, 8, false, true});
	history_add(&history, (Event){"lookup", 1, 2, 3, true, true});
	CHECK(history_is_linearizable(&history, false));
	CHECK(!history_is_linearizable(&history, true));

	/* Once seen, an entry cannot vanish, unless somebody removes it. */
	history_add(&history, (Event){"lookup", 1, 4, 5, false, false});
	CHECK(!history_is_linearizable(&history, false));
	history_add(&history, (Event){"remove", 2, 1, 9, true, false});
	CHECK(history_is_linearizable(&history, false));

	/* Two removes cannot both succeed. */
	history_add(&history, (Event){"remove", 3, 1, 9, true, false});
	CHECK(!history_is_linearizable(&history, false));
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"history-checker", test_history_checker, 1, NO_TREE},
		{"histories", test_histories, 3000, TRAIT_CONCURRENT},
		{"histories-without-memory", test_histories_without_memory, 500,
		 TRAIT_CONCURRENT},
		{"new-keys", test_new_keys, 1500, TRAIT_SHIPPED},
		{"batches", test_batches, 700, TRAIT_SHIPPED},
		{"distant-rival", test_distant_rival, 300, TRAIT_SHIPPED},
		{"no-starvation", test_no_starvation, 300, TRAIT_SHIPPED},
		{"moving-entry", test_moving_entry, 100, TRAIT_SHIPPED},
		{"siblings", test_siblings, 2000, TRAIT_SHIPPED},
		{"replay", test_replay, 30, TRAIT_SHIPPED},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
