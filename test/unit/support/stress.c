/*
 * stress.c
 *	  Workers, as threads or processes, that change and read one tree at once.
 */
#include "support/stress.h"

#include <stdlib.h>
#include <sys/mman.h>

#define STABLE STRESS_WORKERS
#define CONTESTED (STRESS_WORKERS + 1)

/* The tree fills and drains this many times, so that nodes split and merge. */
#define TIDES 4

struct Stress
{
	Model *model;
	uint64_t seed;
	uint32_t operations;
	uint8_t *owners;   /* a worker, STABLE or CONTESTED */
	int32_t *balances; /* shared: inserts less removes, by worker and entry */
};

typedef struct Worker
{
	const Stress *stress;
	int id;
	int32_t *balances;
} Worker;

static size_t
balances_size(const Model *model)
{
	return (size_t) STRESS_WORKERS * model->size * sizeof(int32_t);
}

Stress *
stress_start(Model *model, uint32_t operations)
{
	Stress *stress = test_alloc(sizeof(Stress));
	Random *random = &model->random;

	*stress = (Stress){model, random_next(random), operations, test_alloc(model->size),
					   test_alloc_shared(balances_size(model))};
	for (uint32_t i = 0; i < model->size; i++)
	{
		if (random_one_in(random, 12))
		{
			stress->owners[i] = STABLE;
			model_insert(model, i);
		}
		else if (random_one_in(random, 3))
			stress->owners[i] = CONTESTED;
		else
			stress->owners[i] = (uint8_t) random_below(random, STRESS_WORKERS);
	}
	return stress;
}

static bool
is_plausible(void *context, uint32_t index, bool found)
{
	const Worker *worker = context;
	int owner = worker->stress->owners[index];

	if (owner == worker->id)
		return found == (worker->balances[index] == 1);
	return owner != STABLE || found;
}

/* Change the first entry from "index" on that this worker may change. */
static void
change_near(Worker *worker, uint32_t index, bool insert)
{
	const Stress *stress = worker->stress;
	const Fixture *fixture = &stress->model->fixture;
	TreeStatus status;

	while (stress->owners[index] != worker->id && stress->owners[index] != CONTESTED)
	{
		if (++index == stress->model->size)
			return;
	}
	status = fixture_write(fixture, worker->id, insert ? WRITE_INSERT : WRITE_REMOVE,
						   fixture->universe.entries[index]);
	if (stress->owners[index] == worker->id)
		CHECK_EQUAL(status, worker->balances[index] == insert ? TREE_UNCHANGED : TREE_OK);
	if (status == TREE_OK)
		worker->balances[index] += insert ? 1 : -1;
	else
		CHECK_EQUAL(status, TREE_UNCHANGED);
}

static void
check_read_near(Worker *worker, uint32_t index, Random *random)
{
	const Fixture *fixture = &worker->stress->model->fixture;
	Read read =
		read_near(&fixture->universe, index, 60, 1 + random_below(random, 50), random);

	fixture_read(fixture, worker->id, &read);
	read_check(&fixture->universe, &read, is_plausible, worker);
	read_free(&read);
}

/* As VACUUM does, beside everybody else. */
static void
compact_and_inspect(const Model *model)
{
	const Fixture *fixture = &model->fixture;

	pool_begin_compaction(fixture->pool);
	for (uint32_t i = 0; i < model->size; i += 3)
		fixture_write(fixture, 0, WRITE_RELOCATE, fixture->universe.entries[i]);
	pool_end_compaction(fixture->pool);
	fixture_inspect(fixture, 0);
}

void
stress_work(Stress *stress, int worker)
{
	const Model *model = stress->model;
	Worker self = {stress, worker, stress->balances + (size_t) worker * model->size};
	Random random = random_start(stress->seed, worker);
	uint32_t phase_length = stress->operations / (2 * TIDES);

	for (uint32_t i = 0; i < stress->operations; i++)
	{
		uint32_t index = random_below(&random, model->size);
		bool filling = i / phase_length % 2 == 0;

		if (random_one_in(&random, 4))
			check_read_near(&self, index, &random);
		else
			change_near(&self, index, filling != random_one_in(&random, 16));
		if (worker == 0 && i % phase_length == phase_length / 2)
			compact_and_inspect(model);
	}
}

void
stress_finish(Stress *stress)
{
	Model *model = stress->model;

	for (uint32_t i = 0; i < model->size; i++)
	{
		int32_t balance = 0;

		if (stress->owners[i] == STABLE)
			continue;
		for (size_t worker = 0; worker < STRESS_WORKERS; worker++)
			balance += stress->balances[worker * model->size + i];
		CHECK(balance == 0 || balance == 1);
		model->present[i] = balance;
		model->entries += balance;
	}
	model_verify(model);
	munmap(stress->balances, balances_size(model));
	free(stress->owners);
	free(stress);
}
