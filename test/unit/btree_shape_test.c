/*
 * btree_shape_test.c
 *	  The shape of the B+-tree: how full its nodes are, how it shrinks, and
 *	  whether inspect() sees damage.
 */
#include <stdlib.h>

#include "support/model.h"
#include "support/test_pool.h"
#include "tree/olc_btree/internal.h"

#define ENTRIES 24000
#define KEY_SIZE 9
#define TID_SIZE 6

static const TreeKind btree = {
	.name = "olc-btree", .ops = &olc_btree_ops, .traits = TRAIT_SHIPPED};

/* Which of "count" entries comes i'th. */
typedef uint32_t (*Ordering)(uint32_t i, uint32_t count);

static uint32_t
ascending(uint32_t i, uint32_t count)
{
	return i;
}

static uint32_t
descending(uint32_t i, uint32_t count)
{
	return count - 1 - i;
}

/* As from two backends that share a sequence: neighbours change places. */
static uint32_t
nearly_ascending(uint32_t i, uint32_t count)
{
	return i % 4 < 2 ? i : i ^ 1;
}

/* As from duplicates of three keys, with rising TIDs. */
static uint32_t
three_runs(uint32_t i, uint32_t count)
{
	return i % 3 * (count / 3) + i / 3;
}

/* Each entry lands just after a leaf that a run has left full. */
static uint32_t
up_then_down(uint32_t i, uint32_t count)
{
	return i < count / 2 ? i : count - 1 - (i - count / 2);
}

static uint32_t
converging(uint32_t i, uint32_t count)
{
	return i % 2 == 0 ? i / 2 : count - 1 - i / 2;
}

/* The factor is prime to every count used here. */
static uint32_t
scattered(uint32_t i, uint32_t count)
{
	return (uint32_t) ((uint64_t) i * 14831 % count);
}

/* Entries as the server makes them for an int8 column. */
static Model
open_integers(bool dense, uint64_t seed)
{
	Random random = random_start(seed, 3);
	Universe universe = {0};

	for (uint32_t i = 0; i < ENTRIES; i++)
	{
		uint8_t entry[KEY_SIZE + TID_SIZE] = {1};

		put_big_endian(entry + 1, dense ? i : random_next(&random), KEY_SIZE - 1);
		put_big_endian(entry + KEY_SIZE, i, TID_SIZE);
		universe_add(&universe, entry, sizeof(entry));
	}
	universe_seal(&universe);
	return model_open(&btree, test_pool_create(), universe, seed);
}

/* Long entries, which differ only at the end and so have long separators too. */
static Model
open_long_entries(uint32_t count, uint64_t seed)
{
	uint8_t entry[NODE_MAX_INLINE + 100] = {0};
	Universe universe = {0};

	for (uint32_t i = 0; i < count; i++)
	{
		put_big_endian(entry + sizeof(entry) - TID_SIZE, i, TID_SIZE);
		universe_add(&universe, entry, sizeof(entry));
	}
	universe_seal(&universe);
	return model_open(&btree, test_pool_create(), universe, seed);
}

static void
add_up_leaves(const BtreeNode *node, uint64_t *used, uint64_t *capacity)
{
	if (node->level == 0)
	{
		*used += node_used(node);
		*capacity += NODE_CAPACITY;
	}
	for (uint32_t i = 0; node->level > 0 && i <= node->count; i++)
		add_up_leaves(node_link(node, i).node, used, capacity);
}

static void
check_fill(const Model *model, const char *name, uint64_t least_percent)
{
	uint64_t used = 0;
	uint64_t capacity = 0;

	add_up_leaves(btree_root(model->fixture.tree), &used, &capacity);
	if (used * 100 < capacity * least_percent)
		FAIL("%s: leaves use %" PRIu64 " of %" PRIu64 " bytes", name, used, capacity);
	if (tap_replaying())
		tap_note("%s: leaves use %" PRIu64 " of %" PRIu64 " bytes", name, used, capacity);
}

static void
test_fill(const TreeKind *kind, uint64_t seed)
{
	static const struct
	{
		const char *name;
		Ordering ordering;
		uint32_t least_percent;
	} cases[] = {
		{"ascending", ascending, 93},
		{"descending", descending, 93},
		{"nearly ascending", nearly_ascending, 90},
		{"three runs", three_runs, 88},
		{"up, then down", up_then_down, 70},
		{"converging", converging, 45},
		{"scattered", scattered, 50},
	};

	for (size_t i = 0; i < lengthof(cases); i++)
	{
		Model model = open_integers(seed % 2 == 0, seed);

		for (uint32_t done = 0; done < model.size; done++)
			model_insert(&model, cases[i].ordering(done, model.size));
		CHECK_EQUAL(model.entries, ENTRIES);
		check_fill(&model, cases[i].name, cases[i].least_percent);
		model_close(&model);
	}
}

