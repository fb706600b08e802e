/*
 * round.c
 *	  The calls that threads make on a tree in one run of the scheduler, and their judge.
 */
#include "scheduler/round.h"

/* The stores of epoch_enter() and epoch_exit(). */
#define EPOCH_WRITES 2

/* A call in progress. */
typedef struct Call
{
	Round *round;
	Event event;
} Call;

static Call
begin_call(Round *round, int thread, const char *name, uint32_t index)
{
	Call call = {round, {.call = name, .thread = thread, .invoked = scheduler_now()}};

	if (tap_replaying())
		tap_note("at %u, thread %d: %s of entry %u", call.event.invoked, thread, name,
				 index);
	return call;
}

static bool
record_sighting(void *context, uint32_t index, bool found)
{
	Call *call = context;

	call->event.before = call->event.after = found;
	history_add(&call->round->histories[index], call->event);
	return true;
}

/* An insert that succeeds has also found every other entry with its key absent. */
static TreeStatus
insert_new_key(Call *call, uint32_t index)
{
	Round *round = call->round;
	ModelKey key = model_key(round->model, index, round->key_length);
	TreeStatus status =
		model_insert_new_key(round->model, call->event.thread, index, key);

	call->event.returned = scheduler_now();
	round->keyed[index] |= status == TREE_OK;
	for (uint32_t i = key.first; status == TREE_OK && i < key.end; i++)
	{
		if (i != index)
			record_sighting(call, i, false);
	}
	return status;
}

void
round_write(Round *round, int thread, uint32_t index, bool insert)
{
	const Fixture *fixture = &round->model->fixture;
	Call call = begin_call(round, thread, insert ? "insert" : "remove", index);
	bool keyed = insert && round->key_length > 0;
	TreeStatus status =
		keyed ? insert_new_key(&call, index)
			  : fixture_write(fixture, thread, insert ? WRITE_INSERT : WRITE_REMOVE,
							  fixture->universe.entries[index]);

	if ((status == TREE_NO_MEMORY && insert && round->short_of_memory) ||
		(status == TREE_KEY_SEEN && keyed))
		return;
	CHECK(status == TREE_OK || status == TREE_UNCHANGED);
	call.event.returned = scheduler_now();
	call.event.before = status == TREE_OK ? !insert : insert;
	call.event.after = insert;
	history_add(&round->histories[index], call.event);
}

/* A batch does not say which entries it changed, so each entry has but one writer. */
static void
call_batch(Round *round, int thread, bool insert)
{
	Random *random = &round->model->random;
	uint32_t order[MAX_ENTRIES];
	uint32_t indexes[FIXTURE_BATCH] = {0};
	uint32_t count = 0;
	uint32_t done;
	Call call = begin_call(round, thread, insert ? "inserts" : "removes", round->first);

	random_permutation(random, order, round->width);
	for (uint32_t i = 0; i < round->width; i++)
	{
		if (order[i] % round->owners == (uint32_t) thread && !random_one_in(random, 3))
			indexes[count++] = round->first + order[i];
	}
	done = fixture_change_many(&round->model->fixture, thread,
							   insert ? TREE_INSERT : TREE_REMOVE, indexes, count);
	CHECK(done == count || (insert && round->short_of_memory));

	call.event.returned = scheduler_now();
	for (uint32_t i = 0; i < done; i++)
	{
		call.event.before = round->begun[indexes[i]];
		call.event.after = round->begun[indexes[i]] = insert;
		history_add(&round->histories[indexes[i]], call.event);
	}
}

static Read
choose_read(Model *model, uint32_t index)
{
	const Universe *universe = &model->fixture.universe;
	Random *random = &model->random;
	uint32_t width = random_one_in(random, 2) ? 8 : MAX_ENTRIES;
	Read read =
		read_near(universe, index, width, 1 + random_below(random, width), random);

	/* Most lookups are of just one entry, as they are in the server. */
	if (read.kind >= READ_LOOKUP && !random_one_in(random, 4))
	{
		TreeKey entry = universe->entries[index];

		bound_free(&read.range.low);
		read.range.low = bound_copy(entry.bytes, entry.length, false);
		read_disentangle(&read);
	}
	return read;
}

