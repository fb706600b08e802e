/*
 * model.c
 *	  A tree beside its oracle, for one thread.
 */
#include "support/model.h"

#include <stdlib.h>

/* Entries of SHAPE_HUGE are slow to handle, and few of them fill a node. */
#define HUGE_DIVISOR 8

Model
model_open(const TreeKind *kind, Pool *pool, Universe universe, uint64_t seed)
{
	Model model = {.fixture = fixture_open(kind, pool, universe),
				   .size = universe.count,
				   .present = test_alloc(universe.count * sizeof(bool)),
				   .inserts = test_alloc(universe.count * sizeof(uint32_t)),
				   .random = random_start(seed, 1)};

	model.empty_bytes = pool_live(pool);
	return model;
}

Model
model_generate(const TreeKind *kind, Pool *pool, uint32_t count, uint64_t seed)
{
	Random random = random_start(seed, 0);
	Shape shape = (Shape) (seed % SHAPE_COUNT);

	if (shape == SHAPE_HUGE && count > 100)
		count /= HUGE_DIVISOR;
	return model_open(kind, pool, universe_generate(shape, count, &random), seed);
}

void
model_close(Model *model)
{
	model_verify(model);
	model_discard(model);
}

void
model_discard(Model *model)
{
	fixture_close(&model->fixture);
	free(model->present);
	free(model->inserts);
}

static TreeStatus
write_entry(Model *model, Write write, uint32_t index)
{
	return fixture_write(&model->fixture, 0, write,
						 model->fixture.universe.entries[index]);
}

/* Check the status of a write that should leave an entry present or absent. */
static void
record(Model *model, uint32_t index, bool present, TreeStatus status)
{
	TreeStatus expected = model->present[index] == present ? TREE_UNCHANGED : TREE_OK;
	TreeKey entry = model->fixture.universe.entries[index];

	if (status != expected)
	{
		note_bytes("entry", entry.bytes, entry.length);
		FAIL("%s returned %d, not %d, with %u entries in the tree",
			 present ? "insert" : "remove", status, expected, model->entries);
	}
	model->entries += present - model->present[index];
	model->present[index] = present;
	model->inserts[index] += present;
}

ModelKey
model_key(const Model *model, uint32_t index, uint32_t length)
{
	const Universe *universe = &model->fixture.universe;
	TreeKey entry = universe->entries[index];
	TreeRange range =
		range_of_prefix(entry.bytes, length < entry.length ? length : entry.length);

	return (ModelKey){range.low.length, universe_position(universe, &range.low),
					  universe_position(universe, &range.high)};
}

uint32_t
model_shared_length(const Model *model, uint32_t index)
{
	TreeKey entry = model->fixture.universe.entries[index];
	TreeKey next = model->fixture.universe.entries[(index + 1) % model->size];
	uint32_t length = 0;

	while (length < entry.length && entry.bytes[length] == next.bytes[length])
		length++;
	return length;
}

TreeStatus
model_insert_new_key(Model *model, int slot, uint32_t index, ModelKey key)
{
	TreeStatus status;
	uint32_t seen = key.first;

	model->inserts[index]++;
	status = fixture_insert_new_key(&model->fixture, slot,
									model->fixture.universe.entries[index], key.length);
	if (status == TREE_OK)
		return status;

	model->inserts[index]--;
	CHECK(status == TREE_KEY_SEEN || status == TREE_NO_MEMORY);
	while (seen < key.end && model->inserts[seen] == 0)
		seen++;
	if (status == TREE_KEY_SEEN && seen == key.end)
		FAIL("entry %u was refused, though none has had its first %u bytes", index,
			 key.length);
	return status;
}

/* Try a key that ends about where the entry parts from a neighbour. */
static TreeStatus
try_as_new_key(Model *model, uint32_t index, Random *random)
{
	uint32_t pair = (index + model->size - random_below(random, 2)) % model->size;
	uint32_t length = model_shared_length(model, pair) + random_below(random, 4);
	ModelKey key = model_key(model, index, length > 1 ? length - 1 : 1);
	TreeStatus status = model_insert_new_key(model, 0, index, key);

	for (uint32_t i = key.first; status == TREE_OK && i < key.end; i++)
	{
		if (model->present[i])
			FAIL("entry %u was inserted, though entry %u has its first %u bytes", index,
				 i, key.length);
	}
	return status;
}

