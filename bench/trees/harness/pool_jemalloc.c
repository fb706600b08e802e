/*
 * pool_jemalloc.c
 *	  A pool over jemalloc, the allocator of the papers' experiments.
 *
 * Its size classes are aligned as pool.h asks.  Only one pool is filled at a
 * time, so the growth of jemalloc's total is the pool's size.
 */
#include "harness/bench.h"

#include <jemalloc/jemalloc.h>

#define TO_TEXT(x) #x
#define EXPAND_TO_TEXT(x) TO_TEXT(x)

struct Pool
{
	size_t allocated_before;
};

const char bench_allocator[] = "jemalloc";

/* The arena asks for huge pages, so jemalloc does too. */
const char *malloc_conf = "thp:always";

static size_t
allocated(void)
{
	uint64_t refresh = 1;
	size_t bytes = 0;
	size_t size = sizeof(bytes);

	mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
	mallctl("epoch", NULL, NULL, &refresh, sizeof(refresh));
	if (mallctl("stats.allocated", &bytes, &size, NULL, 0) != 0)
		bench_fail("this jemalloc keeps no statistics");
	return bytes;
}

Pool *
bench_pool_create(void)
{
	Pool *pool = bench_realloc(NULL, sizeof(Pool));

	/* As on the arena, each tree pays for its own page faults. */
	mallctl("arena." EXPAND_TO_TEXT(MALLCTL_ARENAS_ALL) ".purge", NULL, NULL, NULL, 0);
	pool->allocated_before = allocated();
	return pool;
}

void
bench_pool_destroy(Pool *pool)
{
	free(pool);
}

size_t
bench_pool_bytes(const Pool *pool)
{
	return allocated() - pool->allocated_before;
}

void *
pool_alloc(Pool *pool, size_t size)
{
	void *memory = malloc(size);

	if (COUNTING)
		counts_note_allocation(memory, size);
	return memory;
}

void
pool_free(Pool *pool, void *memory, size_t size)
{
	sdallocx(memory, size, 0);
}

void
pool_release(void *pool, void *memory, size_t size)
{
	pool_free(pool, memory, size);
}

bool
pool_wants_moved(const Pool *pool, const void *memory)
{
	return false;
}
