/*
 * arena.c
 *	  The arena and its pools: sizes, the limits, spilling, and giving memory back.
 */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "memory/arena.h"
#include "memory/scratch.h"
#include "support/random.h"
#include "support/tap.h"
#include "sync/lock_count.h"

#define MEGABYTE ((size_t) 1 << 20)
#define RESERVE (256 * MEGABYTE)
#define PAGE ((size_t) 4096)
#define MAX_BLOCKS 40000
#define THREADS 4

typedef struct Block
{
	uint8_t *memory; /* NULL once freed */
	size_t size;
	uint8_t fill;
} Block;

/* Allocations, each filled with a byte that shows if another overlaps it. */
typedef struct Blocks
{
	Pool *pool;
	Random random;
	uint32_t count;
	Block items[MAX_BLOCKS];
} Blocks;

static Arena *
open_arena(size_t limit, uint64_t seed)
{
	Arena *arena = arena_create(RESERVE, limit, seed % 2 == 0);

	CHECK(arena != NULL);
	return arena;
}

static Arena *
open_spilling_arena(size_t limit, size_t spill_limit, uint64_t seed)
{
	Arena *arena = open_arena(limit, seed);

	CHECK(arena_attach_spill(arena, memfd_create("spill", 0), RESERVE));
	arena_set_spill_limit(arena, spill_limit);
	return arena;
}

static Blocks *
blocks_open(Pool *pool, uint64_t seed)
{
	Blocks *blocks = test_alloc(sizeof(Blocks));

	CHECK(pool != NULL);
	blocks->pool = pool;
	blocks->random = random_start(seed, 0);
	return blocks;
}

static bool
block_take(Blocks *blocks, Block *block, size_t size)
{
	size_t alignment = size % 64 == 0	? 64
					   : size % 32 == 0 ? 32
					   : size % 16 == 0 ? 16
										: 8;

	*block = (Block){pool_alloc(blocks->pool, size), size,
					 (uint8_t) random_next(&blocks->random)};
	if (block->memory == NULL)
		return false;
	CHECK_EQUAL((uintptr_t) block->memory % alignment, 0);
	memset(block->memory, block->fill, size);
	return true;
}

static bool
blocks_add(Blocks *blocks, size_t size)
{
	CHECK(blocks->count < MAX_BLOCKS);
	if (!block_take(blocks, &blocks->items[blocks->count], size))
		return false;
	blocks->count++;
	return true;
}

static void
block_give(Blocks *blocks, Block *block)
{
	if (block->memory == NULL)
		return;
	CHECK(block->memory[0] == block->fill &&
		  memcmp(block->memory, block->memory + 1, block->size - 1) == 0);
	pool_free(blocks->pool, block->memory, block->size);
	block->memory = NULL;
}

static void
blocks_close(Blocks *blocks)
{
	for (uint32_t i = 0; i < blocks->count; i++)
		block_give(blocks, &blocks->items[i]);
	free(blocks);
}

/* An emptied pool holds just its header, and a destroyed one nothing. */
static void
close_all(Arena *arena, Blocks *blocks)
{
	Pool *pool = blocks->pool;

	blocks_close(blocks);
	CHECK_EQUAL(pool_held(pool), PAGE);
	CHECK_EQUAL(pool_live(pool), PAGE);
	pool_destroy(pool);
	CHECK_EQUAL(arena_used(arena) + arena_spilled(arena), 0);
	arena_trim(arena);
	CHECK_EQUAL(arena_backed(arena, TIER_SPILL), 0);
	arena_destroy(arena);
}

/* The rule in pool.h. */
static size_t
rounded(size_t size)
{
	size_t unit = size <= 128	 ? 8
				  : size <= 256	 ? 32
				  : size <= 1024 ? 64
				  : size <= PAGE ? 256
								 : PAGE;

	if (size > 2048 && size <= 2112)
		return 2112;
	return size < 16 ? 16 : (size + unit - 1) / unit * unit;
}