bool
model_try_insert(Model *model, uint32_t index)
{
	Random random = random_start(model->entries, index);
	TreeStatus status = TREE_KEY_SEEN;

	if (model->fixture.ops->insert_new_key != NULL && random_one_in(&random, 2))
		status = try_as_new_key(model, index, &random);
	if (status == TREE_KEY_SEEN)
		status = write_entry(model, WRITE_INSERT, index);
	if (status != TREE_NO_MEMORY)
		record(model, index, true, status);
	return status != TREE_NO_MEMORY;
}

void
model_insert(Model *model, uint32_t index)
{
	CHECK(model_try_insert(model, index));
}

void
model_remove(Model *model, uint32_t index)
{
	record(model, index, false, write_entry(model, WRITE_REMOVE, index));
}

void
model_relocate(Model *model, uint32_t index)
{
	write_entry(model, WRITE_RELOCATE, index);
}

void
model_each(Model *model, void (*action)(Model *, uint32_t))
{
	uint32_t *order = test_alloc(model->size * sizeof(uint32_t));

	random_permutation(&model->random, order, model->size);
	for (uint32_t i = 0; i < model->size; i++)
		action(model, order[i]);
	free(order);
}

bool
model_try_change_many(Model *model, uint32_t index, TreeChange change)
{
	Random *random = &model->random;
	uint32_t count = 1 + random_below(random, FIXTURE_BATCH);
	uint32_t reach = 1U << random_below(random, 11);
	bool ascending = random_one_in(random, 2);
	bool insert = change == TREE_INSERT;
	uint32_t indexes[FIXTURE_BATCH] = {0};
	uint32_t done;

	for (uint32_t i = 0; i < count; i++)
		indexes[i] =
			(index + (ascending ? i * (1 + reach / 64) : random_below(random, reach))) %
			model->size;
	done = fixture_change_many(&model->fixture, 0, change, indexes, count);
	for (uint32_t i = 0; i < done; i++)
		record(model, indexes[i], insert,
			   model->present[indexes[i]] == insert ? TREE_UNCHANGED : TREE_OK);
	CHECK(done == count || insert);
	model_read_near(model, indexes[done < count ? done : 0]);
	return done == count;
}

void
model_churn_until_stalled(Model *model)
{
	const Fixture *fixture = &model->fixture;
	const EpochSlot *slot = &fixture->epochs->slots[0];
	size_t live = 0;

	for (uint32_t i = 0; i < 2 * EPOCH_RING_SIZE * model->size; i++)
	{
		uint32_t index = i % model->size;
		bool insert = !model->present[index];
		TreeStatus status =
			fixture_try_write(fixture, 0, insert ? WRITE_INSERT : WRITE_REMOVE,
							  fixture->universe.entries[index]);

		if (status == TREE_STALLED)
		{
			CHECK(epoch_room(slot) < EPOCH_RING_SIZE / 2);
			model_verify(model);
			return;
		}
		record(model, index, insert, status);
		if (model->entries == model->size && live == 0)
			live = pool_live(fixture->pool);
	}

	/* Never stalling is right only for a tree that has stopped retiring. */
	CHECK(pool_live(fixture->pool) <= 2 * live);
}

/* Add about "percent" of the entries from one index up to another. */
static TreeStatus
add_to_builder(Model *model, TreeBuilder *builder, uint32_t from, uint32_t to,
			   uint32_t percent)
{
	const TreeOps *ops = model->fixture.ops;

	tree_leave_room(ops, builder, 100 - model->size % 3 * 25);
	for (uint32_t i = from; i < to; i++)
	{
		TreeKey entry = model->fixture.universe.entries[i];
		TreeBound copy;
		TreeStatus status;

		if (random_below(&model->random, 100) >= percent)
			continue;

		/* A builder may not keep the caller's bytes. */
		copy = bound_copy(entry.bytes, entry.length, false);
		status = ops->build_add(builder, copy.bytes, copy.length);
		bound_free(&copy);
		if (status == TREE_NO_MEMORY)
			return status;
		record(model, i, true, status);
	}
	return TREE_OK;
}

