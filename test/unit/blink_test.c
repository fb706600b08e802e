/*
 * blink_test.c
 *	  What the common tests cannot see of the B-link tree: its cursors, its helper,
 *	  and that its SMOs do their work.  Runs in the scheduler's build.
 */
#include "blink/internal.h"
#include "scheduler/scheduler.h"
#include "support/stress.h"
#include "support/test_pool.h"

#define HELPER (STRESS_WORKERS - 1)

static const TreeKind variants[] = {
	{.name = "blink", .ops = &blink_ops},
	{.name = "blink-coarse", .ops = &blink_coarse_ops},
	{.name = "blink-fine", .ops = &blink_fine_ops},
	{.name = "blink-cursor", .ops = &blink_cursor_ops},
	{.name = "blink-helper", .ops = &blink_helper_ops},
};

static const TreeKind *const with_cursors = &variants[3];
static const TreeKind *const with_helper = &variants[4];

static Model
open_model(const TreeKind *kind, uint32_t count, uint64_t seed)
{
	Pool *pool = test_pool_create();
	Random random = random_start(seed, 0);

	test_pool_make_repeatable(pool, seed);
	return model_open(
		kind, pool, universe_generate((Shape) (seed % SHAPE_HUGE), count, &random), seed);
}

static BlinkTree *
tree_of(const Model *model)
{
	return (BlinkTree *) model->fixture.tree;
}

static bool
help(const Model *model)
{
	return blink_help(model->fixture.tree, &model->fixture.epochs->slots[HELPER]);
}

/* Do the parents name every node of the level below, each by its exact min? */
static bool
is_definitive(const BlinkTree *tree)
{
	for (uint32_t level = tree->root->level; level > 0; level--)
	{
		const BlinkNode *child = tree->anchors[level - 1].next;

		for (const BlinkNode *node = tree->anchors[level].next; node; node = node->next)
		{
			for (uint32_t i = 0; i < node->count; i++, child = child->next)
			{
				const BlinkCell *cell = blink_node_cell(node, i);

				if (cell->child != child || child->state != BLINK_LIVE ||
					cell->key != child->min)
					return false;
			}
		}
		if (child != NULL)
			return false;
	}
	return tree->root->next == NULL &&
		   tree->anchors[tree->root->level].next == tree->root;
}

/* Once all SMOs have run, an emptied tree is a single leaf again. */
static void
empty_and_close(Model *model)
{
	model_each(model, model_remove);
	while (help(model))
		continue;
	CHECK_EQUAL(model_verify(model).height, 1);
	CHECK_EQUAL(fixture_settle(&model->fixture), model->empty_bytes);
	model_close(model);
}

static void
test_every_smo(const TreeKind *kind, uint64_t seed)
{
	Model model = open_model(&variants[seed % 3], 600, 0);

	model_each(&model, model_insert);
	CHECK(model_verify(&model).height >= 4);
	for (uint32_t i = 0; i < 2 * model.size; i++)
	{
		model_remove(&model, random_below(&model.random, model.size));
		CHECK(is_definitive(tree_of(&model)));
	}
	for (int smo = 0; smo < BLINK_SMO_KINDS; smo++)
		CHECK(tree_of(&model)->smos_run[smo] > 0);
	empty_and_close(&model);
}

static void
test_smos_wait_for_helper(const TreeKind *kind, uint64_t seed)
{
	Model model = open_model(with_helper, 20, 0);

	for (uint32_t i = 0; i <= BLINK_MAX_COUNT(0); i++)
		model_insert(&model, i);
	CHECK(!is_definitive(tree_of(&model)));
	CHECK_EQUAL(model_verify(&model).height, 1);
	CHECK(help(&model) && !help(&model));
	CHECK(is_definitive(tree_of(&model)));
	CHECK_EQUAL(model_verify(&model).height, 2);
	empty_and_close(&model);
}

/* Fail the allocations of SMOs, but not of leaves, and then delete through the result. */
static void
test_unposted_nodes(const TreeKind *kind, uint64_t seed)
{
	Model model = open_model(&variants[seed % 3], 100, seed);

	for (uint32_t i = 0; i < 3 * model.size; i++)
	{
		test_pool_fail_after(model.fixture.pool, 2, seed % 2 || i % 2 ? FOR_EVER : 0);
		model_try_insert(&model, random_below(&model.random, model.size));
	}
	CHECK(seed % 2 == 0 || !is_definitive(tree_of(&model)));
	model_verify(&model);
	empty_and_close(&model);
}

