/*
 * cases.c
 *	  The inputs on which other trees have failed, and the edges of tree.h.
 */
#include <pthread.h>
#include <stdlib.h>

#include "support/model.h"
#include "support/test_pool.h"

/* Too small for a tree that recurses on the length of a key. */
#define SMALL_STACK ((size_t) 256 * 1024)

static Model
open_sealed(const TreeKind *kind, Universe *universe, uint64_t seed)
{
	universe_seal(universe);
	return model_open(kind, test_pool_create(), *universe, seed);
}

/* Use some bytes as either bound, on either side, in both directions. */
static void
check_bound(Model *model, const uint8_t *bytes, uint32_t length)
{
	for (int i = 0; i < 8; i++)
	{
		TreeBound bound = bound_copy(bytes, length, i & 1);
		TreeRange range = range_of_prefix(NULL, 0);

		*(i & 2 ? &range.low : &range.high) = bound;
		model_scan(model, range, i & 4, 300);
		if (i == 0)
			model_lookup(model, bound.bytes, length);
		bound_free(&bound);
	}
}

/* The position of the step'th child: outward from byte 127, to each side in turn. */
static uint32_t
around_127(uint32_t step)
{
	return step % 2 ? 128 + step / 2 : 127 - step / 2;
}

/* Grow one node through every size and shrink it, comparing at each step. */
static void
test_node_sizes(const TreeKind *kind, uint64_t seed)
{
	Universe universe = {0};
	uint8_t entry[32] = {0};
	uint32_t depth = seed % 2 ? 0 : 11;
	Model model;

	for (int byte = 0; byte < 256; byte++)
	{
		entry[depth] = (uint8_t) byte;
		universe_add(&universe, entry, depth + (seed % 4 < 2 ? 1 : 20));
	}
	model = open_sealed(kind, &universe, seed);
	for (uint32_t step = 0; step < 512; step++)
	{
		uint32_t index = around_127(step < 256 || seed % 2 ? step % 256 : 511 - step);

		(step < 256 ? model_insert : model_remove)(&model, index);
		model_verify(&model);
		if (model.entries < 52)
			check_bound(&model, universe.entries[index].bytes, depth + 1);
	}
	model_close(&model);
}

static void
test_absent_bounds(const TreeKind *kind, uint64_t seed)
{
	static const uint32_t keys[] = {10, 20, 700, 710};
	const uint32_t zero = UINT32_C(1) << 31;
	uint32_t shared = seed % 2 ? 0 : 40;
	Universe universe = {0};
	uint8_t entry[50] = {0};
	Model model;

	memset(entry, 'm', shared);
	for (size_t i = 0; i < lengthof(keys); i++)
	{
		put_big_endian(entry + shared, zero + keys[i], 4);
		universe_add(&universe, entry, shared + 10);
	}
	model = open_sealed(kind, &universe, seed);
	model_each(&model, model_insert);
	for (uint32_t key = zero - 1; key <= zero + 1000; key++)
	{
		put_big_endian(entry + shared, key, 4);
		check_bound(&model, entry, shared + 4);
	}
	model_close(&model);
}

/* Bounds that end, or differ, at each byte of an entry, and that run on past it. */
static void
test_bounds_in_prefixes(const TreeKind *kind, uint64_t seed)
{
	Universe universe = {0};
	uint8_t entry[3 * TREE_MAX_ENTRY];
	const uint32_t length = 100;
	Model model;

	memset(entry, 'm', sizeof(entry));
	for (int i = 0; i < 8; i++)
	{
		entry[40] = 'l' + i % 2;
		entry[85] = 'l' + i / 2 % 2;
		entry[length - 1] = 'l' + i / 4;
		universe_add(&universe, entry, length);
	}
	model = open_sealed(kind, &universe, seed);
	model_each(&model, model_insert);
	for (uint32_t at = 0; at <= length; at++)
	{
		check_bound(&model, entry, at);
		for (int byte = 'l'; byte <= 'n'; byte += 2)
		{
			entry[at] = (uint8_t) byte;
			check_bound(&model, entry, at + 1);
			check_bound(&model, entry, length);
		}
		entry[at] = 'm';
	}
	check_bound(&model, entry, sizeof(entry));
	model_close(&model);
}