static void
test_sizes(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_arena(RESERVE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);

	for (size_t size = 1; size <= POOL_MAX_ALLOC; size += size < PAGE + 8 ? 1 : 1023)
	{
		size_t before = pool_live(blocks->pool);

		CHECK(blocks_add(blocks, size));
		CHECK_EQUAL(pool_live(blocks->pool) - before, rounded(size));
	}
	CHECK(blocks_add(blocks, POOL_MAX_ALLOC));
	CHECK_EQUAL(arena_used(arena), pool_footprint(blocks->pool, TIER_MEMORY));
	close_all(arena, blocks);
}

static size_t
random_size(Random *random)
{
	return 1 + random_below(random, random_one_in(random, 50)
										? POOL_MAX_ALLOC
										: 16U << random_below(random, 9));
}

static void *
churn(void *argument)
{
	Blocks *blocks = argument;

	blocks->count = 2000;
	for (int i = 0; i < 20000; i++)
	{
		Block *block = &blocks->items[random_below(&blocks->random, blocks->count)];

		block_give(blocks, block);
		if (i % 10000 < 7000)
			block_take(blocks, block, random_size(&blocks->random));
	}
	return NULL;
}

/* Threads share a pool, near its limit, while it is compacted, moved and trimmed. */
static void
test_churn(const TreeKind *kind, uint64_t seed)
{
	size_t limit = seed % 3 == 0 ? 3 * MEGABYTE : RESERVE;
	Arena *arena = open_spilling_arena(limit, seed % 2 * RESERVE, seed);
	Pool *pool = pool_create(arena);
	Blocks *blocks[THREADS];
	pthread_t threads[THREADS];

	for (int i = 0; i < THREADS; i++)
	{
		blocks[i] = blocks_open(pool, seed * THREADS + i);
		CHECK(pthread_create(&threads[i], NULL, churn, blocks[i]) == 0);
	}
	for (int i = 0; i < THREADS; i++)
	{
		while (pthread_tryjoin_np(threads[i], NULL) != 0)
		{
			pool_begin_compaction(pool);
			pool_begin_move(pool, i % TIERS);
			pool_trim(pool);
			arena_trim(arena);
			sched_yield();
			pool_end_move(pool);
			CHECK(arena_backed(arena, TIER_MEMORY) <= limit);
		}
	}
	for (int i = 1; i < THREADS; i++)
		blocks_close(blocks[i]);
	close_all(arena, blocks[0]);
}

static void
fill_to_limit(const Arena *arena, Blocks *blocks, size_t size)
{
	while (blocks_add(blocks, size))
		CHECK(arena_backed(arena, TIER_MEMORY) <= arena_limit(arena));
	CHECK(arena_room(arena, TIER_MEMORY) < POOL_MAX_ALLOC);
}

static void
test_limit(const TreeKind *kind, uint64_t seed)
{
	size_t size = seed % 2 ? 300 : 2 * PAGE;
	Arena *arena = open_arena(MEGABYTE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);
	uint32_t count;

	fill_to_limit(arena, blocks, size);
	count = blocks->count;
	block_give(blocks, &blocks->items[count / 2]);
	CHECK(blocks_add(blocks, size));

	arena_set_limit(arena, 5 * MEGABYTE);
	fill_to_limit(arena, blocks, size);
	CHECK(blocks->count > 4 * count);
	count = blocks->count;

	/* Below what is in use, nothing is taken away, and nothing more is given. */
	arena_set_limit(arena, MEGABYTE);
	while (blocks_add(blocks, PAGE))
		CHECK(blocks->count < count + POOL_MAX_ALLOC / PAGE);
	CHECK_EQUAL(arena_shortage().kind, SHORT_OF_MEMORY);
	arena_trim(arena);
	CHECK(pool_create(arena) == NULL);
	CHECK(arena_alloc_permanent(arena) != NULL);
	close_all(arena, blocks);
}