static void
test_full_epoch_ring(const TreeKind *kind, uint64_t seed)
{
	Model model = open_model(&variants[0], 100, 0);
	const Fixture *fixture = &model.fixture;
	EpochSlot *slot = &fixture->epochs->slots[0];

	model_each(&model, model_insert);
	epoch_enter(slot);
	while (epoch_room(slot) > 0)
		epoch_retire(slot, fixture->pool, pool_alloc(fixture->pool, 1), 1);
	for (; model.entries > model.size / 2; model.present[model.entries] = false)
		CHECK_EQUAL(blink_remove(fixture->tree, slot, NULL,
								 fixture->universe.entries[--model.entries]),
					TREE_OK);
	epoch_exit(slot);
	CHECK(tree_of(&model)->garbage != NULL);
	empty_and_close(&model);
}

/* Only the first insert, and the one after each split, has to leave its leaf. */
static void
test_cursor_follows_appends(const TreeKind *kind, uint64_t seed)
{
	Model model = open_model(with_cursors, 500, 0);

	for (uint32_t i = 0; i < model.size; i++)
		model_insert(&model, i);
	CHECK(tree_of(&model)->cursor_hits >= model.size - model_verify(&model).nodes[0]);
	empty_and_close(&model);
}

typedef struct Play
{
	Model *model;
	Stress *stress;
	bool *steady; /* entries that are there throughout */
	int working;
} Play;

static bool
is_plausible(void *context, uint32_t index, bool found)
{
	return found || !((const Play *) context)->steady[index];
}

/* One cursor, kept across epochs while the nodes that it names are freed. */
static void
scan_with_cursor(Play *play, EpochSlot *slot)
{
	Model *model = play->model;
	BlinkCursor cursor = {0};

	while (play->working > 0)
	{
		Read read =
			read_near(&model->fixture.universe, random_below(&model->random, model->size),
					  8, 6, &model->random);

		read.kind = random_one_in(&model->random, 2) ? READ_FORWARD : READ_BACKWARD;
		epoch_enter(slot);
		read.finished = blink_scan(model->fixture.tree, &cursor, &read.range,
								   read.kind == READ_BACKWARD, &read.batch);
		epoch_exit(slot);
		read_check(&model->fixture.universe, &read, is_plausible, play);
		read_free(&read);
		scheduler_yield();
	}
}

static void
play_part(void *context, int thread)
{
	Play *play = context;

	if (thread != HELPER)
	{
		stress_work(play->stress, thread);
		play->working--;
	}
	else if (play->model->fixture.kind != with_helper)
		scan_with_cursor(play, &play->model->fixture.epochs->slots[thread]);
	while (thread == HELPER && play->working > 0)
	{
		help(play->model);
		scheduler_yield();
	}
}

/* Three writers fill and drain the tree, beside a helper or a reader with a cursor. */
static void
test_tides(const TreeKind *kind, uint64_t seed)
{
	Model model = open_model(&variants[seed % lengthof(variants)], 48, seed);
	Play play = {&model, stress_start(&model, 320), model.present, HELPER};
	Schedule schedule = {.strategy = STRATEGY_WALK,
						 .threads = STRESS_WORKERS,
						 .expected_steps = 1,
						 .pool = model.fixture.pool,
						 .random = &model.random,
						 .body = play_part,
						 .context = &play};

	scheduler_run(&schedule);
	stress_finish(play.stress);
	while (help(&model))
		continue;
	CHECK(is_definitive(tree_of(&model)));
	empty_and_close(&model);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"blink-every-smo", test_every_smo, 3, NO_TREE},
		{"blink-smos-wait-for-helper", test_smos_wait_for_helper, 1, NO_TREE},
		{"blink-unposted-nodes", test_unposted_nodes, 12, NO_TREE},
		{"blink-full-epoch-ring", test_full_epoch_ring, 1, NO_TREE},
		{"blink-cursor-follows-appends", test_cursor_follows_appends, 1, NO_TREE},
		{"blink-tides", test_tides, 150, NO_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
