/*
 * epochs.c
 *	  When retired memory is freed, and how much of it there can be.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "pin.h"
#include "support/model.h"
#include "support/test_pool.h"

#define WRITER 0
#define READER 1
#define BYSTANDER 2
#define SLOTS 3

#define RACE_ROUNDS 100000
#define RACE_NODES (2 * EPOCH_RING_SIZE)
#define RACE_DECOYS 40
#define RACE_GLANCES 1000

/* In these tests a node is a count of the times that it has been freed. */
static void
count_release(void *owner, void *node, size_t size)
{
	CHECK_EQUAL(size, sizeof(int));
	++*(int *) node;
}

static EpochDomain *
open_domain(void)
{
	return epoch_domain_init(test_alloc_shared(epoch_domain_size(SLOTS)), SLOTS,
							 count_release);
}

static void
retire(EpochDomain *domain, void *owner, int *node)
{
	epoch_retire(&domain->slots[WRITER], owner, node, sizeof(*node));
}

static void
test_grace_period(const TreeKind *kind, uint64_t seed)
{
	EpochDomain *domain = open_domain();
	int first = 0;
	int second = 0;

	epoch_enter(&domain->slots[READER]);
	retire(domain, NULL, &first);
	epoch_reclaim_all(domain);
	epoch_reclaim_all(domain);
	CHECK_EQUAL(first, 0);

	/* One who enters later holds back only what is retired later still. */
	epoch_enter(&domain->slots[BYSTANDER]);
	retire(domain, NULL, &second);
	epoch_exit(&domain->slots[READER]);
	epoch_reclaim_all(domain);
	CHECK(first == 1 && second == 0);

	epoch_exit(&domain->slots[BYSTANDER]);
	epoch_reclaim_all(domain);
	epoch_reclaim_all(domain);
	CHECK(first == 1 && second == 1);
}

static void
test_oldest(const TreeKind *kind, uint64_t seed)
{
	EpochDomain *domain = open_domain();
	uint64_t unlinked;

	epoch_enter(&domain->slots[BYSTANDER]);
	unlinked = epoch_advance(domain);
	epoch_enter(&domain->slots[READER]);
	CHECK(epoch_oldest(domain) <= unlinked);
	epoch_exit(&domain->slots[BYSTANDER]);
	CHECK(epoch_oldest(domain) > unlinked);
}

static void
test_forget(const TreeKind *kind, uint64_t seed)
{
	EpochDomain *domain = open_domain();
	int nodes[4] = {0};
	char owners[2];

	for (int i = 0; i < 4; i++)
		retire(domain, &owners[i % 2], &nodes[i]);
	epoch_forget(domain, &owners[0]);
	epoch_reclaim_all(domain);
	CHECK(nodes[0] == 0 && nodes[1] == 1 && nodes[2] == 0 && nodes[3] == 1);
	CHECK_EQUAL(epoch_room(&domain->slots[WRITER]), EPOCH_RING_SIZE);
}

/* Whenever a write may begin, it has the room that epoch.h promises. */
static void
test_room(const TreeKind *kind, uint64_t seed)
{
	EpochDomain *domain = open_domain();
	EpochSlot *writer = &domain->slots[WRITER];
	Random random = random_start(seed, 0);
	int retired = 0;
	int freed = 0;

	for (int stall = 0; stall < 5; stall++)
	{
		epoch_enter(&domain->slots[READER]);
		while (epoch_prepare_write(writer))
		{
			CHECK(epoch_room(writer) >= EPOCH_RETIRES_PER_CALL);
			for (uint32_t i =
					 random_below(&random, seed % 2 ? 3 : EPOCH_RETIRES_PER_CALL + 1);
				 i > 0; i--, retired++)
				retire(domain, NULL, &freed);
		}
		CHECK(retired - freed > EPOCH_RING_SIZE / 2);
		epoch_exit(&domain->slots[READER]);
		CHECK(epoch_prepare_write(writer));
		CHECK_EQUAL(freed, retired);
	}
}

typedef struct Race
{
	EpochDomain *domain;
	atomic_bool over;
	_Alignas(SHARED_LINE_SIZE) int *current;
	int nodes[RACE_NODES][SHARED_LINE_SIZE / sizeof(int)];
	int decoys[RACE_DECOYS][SHARED_LINE_SIZE / sizeof(int)];
} Race;

/* Both threads write these, so a later store waits long in the store buffer. */
static void
write_decoys(Race *race)
{
	for (int i = 0; i < RACE_DECOYS; i++)
		shared_store(&race->decoys[i][0], i);
}

static void *
read_until_over(void *argument)
{
	Race *race = argument;

	pin_to_core(READER);
	while (!atomic_load(&race->over))
	{
		const volatile int *node;

		write_decoys(race);
		epoch_enter(&race->domain->slots[READER]);
		node = shared_load_acquire(&race->current);
		for (int i = 0; i < RACE_GLANCES; i++)
			CHECK(*node == 0);
		epoch_exit(&race->domain->slots[READER]);
	}
	return NULL;
}

static void *
replace_nodes(void *argument)
{
	Race *race = argument;

	pin_to_core(WRITER);
	for (uint32_t round = 1; round <= RACE_ROUNDS; round++)
	{
		int *old = race->current;
		int *fresh = race->nodes[round % RACE_NODES];
		Backoff backoff = {0};

		while (!epoch_prepare_write(&race->domain->slots[WRITER]))
			backoff_wait(&backoff);
		*fresh = 0;
		shared_store_release(&race->current, fresh);
		retire(race->domain, NULL, old);
		epoch_reclaim(&race->domain->slots[WRITER]);
		write_decoys(race);
	}
	atomic_store(&race->over, true);
	return NULL;
}

/*
 * The scheduler cannot see a missing fence, but two real cores can: without
 * one, a reader's load overtakes the store that announces it.
 */
static void
test_entry_fence(const TreeKind *kind, uint64_t seed)
{
	Race *race = test_alloc_shared(sizeof(Race));
	pthread_t reader;
	pthread_t writer;

	race->domain = open_domain();
	race->current = race->nodes[0];
	CHECK(pthread_create(&reader, NULL, read_until_over, race) == 0);
	CHECK(pthread_create(&writer, NULL, replace_nodes, race) == 0);
	CHECK(pthread_join(reader, NULL) == 0 && pthread_join(writer, NULL) == 0);
}

static void
test_stalled_neighbour(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 300, seed);
	EpochSlot *neighbour = &model.fixture.epochs->slots[READER];

	epoch_enter(neighbour);
	model_churn_until_stalled(&model);
	epoch_exit(neighbour);
	model_each(&model, model_insert);
	model_close(&model);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"grace-period", test_grace_period, 1, NO_TREE},
		{"oldest", test_oldest, 1, NO_TREE},
		{"forget", test_forget, 1, NO_TREE},
		{"room", test_room, 20, NO_TREE},
		{"entry-fence", test_entry_fence, 1, NO_TREE},
		{"stalled-neighbour", test_stalled_neighbour, SHAPE_COUNT, TRAIT_CONCURRENT},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
