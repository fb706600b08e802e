/*
 * processes.c
 *	  The shipped trees as the server runs them: in the arena, among processes.
 */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "memory/region.h"
#include "pin.h"
#include "support/stress.h"

#define MEGABYTE ((size_t) 1 << 20)
#define RESERVE (256 * MEGABYTE)
#define NEIGHBOUR 1

typedef struct Server
{
	Arena *arena;
	Model model;
} Server;

static Server
server_open(const TreeKind *kind, uint32_t count, uint64_t seed)
{
	Arena *arena = arena_create(RESERVE, RESERVE, true);

	CHECK(arena != NULL);
	return (Server){arena, model_generate(kind, pool_create(arena), count, seed)};
}

static void
server_close(Server *server)
{
	model_close(&server->model);
	CHECK_EQUAL(arena_used(server->arena), 0);
	arena_destroy(server->arena);
}

/* A child that does not outlive a failed test. */
static pid_t
fork_child(void)
{
	pid_t child = fork();

	CHECK(child >= 0);
	if (child == 0)
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	return child;
}

static void
test_processes(const TreeKind *kind, uint64_t seed)
{
	Server server = server_open(kind, seed % 3 == 0 ? 100 : 3000, seed);
	Stress *stress =
		stress_start(&server.model, seed % SHAPE_COUNT == SHAPE_HUGE ? 1000 : 6000);

	for (int i = 0; i < STRESS_WORKERS; i++)
	{
		if (fork_child() == 0)
		{
			pin_to_core(i);
			stress_work(stress, i);
			_exit(0);
		}
	}
	for (int i = 0; i < STRESS_WORKERS; i++)
	{
		int status;

		CHECK(wait(&status) > 0);
		CHECK_EQUAL(status, 0);
	}
	stress_finish(stress);
	server_close(&server);
}

/* A process dies inside an epoch, with nodes in its ring. */
static void
test_killed_neighbour(const TreeKind *kind, uint64_t seed)
{
	Server server = server_open(kind, 300, seed);
	const Fixture *fixture = &server.model.fixture;
	EpochSlot *slot = &fixture->epochs->slots[NEIGHBOUR];
	int status;

	if (fork_child() == 0)
	{
		for (Write write = WRITE_INSERT; write <= WRITE_REMOVE; write++)
		{
			for (uint32_t i = 0; i < server.model.size; i++)
				CHECK_EQUAL(fixture_write(fixture, NEIGHBOUR, write,
										  fixture->universe.entries[i]),
							TREE_OK);
		}
		epoch_enter(slot);
		epoch_retire(slot, fixture->pool, pool_alloc(fixture->pool, 64), 64);
		raise(SIGKILL);
	}
	CHECK(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);

	model_churn_until_stalled(&server.model);
	epoch_exit(slot);
	model_each(&server.model, model_insert);
	server_close(&server);
}

static void
test_at_the_limit(const TreeKind *kind, uint64_t seed)
{
	Server server = server_open(kind, 6000, seed);
	Model *model = &server.model;
	size_t limit = arena_used(server.arena) + (size_t) 32 * 1024;

	arena_set_limit(server.arena, limit);
	for (uint32_t i = 0; i < model->size; i++)
		model_try_insert(model, random_below(&model->random, model->size));
	CHECK(arena_used(server.arena) <= limit && model->entries < model->size);
	model_verify(model);

	model_each(model, model_remove);
	arena_set_limit(server.arena, RESERVE);
	model_each(model, model_insert);
	server_close(&server);
}

/* As after a DELETE and a VACUUM: pages, not only slots, come free. */
static void
test_pages_come_back(const TreeKind *kind, uint64_t seed)
{
	Server server = server_open(kind, 50000, seed);
	Model *model = &server.model;
	Pool *pool = model->fixture.pool;
	size_t full;

	CHECK_EQUAL(model_build(model, 100), TREE_OK);
	full = pool_held(pool);
	for (uint32_t i = 0; i < model->size; i++)
	{
		if (!random_one_in(&model->random, 10))
			model_remove(model, i);
	}
	fixture_settle(&model->fixture);

	pool_begin_compaction(pool);
	for (uint32_t i = 0; i < model->size; i++)
	{
		if (model->present[i])
			model_relocate(model, i);
	}
	fixture_settle(&model->fixture);
	pool_end_compaction(pool);

	/* However few entries a shape has, each size class in use holds a page. */
	if (pool_held(pool) > full / 3 && pool_held(pool) > 12 * ARENA_PAGE_SIZE)
		FAIL("the pool went from %zu bytes only to %zu", full, pool_held(pool));
	server_close(&server);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"processes", test_processes, SHAPE_COUNT, TRAIT_SHIPPED},
		{"killed-neighbour", test_killed_neighbour, 2, TRAIT_SHIPPED},
		{"at-the-limit", test_at_the_limit, 2, TRAIT_SHIPPED},
		{"pages-come-back", test_pages_come_back, 1, TRAIT_SHIPPED},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
