/*
 * oracle.c
 *	  Seeded random use of every operation of every tree, against a sorted
 *	  array, with memory to spare and without.
 */
#include <stdlib.h>

#include "support/model.h"
#include "support/test_pool.h"

/* What an emptied tree may keep, beyond what a new one has. */
#define EMPTY_TREE_SLACK 8192

/* Each of a few dozen parts may end with a leaf that is nearly empty. */
#define PART_ENDS_SLACK (64 * 4096)

/*
 * What relocate() may leave where it is: the tree's own struct, and its root.
 * Nodes that are whole pages never move, and nor do their tiny stand-ins.
 */
#ifdef ART_TINY_NODES
#define FIXED_ALLOCATIONS 1000
#else
#define FIXED_ALLOCATIONS 2
#endif

/* Mostly insert or mostly remove, at random places or in runs, reading as we go. */
static void
wander(Model *model, uint32_t steps, bool filling)
{
	Random *random = &model->random;
	uint32_t index = 0;
	uint32_t stride = 0;

	for (uint32_t i = 0; i < steps; i++)
	{
		if (i % 200 == 0)
			stride = random_below(random, 4);
		if (stride == 1)
			index = (index + 1) % model->size;
		else if (stride == 2)
			index = (index + model->size - 1) % model->size;
		else
			index = random_below(random, model->size);

		if (filling != random_one_in(random, 10))
			model_insert(model, index);
		else
			model_remove(model, index);
		if (random_one_in(random, 4))
			model_read_near(model, index);
	}
	model_verify(model);
}

static void
empty_and_close(Model *model)
{
	model_each(model, model_remove);
	if ((model->fixture.kind->traits & TRAIT_SHIPPED) &&
		fixture_settle(&model->fixture) > model->empty_bytes + EMPTY_TREE_SLACK)
		FAIL("an emptied tree holds %zu bytes, and a new one %zu",
			 fixture_settle(&model->fixture), model->empty_bytes);
	model_close(model);
}

static void
test_random(const TreeKind *kind, uint64_t seed)
{
	uint32_t count = seed / SHAPE_COUNT % 2 ? 100 : 2000;
	Model model = model_generate(kind, test_pool_create(), count, seed);

	for (int phase = 0; phase < 3; phase++)
		wander(&model, 2 * model.size, phase % 2 == 0);
	empty_and_close(&model);
}

/* Enough entries for every tree to have inner levels, and to be inspected in parts. */
static void
test_large(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 30000, seed);

	model_each(&model, model_insert);
	model_verify(&model);
	for (int i = 0; i < 500; i++)
		model_read_near(&model, random_below(&model.random, model.size));
	empty_and_close(&model);
}

static void
test_build(const TreeKind *kind, uint64_t seed)
{
	static const uint32_t counts[] = {1, 2, 5, 40, 300, 4000};

	for (size_t i = 0; i < lengthof(counts); i++)
	{
		Model model = model_generate(kind, test_pool_create(), counts[i], seed);

		CHECK_EQUAL(model_build(&model, i == 2 ? 0 : seed % 3 ? 100 : 60), TREE_OK);
		model_verify(&model);
		wander(&model, model.size / 4, false);
		wander(&model, model.size / 4, true);
		if (seed % 2)
			model_each(&model, model_remove);
		model_close(&model);
	}
}

/* Parts leave a tree that takes changes, and is hardly larger than one builder's. */
static void
test_build_in_parts(const TreeKind *kind, uint64_t seed)
{
	uint32_t count = seed / SHAPE_COUNT % 2 ? 200 : 12000;
	Model whole = model_generate(kind, test_pool_create(), count, seed);
	Model parts = model_generate(kind, test_pool_create(), count, seed);

	parts.in_parts = true;
	CHECK_EQUAL(model_build(&whole, 100), TREE_OK);
	CHECK_EQUAL(model_build(&parts, 100), TREE_OK);
	model_verify(&parts);
	if (fixture_settle(&parts.fixture) >
		fixture_settle(&whole.fixture) * 9 / 8 + PART_ENDS_SLACK)
		FAIL("parts take %zu bytes, and one builder %zu", fixture_settle(&parts.fixture),
			 fixture_settle(&whole.fixture));
	wander(&parts, parts.size / 8, false);
	wander(&parts, parts.size / 8, true);
	model_close(&whole);
	model_close(&parts);
}