static void
test_small_pools(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_arena(RESERVE, seed);
	Pool *pools[2000];
	const uint8_t *permanent;

	for (size_t i = 0; i < lengthof(pools); i++)
	{
		pools[i] = pool_create(arena);
		CHECK(pools[i] != NULL);
		memset(pool_alloc(pools[i], 64), 0xff, 64);
	}
	CHECK(arena_used(arena) <= lengthof(pools) * 2 * PAGE);
	for (size_t i = 0; i < lengthof(pools); i++)
		pool_destroy(pools[i]);
	CHECK_EQUAL(arena_used(arena), 0);

	/* This reuses their pages. */
	permanent = arena_alloc_permanent(arena);
	for (size_t i = 0; i < ARENA_PERMANENT_SIZE; i++)
		CHECK_EQUAL(permanent[i], 0);
	arena_destroy(arena);
}

static uint32_t
count_resident(uint8_t *const *addresses, uint32_t count)
{
	size_t page = (size_t) sysconf(_SC_PAGESIZE);
	uint32_t resident = 0;

	for (uint32_t i = 0; i < count; i++)
	{
		unsigned char state;

		CHECK(mincore(addresses[i] - (uintptr_t) addresses[i] % page, page, &state) == 0);
		resident += state & 1;
	}
	return resident;
}

/* The system gets its pages back, from frees and a trim or from destroying the pool. */
static void
test_gives_back(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_arena(RESERVE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);
	Pool *pool = blocks->pool;
	uint8_t *addresses[3000];

	for (uint32_t i = 0; i < lengthof(addresses); i++)
	{
		CHECK(blocks_add(blocks, PAGE));
		addresses[i] = blocks->items[i].memory;
	}
	CHECK_EQUAL(count_resident(addresses, lengthof(addresses)), lengthof(addresses));

	if (seed % 4 < 2)
	{
		/* A few stay, so that no extent is empty. */
		for (uint32_t i = 0; i < blocks->count; i++)
		{
			if (i % 200 != 0)
				block_give(blocks, &blocks->items[i]);
		}
		pool_trim(pool);
	}
	else
	{
		pool_destroy(pool);
		blocks->count = 0;
		blocks->pool = pool_create(arena);
	}
	arena_trim(arena);
	CHECK(count_resident(addresses, lengthof(addresses)) < lengthof(addresses) / 8);
	close_all(arena, blocks);
}

/* Copy what the pool wants moved, as a tree would.  No allocation may fail. */
static void
relocate_blocks(Blocks *blocks)
{
	for (Block *block = blocks->items; block < blocks->items + blocks->count; block++)
	{
		Block old = *block;

		if (old.memory == NULL || !pool_wants_moved(blocks->pool, old.memory))
			continue;
		CHECK(block_take(blocks, block, old.size));
		block_give(blocks, &old);
	}
}

static void
test_compaction(const TreeKind *kind, uint64_t seed)
{
	size_t size = seed % 2 ? 64 : 320;
	Arena *arena = open_arena(RESERVE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);
	Pool *pool = blocks->pool;
	Block *end = blocks->items + MAX_BLOCKS;
	size_t full;

	while (blocks->count < MAX_BLOCKS)
		CHECK(blocks_add(blocks, size));
	full = pool_held(pool);
	for (Block *block = blocks->items; block < end; block++)
	{
		CHECK(!pool_wants_moved(pool, block->memory));
		if (!random_one_in(&blocks->random, 10))
			block_give(blocks, block);
	}
	CHECK(pool_held(pool) > full / 2);

	pool_begin_compaction(pool);
	relocate_blocks(blocks);
	pool_end_compaction(pool);
	CHECK(pool_held(pool) < full / 7);
	close_all(arena, blocks);
}