void
round_read(Round *round, int thread, uint32_t index)
{
	const Fixture *fixture = &round->model->fixture;
	Read read = choose_read(round->model, index);
	Call call = begin_call(round, thread, read_names[read.kind], index);
	Tally before = scheduler_tally();

	fixture_read(fixture, thread, &read);
	call.event.returned = scheduler_now();
	if (fixture->kind->traits & TRAIT_READS_NEVER_WAIT)
	{
		CHECK_EQUAL(scheduler_tally().waits, before.waits);
		CHECK_EQUAL(scheduler_tally().restarts, before.restarts);
		CHECK_EQUAL(scheduler_tally().writes, before.writes + EPOCH_WRITES);
	}
	read_check(&fixture->universe, &read, record_sighting, &call);
	read_free(&read);
}

static void
call_vacuum(Round *round, int thread, uint32_t index)
{
	const Fixture *fixture = &round->model->fixture;
	bool inspect = random_one_in(&round->model->random, 6);

	begin_call(round, thread, inspect ? "inspect" : "relocate", index);
	if (inspect)
		fixture_inspect(fixture, thread);
	else
	{
		pool_begin_compaction(fixture->pool);
		fixture_write(fixture, thread, WRITE_RELOCATE, fixture->universe.entries[index]);
	}
}

/* Often the entry of another thread's call; otherwise, if it can, one in this state. */
static uint32_t
choose_entry(Round *round, bool present)
{
	Random *random = &round->model->random;

	if (random_one_in(random, 4))
		return round->latest;
	for (int tries = 0; tries < 4; tries++)
	{
		round->latest = round->first + random_below(random, round->width);
		if (round->begun[round->latest] == present)
			break;
	}
	return round->latest;
}

void
round_call(Round *round, int thread, Role role)
{
	Random *random = &round->model->random;

	if (role == ROLE_VACUUM && random_one_in(random, 2))
		call_vacuum(round, thread, choose_entry(round, true));
	else if (role == ROLE_READER || (role >= ROLE_MIXED && random_one_in(random, 3)))
		round_read(round, thread, choose_entry(round, true));
	else
	{
		bool insert =
			role == ROLE_INSERTER || (role != ROLE_REMOVER && random_one_in(random, 2));

		if (round->owners > 0)
			call_batch(round, thread, insert);
		else
		{
			uint32_t index = choose_entry(round, !insert);

			round->begun[index] = insert;
			round_write(round, thread, index, insert);
		}

		/* Free nodes at the first moment that the epochs allow. */
		if (random_one_in(random, 2))
			epoch_reclaim(&round->model->fixture.epochs->slots[thread]);
	}
}

/*
 * Histories are judged apart, so two rivals that each missed the other would pass.  But
 * of two entries with one key, whichever came later should have been refused.
 */
static void
judge_keys(Round *round)
{
	const Model *model = round->model;

	for (uint32_t index = 0; index < model->size; index++)
	{
		ModelKey key;

		if (!round->keyed[index] || !model->present[index])
			continue;
		key = model_key(model, index, round->key_length);
		for (uint32_t i = key.first; i < key.end; i++)
		{
			if (i != index && model->present[i])
				FAIL("entries %u and %u have one key, of %u bytes", index, i, key.length);
		}
	}
	memset(round->keyed, 0, sizeof(round->keyed));
}

void
round_judge(Round *round)
{
	Model *model = round->model;
	const Universe *universe = &model->fixture.universe;
	Read read = {
		READ_FORWARD, range_of_prefix(NULL, 0),
		batch_create(MAX_ENTRIES + 1, TREE_MAX_ENTRY + MAX_ENTRIES * universe->longest),
		0};
	Call last = {round, {"the last scan", 0, UINT32_MAX - 1, UINT32_MAX, false, false}};

	fixture_read(&model->fixture, 0, &read);
	read_check(universe, &read, record_sighting, &last);
	model->entries = read.batch.count;
	batch_free(&read.batch);

	for (uint32_t i = 0; i < model->size; i++)
	{
		History *history = &round->histories[i];

		if (!history_is_linearizable(history, model->present[i]))
		{
			history_print(history, model->present[i]);
			note_bytes("entry", universe->entries[i].bytes, universe->entries[i].length);
			FAIL("the history of entry %u is not linearizable", i);
		}
		model->present[i] = history->events[history->count - 1].after;
		history->count = 0;
	}
	CHECK_EQUAL(fixture_inspect(&model->fixture, 0).entries, model->entries);
	judge_keys(round);
}