static void
test_resumed_scans(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 400, seed);

	wander(&model, model.size, true);
	for (uint32_t limit = 1; limit <= 5; limit++)
	{
		for (int i = 0; i < 6; i++)
		{
			TreeRange range = universe_range_near(&model.fixture.universe,
												  random_below(&model.random, model.size),
												  100, &model.random);

			model_scan(&model, range, i % 2, limit);
			range_free(&range);
		}
	}
	model_close(&model);
}

/* lookup_many() appends just what lookup() of each prefix would. */
static void
check_lookup_many(Model *model, const TreeKey *prefixes, uint32_t count, uint32_t limit)
{
	Fixture *fixture = &model->fixture;
	TreeBatch many = batch_create(limit, TREE_MAX_ENTRY);
	TreeBatch each = batch_create(limit, TREE_MAX_ENTRY);
	uint32_t complete = 0;
	uint32_t finished;

	/* A batch need not start empty. */
	*tree_batch_append(&many, 1) = *tree_batch_append(&each, 1) = 'x';

	epoch_enter(&fixture->epochs->slots[0]);
	finished = fixture->ops->lookup_many(fixture->tree, prefixes, count, &many);
	CHECK(finished <= count);
	for (uint32_t i = 0; i < count && i <= finished; i++)
	{
		fixture->ops->lookup(fixture->tree, prefixes[i].bytes, prefixes[i].length, &each);
		if (i < finished)
			complete = each.count;
	}
	epoch_exit(&fixture->epochs->slots[0]);

	CHECK(many.count >= complete && many.count <= each.count);
	CHECK(memcmp(many.offsets, each.offsets, (many.count + 1) * sizeof(uint32_t)) == 0);
	CHECK(many.bytes[0] == 'x' &&
		  memcmp(many.bytes, each.bytes, many.offsets[many.count]) == 0);
	CHECK(finished == count || each.count == limit ||
		  each.capacity - each.offsets[each.count] < fixture->universe.longest);
	batch_free(&many);
	batch_free(&each);
}

static void
test_lookup_many(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 1500, seed);
	const Universe *universe = &model.fixture.universe;
	Random *random = &model.random;
	TreeKey prefixes[70];

	CHECK_EQUAL(model_build(&model, 70), TREE_OK);
	for (uint32_t count = 0; count <= lengthof(prefixes); count++)
	{
		for (uint32_t i = 0; i < count; i++)
		{
			uint32_t index = random_below(random, model.size);
			TreeKey entry = universe->entries[index];
			TreeBound bound =
				random_one_in(random, 10)
					? universe_bound_near(universe, index, random)
					: bound_copy(entry.bytes, entry.length - (entry.length > 6), false);

			prefixes[i] = (TreeKey){bound.bytes, bound.length};
			model_lookup(&model, bound.bytes, bound.length);
		}
		check_lookup_many(&model, prefixes, count,
						  2 + random_below(random, 3 * count + 1));
		for (uint32_t i = 0; i < count; i++)
			free((void *) prefixes[i].bytes);
	}
	model_close(&model);
}

/* Fill and drain the tree by batches, at times with too little memory. */
static void
test_change_many(const TreeKind *kind, uint64_t seed)
{
	Pool *pool = test_pool_create();
	Model model = model_generate(kind, pool, 2000, seed);
	Random *random = &model.random;

	for (int phase = 0; phase < 4; phase++)
	{
		for (uint32_t i = 0; i < model.size / 10; i++)
		{
			bool starved = random_one_in(random, 5);
			bool insert = (phase % 2 == 0) != random_one_in(random, 10);

			test_pool_fail_after(pool, random_below(random, 3), starved ? FOR_EVER : 0);
			CHECK(model_try_change_many(&model, random_below(random, model.size),
										insert ? TREE_INSERT : TREE_REMOVE) ||
				  starved);
		}
		model_verify(&model);
	}
	model_close(&model);
}

static void
test_relocate(const TreeKind *kind, uint64_t seed)
{
	Pool *pool = test_pool_create();
	Model model = model_generate(kind, pool, 800, seed);
	size_t before;

	wander(&model, model.size, true);
	before = fixture_settle(&model.fixture);
	pool_begin_compaction(pool);
	model_each(&model, model_relocate);
	if (kind->ops->relocate != NULL && (kind->traits & TRAIT_SHIPPED))
	{
		CHECK(fixture_settle(&model.fixture) <= before);
		if (test_pool_unmoved(pool) > FIXED_ALLOCATIONS)
			FAIL("%" PRIu64 " allocations were not moved", test_pool_unmoved(pool));
	}
	pool_end_compaction(pool);
	model_close(&model);
}

