/*
 * bwtree_test.c
 *	  What the common tests cannot see of the Bw-Tree: that its deltas, merges and
 *	  help-along really happen.  Runs in the scheduler's build.
 */
#include "bwtree/internal.h"
#include "scheduler/scheduler.h"
#include "support/stress.h"
#include "support/test_pool.h"

#define TIDE_RUNS 40

static const TreeKind bwtree = {.name = "bwtree", .ops = &bwtree_ops};

static Model
open_full(uint32_t count)
{
	Pool *pool = test_pool_create();
	Model model;

	test_pool_make_repeatable(pool, count);
	model = model_generate(&bwtree, pool, count, SHAPE_SPARSE);
	model_each(&model, model_insert);
	return model;
}

static const BwTree *
tree_of(const Model *model)
{
	return (const BwTree *) model->fixture.tree;
}

static void
test_chains_are_consolidated(const TreeKind *kind, uint64_t seed)
{
	Model model = open_full(1);

	CHECK_EQUAL(model_verify(&model).nodes[2], 1);
	for (int i = 0; i < 50; i++)
	{
		model_remove(&model, 0);
		model_insert(&model, 0);
		CHECK(model_verify(&model).nodes[2] <= BW_MAX_DEPTH(0));
	}
	CHECK(tree_of(&model)->counts.consolidations >= 100 / BW_MAX_DEPTH(0));
	model_close(&model);
}

/* Draining merges most nodes away, and filling again takes their IDs back. */
static void
test_merges_return_ids(const TreeKind *kind, uint64_t seed)
{
	Model model = open_full(400);
	TreeStats full = model_verify(&model);
	BwId ids = tree_of(&model)->mapping.unused;

	for (int i = 0; i < 10; i++)
	{
		TreeStats empty;

		model_each(&model, model_remove);
		empty = model_verify(&model);
		CHECK(empty.nodes[0] < full.nodes[0] / 3 && empty.nodes[1] < full.nodes[1]);
		model_each(&model, model_insert);
	}
	CHECK(tree_of(&model)->counts.splits > (uint64_t) 5 * ids);
	CHECK(tree_of(&model)->mapping.unused < 2 * ids);
	CHECK_EQUAL(tree_of(&model)->counts.erasures, 0);
	model_close(&model);
}

static void
test_ids_outlive_readers(const TreeKind *kind, uint64_t seed)
{
	Model model = open_full(60);
	const BwTree *tree = tree_of(&model);
	bool released[BW_PAGE_WORDS] = {0};
	BwNode node;

	epoch_enter(&model.fixture.epochs->slots[1]);
	model_each(&model, model_remove);
	CHECK(tree->counts.merges > 0);
	for (BwId id = BW_NO_ID + 1; id < tree->mapping.unused; id++)
		released[id] = !bw_load(tree, id, &node);
	model_each(&model, model_insert);
	for (BwId id = BW_NO_ID + 1; id < tree->mapping.unused; id++)
		CHECK(!released[id] || !bw_load(tree, id, &node));
	epoch_exit(&model.fixture.epochs->slots[1]);
	model_close(&model);
}

/* With no room to retire a chain, inserts stall and removals erase in place. */
static void
test_full_epoch_ring(const TreeKind *kind, uint64_t seed)
{
	Model model = open_full(100);
	Tree *tree = model.fixture.tree;
	EpochSlot *slot = &model.fixture.epochs->slots[0];
	const TreeKey *entries = model.fixture.universe.entries;

	epoch_enter(slot);
	while (epoch_room(slot) > 0)
		epoch_retire(slot, tree->pool, pool_alloc(tree->pool, 1), 1);
	for (uint32_t i = 0; i < model.size; i++)
	{
		CHECK_EQUAL(bwtree_ops.remove(tree, slot, entries[i].bytes, entries[i].length),
					TREE_OK);
		model.present[i] = false;
	}
	model.entries = 0;
	CHECK(tree_of(&model)->counts.erasures > 0);
	for (uint32_t i = 0; i < model.size; i++)
	{
		TreeStatus status =
			bwtree_ops.insert(tree, slot, entries[i].bytes, entries[i].length);

		CHECK(status == TREE_OK || status == TREE_STALLED);
		model.present[i] = status == TREE_OK;
		model.entries += model.present[i];
	}
	epoch_exit(slot);
	CHECK(model_verify(&model).entries < model.size);
	model_each(&model, model_insert);
	model_close(&model);
}

static void
run_threads(Model *model, void (*body)(void *context, int thread), void *context)
{
	scheduler_run(&(Schedule){.body = body,
							  .context = context,
							  .threads = SCHEDULER_THREADS,
							  .strategy = STRATEGY_WALK,
							  .expected_steps = 1,
							  .random = &model->random,
							  .pool = model->fixture.pool});
}

static void
work(void *stress, int thread)
{
	stress_work(stress, thread);
}

/* Four threads fill and drain small trees, and finish each other's SMOs. */
static void
test_help_along(const TreeKind *kind, uint64_t seed)
{
	BwCounts total = {0};

	for (uint64_t run = seed * TIDE_RUNS; run < (seed + 1) * TIDE_RUNS; run++)
	{
		Pool *pool = test_pool_create();
		Stress *stress;
		Model model;

		test_pool_make_repeatable(pool, run);
		model = model_generate(&bwtree, pool, 48, run * SHAPE_COUNT + run % SHAPE_HUGE);
		stress = stress_start(&model, 320);
		run_threads(&model, work, stress);
		stress_finish(stress);

		total.splits_helped += tree_of(&model)->counts.splits_helped;
		total.merges += tree_of(&model)->counts.merges;
		total.merges_helped += tree_of(&model)->counts.merges_helped;
		total.merges_withdrawn += tree_of(&model)->counts.merges_withdrawn;
		model_close(&model);
	}
	CHECK(total.splits_helped > 0 && total.merges_withdrawn > 0);
	CHECK(total.merges_helped > 0 && total.merges_helped < total.merges);
}

/* Each thread removes every fourth entry, while memory comes and goes. */
static void
remove_share(void *context, int thread)
{
	Model *model = context;
	const Fixture *fixture = &model->fixture;

	for (uint32_t i = 0; i < model->size; i++)
	{
		uint32_t index = model->size - 1 - i;

		if (index % SCHEDULER_THREADS != (uint32_t) thread)
			continue;
		test_pool_fail_after(fixture->pool, 0,
							 random_one_in(&model->random, 2) ? FOR_EVER : 0);
		CHECK_EQUAL(fixture_write(fixture, thread, WRITE_REMOVE,
								  fixture->universe.entries[index]),
					TREE_OK);
		model->present[index] = false;
		model->entries--;
	}
}

/* No copy of a leaf, and no merge into it, may bring an erased entry back. */
static void
test_erasures_beside_merges(const TreeKind *kind, uint64_t seed)
{
	Model model = open_full(40);

	model.random = random_start(seed, 1);
	run_threads(&model, remove_share, &model);
	model_close(&model);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"bwtree-chains-are-consolidated", test_chains_are_consolidated, 1, NO_TREE},
		{"bwtree-merges-return-ids", test_merges_return_ids, 1, NO_TREE},
		{"bwtree-ids-outlive-readers", test_ids_outlive_readers, 1, NO_TREE},
		{"bwtree-full-epoch-ring", test_full_epoch_ring, 1, NO_TREE},
		{"bwtree-help-along", test_help_along, 3, NO_TREE},
		{"bwtree-erasures-beside-merges", test_erasures_beside_merges, 1000, NO_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