static void
test_emptied_ranges(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 1500, seed);
	TreeKey middle = model.fixture.universe.entries[model.size / 2];

	check_bound(&model, middle.bytes, middle.length);
	check_bound(&model, NULL, 0);
	model_each(&model, model_insert);
	for (uint32_t i = 1; i + 1 < model.size; i++)
		model_remove(&model, i);
	check_bound(&model, middle.bytes, middle.length);
	model_each(&model, model_remove);
	check_bound(&model, middle.bytes, middle.length);
	model_close(&model);
}

static void *
exercise_deep_tree(void *argument)
{
	Model *model = argument;

	if (random_one_in(&model->random, 2))
		CHECK_EQUAL(model_build(model, 90), TREE_OK);
	model_each(model, model_insert);
	model_verify(model);
	for (uint32_t i = 0; i < model->size; i += 97)
		model_read_near(model, i);

	/* One path holds more nodes than a call may retire. */
	pool_begin_compaction(model->fixture.pool);
	model_relocate(model, 0);
	model_relocate(model, model->size - 1);
	pool_end_compaction(model->fixture.pool);

	for (uint32_t i = 0; i < model->size; i += 3)
		model_remove(model, i);
	model_close(model);
	return NULL;
}

/* A comb: each entry leaves the longest one a little further along. */
static void
run_comb(const TreeKind *kind, uint64_t seed, uint32_t spacing)
{
	static uint8_t entry[TREE_MAX_ENTRY];
	Universe universe = {0};
	pthread_attr_t attributes;
	pthread_t thread;
	Model model;

	memset(entry, 0x80, sizeof(entry));
	universe_add(&universe, entry, TREE_MAX_ENTRY);
	for (uint32_t at = (TREE_MAX_ENTRY - 1) % spacing; at < TREE_MAX_ENTRY; at += spacing)
	{
		entry[at] = (at / spacing + seed) % 5 < 2 ? 0x7f : 0x81;
		universe_add(&universe, entry, at + 1);
		entry[at] = 0x80;
	}
	model = open_sealed(kind, &universe, seed);

	pthread_attr_init(&attributes);
	CHECK(pthread_attr_setstacksize(&attributes, SMALL_STACK) == 0);
	CHECK(pthread_create(&thread, &attributes, exercise_deep_tree, &model) == 0);
	CHECK(pthread_join(thread, NULL) == 0);
}

static void
test_deep(const TreeKind *kind, uint64_t seed)
{
	/* The full depth of 8,128 is slow, and is left to the later seeds of long runs. */
	run_comb(kind, seed, seed % 8 == 3 ? 1 : 13);
}

/* The longest entries there can be, which differ at their first or last bytes. */
static void
test_longest_entries(const TreeKind *kind, uint64_t seed)
{
	static uint8_t entry[TREE_MAX_ENTRY];
	Universe universe = {0};
	Model model;

	memset(entry, seed % 2 ? 0x00 : 0xff, sizeof(entry));
	for (int i = 0; i < 120; i++)
	{
		entry[0] = (uint8_t) (i % 2);
		entry[TREE_MAX_ENTRY - 1] = (uint8_t) (i * 2);
		universe_add(&universe, entry, TREE_MAX_ENTRY);
	}
	model = open_sealed(kind, &universe, seed);
	if (seed % 2)
		CHECK_EQUAL(model_build(&model, 50), TREE_OK);
	model_each(&model, model_insert);
	model_verify(&model);
	model_each(&model, model_read_near);
	model_each(&model, model_remove);
	model_close(&model);
}

