/*
 * pool.h
 *	  The allocator that a tree sees: one pool for each index.
 *
 * The server's pools live in the shared arena (arena.h).  Threaded tests and
 * benchmarks may link another implementation, over malloc, in its place.
 * Any process may call these at any time; none raises an error.
 */
#ifndef ART_MEMORY_POOL_H
#define ART_MEMORY_POOL_H

#include <stdbool.h>
#include <stddef.h>

#define POOL_MAX_ALLOC 65536

typedef struct Pool Pool;

/*
 * Uninitialised memory, or NULL at the limit.  In the server, a caller that holds a
 * node's lock also gets NULL where more would take a system call; the tree call then
 * fails or does without, and is made again once the pool has grown.
 *
 * The memory is aligned to 8 bytes, to 16
 * or 32 if the size is a multiple of that, and to a cache line likewise.
 *
 * The arena rounds a size up to a multiple of 8 (from 16 to 128), of 32 (to
 * 256), of 64 (to 1,024), of 256 (to 4,096, with one more class at 2,112), and
 * beyond that to whole pages of 4,096.  There is no header.
 */
extern void *pool_alloc(Pool *pool, size_t size);

/* "size" is what was asked of pool_alloc(). */
extern void pool_free(Pool *pool, void *memory, size_t size);

/* pool_free(), in the shape of an EpochRelease. */
extern void pool_release(void *pool, void *memory, size_t size);

/*
 * Does this allocation sit where the pool wants to empty: in a sparse slab, or on the
 * wrong side of a move between memory and disk?  Any size may.
 */
extern bool pool_wants_moved(const Pool *pool, const void *memory);

#endif