/* Fail each allocation of each insert in turn. */
static void
insert_starved(Model *model, uint32_t index)
{
	Pool *pool = model->fixture.pool;
	bool once = random_one_in(&model->random, 2);

	for (uint64_t successes = 0;; successes++)
	{
		test_pool_fail_after(pool, successes, once ? 1 : FOR_EVER);
		if (model_try_insert(model, index))
			break;
		CHECK(test_pool_refusals(pool) > 0);
		model_read_near(model, index);
		if (successes > 0 || random_one_in(&model->random, 40))
			model_verify(model);
	}
}

static void
relocate_starved(Model *model, uint32_t index)
{
	test_pool_fail_after(model->fixture.pool, random_below(&model->random, 3), FOR_EVER);
	model_relocate(model, index);
}

static void
remove_starved(Model *model, uint32_t index)
{
	uint32_t successes = index % 2 ? 0 : random_below(&model->random, 3);

	test_pool_fail_after(model->fixture.pool, successes, FOR_EVER);
	model_remove(model, index);
	model_read_near(model, index);
	if (random_one_in(&model->random, 40))
		model_verify(model);
}

static void
test_no_memory(const TreeKind *kind, uint64_t seed)
{
	Pool *pool = test_pool_create();
	Model model = model_generate(kind, pool, 400, seed);

	model_each(&model, insert_starved);
	pool_begin_compaction(pool);
	model_each(&model, relocate_starved);
	pool_end_compaction(pool);
	model_verify(&model);
	model_each(&model, remove_starved);
	model_verify(&model);

	/* Whatever could not be tidied away must serve again. */
	test_pool_fail_after(pool, 0, 0);
	wander(&model, model.size, true);
	model_close(&model);
}

static void
test_no_memory_to_create(const TreeKind *kind, uint64_t seed)
{
	Pool *pool = test_pool_create();
	Tree *tree = NULL;

	for (uint64_t successes = 0; tree == NULL; successes++)
	{
		CHECK_EQUAL(pool_live(pool), 0);
		test_pool_fail_after(pool, successes, FOR_EVER);
		tree = kind->ops->create(pool);
		CHECK(tree == NULL || successes > 0);
	}
	kind->ops->destroy(tree);
	pool_destroy(pool);
}

static void
test_no_memory_to_build(const TreeKind *kind, uint64_t seed)
{
	TreeStatus status = TREE_NO_MEMORY;

	for (uint64_t successes = 0; status != TREE_OK; successes += 1 + successes / 8)
	{
		Model model = model_generate(kind, test_pool_create(),
									 seed < SHAPE_COUNT ? 300 : 1500, seed);

		test_pool_fail_after(model.fixture.pool, successes, seed % 2 ? 1 : FOR_EVER);
		model.in_parts = seed >= SHAPE_COUNT && kind->ops->build_append != NULL;
		status = model_build(&model, 100);
		if (status == TREE_OK)
			model_verify(&model);
		else
			CHECK(status == TREE_NO_MEMORY && test_pool_refusals(model.fixture.pool) > 0);
		model_discard(&model);
	}
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"random", test_random, 2 * SHAPE_COUNT, ANY_TREE},
		{"large", test_large, 1, ANY_TREE},
		{"build", test_build, SHAPE_COUNT, ANY_TREE},
		{"build-in-parts", test_build_in_parts, 2 * SHAPE_COUNT, TRAIT_SHIPPED},
		{"resumed-scans", test_resumed_scans, SHAPE_COUNT, ANY_TREE},
		{"lookup-many", test_lookup_many, SHAPE_COUNT, ANY_TREE},
		{"change-many", test_change_many, SHAPE_COUNT, TRAIT_SHIPPED},
		{"relocate", test_relocate, SHAPE_COUNT, ANY_TREE},
		{"no-memory", test_no_memory, SHAPE_COUNT, ANY_TREE},
		{"no-memory-to-create", test_no_memory_to_create, 1, ANY_TREE},
		{"no-memory-to-build", test_no_memory_to_build, 2 * SHAPE_COUNT, ANY_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
