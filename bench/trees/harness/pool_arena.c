/*
 * pool_arena.c
 *	  Pools in the arena that the server uses.
 */
#include "harness/bench.h"

#include "memory/arena.h"

#define ARENA_LIMIT ((size_t) 64 << 30)

const char bench_allocator[] = "arena";

static Arena *arena;

Pool *
bench_pool_create(void)
{
	Pool *pool;

	arena = arena_create(ARENA_LIMIT, ARENA_LIMIT, true);
	pool = arena ? pool_create(arena) : NULL;
	if (pool == NULL)
		bench_fail("cannot map an arena");
	return pool;
}

void
bench_pool_destroy(Pool *pool)
{
	pool_destroy(pool);
	arena_destroy(arena);
}

size_t
bench_pool_bytes(const Pool *pool)
{
	return pool_held(pool);
}
