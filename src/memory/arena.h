/*
 * arena.h
 *	  The shared mapping that holds every tree, and the life of its pools.
 *
 * The arena is mapped before processes fork, so it has one address in all of
 * them.  Address space is reserved once and backed on demand, which lets the
 * limit move while the server runs.
 */
#ifndef ART_MEMORY_ARENA_H
#define ART_MEMORY_ARENA_H

#include "memory/pool.h"

typedef struct Arena Arena;

/* NULL, with errno set, on failure.  No limit can exceed "reserve". */
extern Arena *arena_create(size_t reserve, size_t limit, bool huge_pages);
extern void arena_destroy(Arena *arena);

extern void arena_set_limit(Arena *arena, size_t limit);
extern size_t arena_limit(const Arena *arena);

/* Bytes in the pages that pools hold.  This is what the limit bounds. */
extern size_t arena_used(const Arena *arena);

/* Give back to the system what small pools have freed. */
extern void arena_trim(Arena *arena);

/* Zeroed memory for bookkeeping: outside the limit, and never freed. */
#define ARENA_PERMANENT_SIZE 65536
extern void *arena_alloc_permanent(Arena *arena);

/* NULL at the limit. */
extern Pool *pool_create(Arena *arena);

/* Free the pool and all that is in it.  Nobody else may be using it. */
extern void pool_destroy(Pool *pool);

/* Give back to the system what this pool has freed. */
extern void pool_trim(Pool *pool);

/* Bytes in the pool's pages, and the part of those that is allocated. */
extern size_t pool_held(const Pool *pool);
extern size_t pool_live(const Pool *pool);

/*
 * Between these calls, sparse slabs give out no memory and pool_wants_moved()
 * is true of their contents.
 */
extern void pool_begin_compaction(Pool *pool);
extern void pool_end_compaction(Pool *pool);

#endif