/* Pools of about an extent are the worst case for memory that is backed in vain. */
static void
test_ceiling(const TreeKind *kind, uint64_t seed)
{
	const size_t limit = 32 * MEGABYTE;
	Arena *arena = open_arena(limit, seed);
	Pool *pool;

	while ((pool = pool_create(arena)) != NULL)
	{
		while (pool_held(pool) < 2 * MEGABYTE + 8 * PAGE &&
			   pool_alloc(pool, PAGE) != NULL)
			CHECK(arena_backed(arena, TIER_MEMORY) <= limit);
	}
	CHECK(arena_measure(arena) <= limit + limit / 100);
	CHECK(arena_used(arena) >= limit - limit / 20);
	arena_destroy(arena);
}

/* The count of locks stands for a node's. */
static void
test_under_lock(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_arena(RESERVE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);

	while (pool_held(blocks->pool) < 5 * MEGABYTE)
	{
		size_t before = arena_measure(arena);

		lock_count++;
		while (blocks_add(blocks, PAGE))
			CHECK(!pool_was_refused());
		lock_count--;
		CHECK_EQUAL(arena_measure(arena), before);
		CHECK(pool_grow(blocks->pool) && !pool_grow(blocks->pool));
	}

	for (uint32_t i = 0; i < blocks->count; i++)
		block_give(blocks, &blocks->items[i]);
	CHECK(arena_measure(arena) > 5 * MEGABYTE);
	close_all(arena, blocks);
}

static void
fill_until(Blocks *blocks, size_t size, ShortageKind shortage)
{
	while (blocks_add(blocks, size))
		CHECK(!pool_was_refused());
	CHECK_EQUAL(arena_shortage().kind, shortage);
}

static void
test_shortages(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_spilling_arena(MEGABYTE, 4 * MEGABYTE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);
	Budget quota = {.limit = MEGABYTE};

	pool_set_quota(blocks->pool, &quota);
	fill_until(blocks, 1000, SHORT_OF_QUOTA);
	CHECK_EQUAL(quota.spent, arena_spilled(arena));
	CHECK(quota.spent <= quota.limit && budget_room(&quota) < POOL_MAX_ALLOC);

	quota.limit = RESERVE;
	fill_until(blocks, 1000, SHORT_OF_SPILL_LIMIT);
	CHECK(arena_spilled(arena) <= 4 * MEGABYTE && arena_spilled(arena) > 3 * MEGABYTE);
	close_all(arena, blocks);
	CHECK_EQUAL(quota.spent, 0);

	arena = open_arena(MEGABYTE, seed);
	errno = EROFS;
	CHECK(!arena_attach_spill(arena, -1, RESERVE));
	arena_set_spill_limit(arena, RESERVE);
	blocks = blocks_open(pool_create(arena), seed);
	fill_until(blocks, 1000, SHORT_OF_DISK);
	CHECK_EQUAL(arena_shortage().error, EROFS);
	close_all(arena, blocks);
}

static void
test_moves(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_spilling_arena(4 * MEGABYTE, RESERVE, seed);
	Blocks *blocks = blocks_open(pool_create(arena), seed);
	Pool *pool = blocks->pool;

	while (pool_held(pool) < 8 * MEGABYTE)
		CHECK(blocks_add(blocks, random_size(&blocks->random)));

	pool_begin_move(pool, TIER_MEMORY);
	relocate_blocks(blocks);
	CHECK_EQUAL(pool_held_in(pool, TIER_MEMORY), PAGE);
	pool_end_move(pool);
	pool_trim(pool);
	arena_trim(arena);

	/* Only half fits. */
	pool_begin_move(pool, TIER_SPILL);
	relocate_blocks(blocks);
	CHECK(!pool_is_leaving(pool, TIER_SPILL));
	CHECK(pool_held_in(pool, TIER_MEMORY) > 3 * MEGABYTE);

	arena_set_limit(arena, RESERVE);
	pool_begin_move(pool, TIER_SPILL);
	relocate_blocks(blocks);
	pool_end_move(pool);
	pool_trim(pool);
	CHECK_EQUAL(arena_spilled(arena), 0);
	close_all(arena, blocks);
}

/*
 * A new tree's builder is a long run, which must leave the next trees' heads their share.
 */
