/*
 * test_pool.h
 *	  A pool over malloc() that checks how it is used, in place of the arena's.
 *
 * New memory is filled with junk and is no better aligned than pool.h promises.
 * A free must name the right pool and size, and poisons the memory.  Of
 * arena.h, it has pool_destroy(), pool_live() and the compaction calls: all
 * that was allocated before pool_begin_compaction() wants to be moved.
 */
#ifndef ART_TEST_POOL_H
#define ART_TEST_POOL_H

#include <stdint.h>

#include "memory/arena.h"

extern Pool *test_pool_create(void);

/* Let "successes" more allocations succeed, then refuse the next "failures". */
#define FOR_EVER (UINT64_MAX / 2)
extern void test_pool_fail_after(Pool *pool, uint64_t successes, uint64_t failures);

/* How many allocations have been refused since that call. */
extern uint64_t test_pool_refusals(const Pool *pool);

/* How many allocations want to be moved, during a compaction. */
extern uint64_t test_pool_unmoved(const Pool *pool);

/*
 * Make a new pool fit for the scheduler.  It never reuses memory, so that
 * test_pool_is_freed() works, and its addresses depend on the seed alone.  They
 * must: a torn read can take part of a pointer for a key or a length, and so
 * steer the run.  For one thread, and one such pool at a time.
 */
extern void test_pool_make_repeatable(Pool *pool, uint64_t seed);
extern bool test_pool_is_freed(const Pool *pool, const volatile void *address);

#endif