static void
test_bulk_load(const TreeKind *kind, uint64_t seed)
{
	Model model = open_integers(seed % 2 == 0, seed);

	CHECK(fixture_settle(&model.fixture) <= NODE_SIZE + sizeof(Btree));
	CHECK_EQUAL(model_build(&model, 100), TREE_OK);
	check_fill(&model, "bulk load", 93);
	CHECK(fixture_settle(&model.fixture) <= (size_t) 18 * ENTRIES);

	/* Without a prefix, the root's heads would all be alike for dense keys. */
	CHECK(btree_root(model.fixture.tree)->prefix_length > 0);
	model_close(&model);
}

/* Remove nine entries in ten, and then the rest. */
static void
check_shrinking(Model *model, Ordering ordering)
{
	size_t full = fixture_settle(&model->fixture);
	size_t thinned;

	for (uint32_t i = 0; i < model->size; i++)
	{
		if (ordering(i, model->size) % 10 != 0)
			model_remove(model, ordering(i, model->size));
	}
	thinned = fixture_settle(&model->fixture);
	if (thinned > full / 4)
		FAIL("removing nine in ten took %zu bytes only to %zu", full, thinned);

	for (uint32_t i = 0; i < model->size; i++)
		model_remove(model, ordering(i, model->size));
	CHECK_EQUAL(model_verify(model).height, 1);
	CHECK_EQUAL(fixture_settle(&model->fixture), model->empty_bytes);
	model_close(model);
}

static const Ordering removals[] = {ascending, descending, scattered};

static void
test_shrinking(const TreeKind *kind, uint64_t seed)
{
	Model model = open_integers(seed % 2 == 0, seed);

	if (seed % 4 < 2)
		CHECK_EQUAL(model_build(&model, 100), TREE_OK);
	else
		model_each(&model, model_insert);
	check_shrinking(&model, removals[seed % lengthof(removals)]);
}

/* Enough of them to make inner nodes split and merge. */
static void
test_long_separators(const TreeKind *kind, uint64_t seed)
{
	Model model = open_long_entries(32000, seed);
	TreeStats stats;

	CHECK_EQUAL(model_build(&model, 100), TREE_OK);
	stats = model_verify(&model);
	CHECK_EQUAL(stats.height, 3);
	CHECK_EQUAL(stats.nodes[BTREE_LONG_STRING],
				stats.entries + stats.nodes[BTREE_LEAF] - 1);
	check_shrinking(&model, removals[seed % lengthof(removals)]);
}

/* Flip some bits, see that inspect() names the fault, and flip them back. */
static void
check_damage_is_seen(Model *model, void *byte, uint8_t bits, const char *fault)
{
	TreeInspection *inspection = test_alloc(sizeof(TreeInspection));

	*(uint8_t *) byte ^= bits;
	while (!olc_btree_ops.inspect(model->fixture.tree, inspection))
		continue;
	if (inspection->fault == NULL || strcmp(inspection->fault, fault) != 0)
		FAIL("\"%s\" was reported as \"%s\"", fault,
			 inspection->fault == NULL ? "no fault" : inspection->fault);
	*(uint8_t *) byte ^= bits;
	free(inspection);
}

static void
test_damage(const TreeKind *kind, uint64_t seed)
{
	Model model = open_integers(true, seed);
	Btree *tree = (Btree *) model.fixture.tree;
	BtreeNode *leaf;
	uint8_t *prefix;

	CHECK_EQUAL(model_build(&model, 100), TREE_OK);
	leaf = node_link(tree->root, 1).node;
	prefix = node_place(leaf, NODE_END - leaf->prefix_length);

	check_damage_is_seen(&model, &leaf->hints[1], 1, "a hint disagrees with its slot");
	check_damage_is_seen(&model, &leaf->records, 1,
						 "a node's header disagrees with its slots");
	check_damage_is_seen(&model, &tree->root->level, 2, "leaves are at different depths");
	check_damage_is_seen(&model, prefix, 1, "a string is below its parent's separator");
	check_damage_is_seen(&model, prefix, 2, "a string is above its parent's separator");
	check_damage_is_seen(&model, &tree->last_leaf, 8,
						 "the pointer to the last leaf is wrong");
	model_close(&model);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"btree-fill", test_fill, 2, NO_TREE},
		{"btree-bulk-load", test_bulk_load, 2, NO_TREE},
		{"btree-shrinking", test_shrinking, 12, NO_TREE},
		{"btree-long-separators", test_long_separators, 2, NO_TREE},
		{"btree-damage", test_damage, 1, NO_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