static void
test_heads(const TreeKind *kind, uint64_t seed)
{
	Arena *arena = open_spilling_arena(2 * MEGABYTE, RESERVE, seed);
	Pool *pool = pool_create(arena);

	while (pool_held_in(pool, TIER_SPILL) == 0)
		CHECK(pool_alloc(pool, PAGE) != NULL);
	for (int i = 0; i < 2; i++)
	{
		pool = pool_create(arena);
		CHECK(pool_alloc(pool, PAGE) != NULL);
		CHECK_EQUAL(pool_held_in(pool, TIER_SPILL), 0);
		CHECK(pool_alloc(pool, 6 * PAGE) != NULL);
	}
	arena_destroy(arena);
}

typedef struct Pusher
{
	Scratch *scratch;
	ScratchItem **list;
	Random random;
	size_t pushed;
} Pusher;

/* Until the limits, push strings that repeat the low byte of their size. */
static void *
push_until_refused(void *argument)
{
	Pusher *pusher = argument;
	char bytes[3 * PAGE];

	for (;;)
	{
		uint32_t size = 1 + random_below(&pusher->random, sizeof(bytes));

		memset(bytes, (uint8_t) size, size);
		if (!scratch_push(pusher->scratch, pusher->list, bytes, size))
			return NULL;
		pusher->pushed += size;
	}
}

/* A child fills both tiers but for their reserves, and all of it goes with its parent. */
static void
test_scratch(const TreeKind *kind, uint64_t seed)
{
	const size_t limit = 16 * MEGABYTE;
	Arena *arena = open_spilling_arena(limit, limit, seed);
	Pool *pool = pool_create(arena);
	Scratch *parent = scratch_create(arena, pool, NULL);
	size_t empty = arena_used(arena);
	Scratch *child = scratch_create_child(parent);
	ScratchItem *list = NULL;
	Pusher pushers[THREADS];
	pthread_t threads[THREADS];
	size_t pushed = 0;

	for (int i = 0; i < THREADS; i++)
	{
		pushers[i] = (Pusher){child, &list, random_start(seed, i), 0};
		CHECK_EQUAL(pthread_create(&threads[i], NULL, push_until_refused, &pushers[i]),
					0);
	}
	for (int i = 0; i < THREADS; i++)
	{
		CHECK_EQUAL(pthread_join(threads[i], NULL), 0);
		pushed += pushers[i].pushed;
	}
	CHECK(pushed > limit);
	for (const ScratchItem *item = list; item != NULL; item = item->next)
	{
		for (uint32_t i = 0; i < item->size; i += 61)
			CHECK_EQUAL((uint8_t) item->bytes[i], (uint8_t) item->size);
		pushed -= item->size;
	}
	CHECK_EQUAL(pushed, 0);

	/* Each thread may take a quarter of the room, just after it has seen an eighth. */
	for (Tier tier = 0; tier < TIERS; tier++)
		CHECK(arena_room(arena, tier) > limit / 64);
	CHECK(scratch_alloc(parent, SCRATCH_MAX_ALLOC) != NULL);

	scratch_destroy(parent, pool);
	CHECK(arena_used(arena) <= empty);
	CHECK_EQUAL(arena_backed(arena, TIER_SPILL), 0);
	arena_destroy(arena);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"sizes", test_sizes, 1, NO_TREE},
		{"churn", test_churn, 4, NO_TREE},
		{"limit", test_limit, 2, NO_TREE},
		{"small-pools", test_small_pools, 1, NO_TREE},
		{"gives-back", test_gives_back, 4, NO_TREE},
		{"compaction", test_compaction, 2, NO_TREE},
		{"ceiling", test_ceiling, 2, NO_TREE},
		{"under-lock", test_under_lock, 1, NO_TREE},
		{"shortages", test_shortages, 1, NO_TREE},
		{"moves", test_moves, 2, NO_TREE},
		{"heads", test_heads, 1, NO_TREE},
		{"scratch", test_scratch, 2, NO_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