/* Parts are of all sizes, from none to the rest of the universe. */
static TreeStatus
add_parts(Model *model, TreeBuilder *builder, uint32_t percent)
{
	const TreeOps *ops = model->fixture.ops;
	TreeStatus status = TREE_OK;

	for (uint32_t from = 0, to; from < model->size && status == TREE_OK; from = to)
	{
		uint32_t most = (model->size - from) >> random_below(&model->random, 6);
		TreeKey limit = {0};
		TreeBuilder *part;
		TreeStatus appended;

		to = from + (most > 0 ? random_below(&model->random, most + 1) : 1);
		if (to < model->size)
			limit = model->fixture.universe.entries[to];
		part = ops->build_begin_part(model->fixture.tree, limit);
		if (part == NULL)
			return TREE_NO_MEMORY;
		status = add_to_builder(model, part, from, to, percent);
		appended = ops->build_append(builder, part);
		status = status == TREE_OK ? appended : status;
	}
	return status;
}

TreeStatus
model_build(Model *model, uint32_t percent)
{
	const TreeOps *ops = model->fixture.ops;
	TreeBuilder *builder = ops->build_begin(model->fixture.tree);
	TreeStatus status;
	TreeStatus finished;

	if (builder == NULL)
		return TREE_NO_MEMORY;
	if (model->in_parts)
		status = add_parts(model, builder, percent);
	else
		status = add_to_builder(model, builder, 0, model->size, percent);
	finished = ops->build_finish(builder);
	return status == TREE_OK ? finished : status;
}

static bool
is_as_modelled(void *context, uint32_t index, bool found)
{
	return ((Model *) context)->present[index] == found;
}

static void
run_read(Model *model, Read *read)
{
	fixture_read(&model->fixture, 0, read);
	read_check(&model->fixture.universe, read, is_as_modelled, model);
}

void
model_scan(Model *model, TreeRange range, bool backward, uint32_t limit)
{
	const Universe *universe = &model->fixture.universe;
	Read read = {backward ? READ_BACKWARD : READ_FORWARD, range,
				 batch_create(limit, TREE_MAX_ENTRY + (limit % 2 ? 0 : 40 * limit)), 0};

	for (run_read(model, &read); !read.finished; run_read(model, &read))
	{
		TreeKey last;

		CHECK(read.batch.count > 0);
		last = tree_batch_entry(&read.batch, read.batch.count - 1);
		last = universe->entries[universe_find(universe, last)];
		*(backward ? &read.range.high : &read.range.low) =
			(TreeBound){last.bytes, last.length, !backward};
	}
	batch_free(&read.batch);
}

void
model_lookup(Model *model, const uint8_t *prefix, uint32_t length)
{
	Read read = {READ_LOOKUP, range_of_prefix(prefix, length),
				 batch_create(20, TREE_MAX_ENTRY), 0};

	run_read(model, &read);
	batch_free(&read.batch);
}

void
model_read_near(Model *model, uint32_t index)
{
	Random *random = &model->random;
	uint32_t width = 1U << random_below(random, 9);
	uint32_t limit = 1 + random_below(random, random_one_in(random, 2) ? 3 : 100);
	Read read = read_near(&model->fixture.universe, index, width, limit, random);

	run_read(model, &read);
	read_free(&read);
}

TreeStats
model_verify(Model *model)
{
	TreeStats stats;

	model_scan(model, range_of_prefix(NULL, 0), false, 200 + model->entries % 2);
	model_scan(model, range_of_prefix(NULL, 0), true, 201 + model->entries % 2);
	stats = fixture_inspect(&model->fixture, 0);
	CHECK_EQUAL(stats.entries, model->entries);
	CHECK(model->entries == 0 || stats.height > 0);
	return stats;
}