/* A tree may take such an entry or refuse it; either way the others are unharmed. */
static void
try_bad_entry(Model *model, const uint8_t *bytes, uint32_t length)
{
	TreeBound copy = bound_copy(bytes, length, false);
	TreeKey entry = {copy.bytes, length};
	TreeStatus status = fixture_write(&model->fixture, 0, WRITE_REMOVE, entry);

	CHECK(status == TREE_UNCHANGED || status == TREE_BAD_ENTRY);
	status = fixture_write(&model->fixture, 0, WRITE_INSERT, entry);
	if (status == TREE_OK && length > 0 && length <= TREE_MAX_ENTRY)
		CHECK_EQUAL(fixture_write(&model->fixture, 0, WRITE_REMOVE, entry), TREE_OK);
	else
		CHECK_EQUAL(status, TREE_BAD_ENTRY);
	bound_free(&copy);
}

static void
test_bad_entries(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 200, seed);
	static uint8_t bytes[TREE_MAX_ENTRY + 16];

	try_bad_entry(&model, bytes, 0);
	try_bad_entry(&model, bytes, TREE_MAX_ENTRY + 1);
	model_each(&model, model_insert);
	for (uint32_t i = 0; i < model.size; i++)
	{
		TreeKey entry = model.fixture.universe.entries[i];

		memcpy(bytes, entry.bytes, entry.length);
		memset(bytes + entry.length, i % 2 ? 0x00 : 0xff, 16);
		try_bad_entry(&model, bytes, entry.length - 1);
		try_bad_entry(&model, bytes, random_below(&model.random, entry.length));
		try_bad_entry(&model, bytes, entry.length + 1 + i % 16);
	}
	model_close(&model);
}

static void
test_build_out_of_order(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 600, seed);
	const TreeKey *entries = model.fixture.universe.entries;
	TreeBuilder *builder = kind->ops->build_begin(model.fixture.tree);

	CHECK(builder != NULL);
	CHECK_EQUAL(kind->ops->build_add(builder, entries[0].bytes, 0), TREE_BAD_ENTRY);
	for (uint32_t i = 1; i < model.size; i += 2)
	{
		TreeKey earlier = entries[i - 1 - random_below(&model.random, i) % 4];

		CHECK_EQUAL(kind->ops->build_add(builder, entries[i].bytes, entries[i].length),
					TREE_OK);
		CHECK_EQUAL(kind->ops->build_add(builder, earlier.bytes, earlier.length),
					TREE_BAD_ENTRY);
		CHECK_EQUAL(kind->ops->build_add(builder, entries[i].bytes, entries[i].length),
					TREE_UNCHANGED);
		model.present[i] = true;
		model.entries++;
	}
	CHECK_EQUAL(kind->ops->build_finish(builder), TREE_OK);
	model_close(&model);
}

#ifndef ART_TINY_NODES
static void
test_memory_falls(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 10000, seed);
	size_t full;

	model_each(&model, model_insert);
	full = fixture_settle(&model.fixture);
	for (uint32_t i = 0; i < model.size; i++)
	{
		if (!random_one_in(&model.random, 10))
			model_remove(&model, i);
	}

	/* Some shapes have so few entries that an empty tree's root counts. */
	if (fixture_settle(&model.fixture) > model.empty_bytes + full / 3)
		FAIL("removing nine entries in ten took %zu bytes only to %zu", full,
			 fixture_settle(&model.fixture));
	model_close(&model);
}
#endif

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"node-sizes", test_node_sizes, 4, ANY_TREE},
		{"absent-bounds", test_absent_bounds, 2, ANY_TREE},
		{"bounds-in-prefixes", test_bounds_in_prefixes, 1, ANY_TREE},
		{"emptied-ranges", test_emptied_ranges, SHAPE_COUNT, ANY_TREE},
		{"deep", test_deep, 2, ANY_TREE},
		{"longest-entries", test_longest_entries, 2, ANY_TREE},
		{"bad-entries", test_bad_entries, SHAPE_COUNT, ANY_TREE},
		{"build-out-of-order", test_build_out_of_order, SHAPE_COUNT, ANY_TREE},
#ifndef ART_TINY_NODES
		{"memory-falls", test_memory_falls, 3, TRAIT_SHIPPED},
#endif
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
