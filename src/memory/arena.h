/*
 * arena.h
 *	  The shared mappings that hold every tree, and the life of their pools.
 *
 * The arena is mapped before processes fork, so it has one address in all of
 * them.  Address space is reserved once and backed on demand, which lets the
 * limits move while the server runs.  There are two tiers: memory, and a file that
 * the kernel pages, into which pools spill when memory is at its limit.
 *
 * Only growing, trimming and destroying make system calls, and never under a lock.
 */
#ifndef ART_MEMORY_ARENA_H
#define ART_MEMORY_ARENA_H

#include "memory/pool.h"

typedef struct Arena Arena;

typedef enum Tier
{
	TIER_MEMORY,
	TIER_SPILL
} Tier;

#define TIERS 2

/* Bytes that are backed, and a bound on them.  It is in shared memory. */
typedef struct Budget
{
	size_t limit;
	size_t spent;
} Budget;

extern size_t budget_room(const Budget *budget);

/* Why a pool could not grow. */
typedef enum ShortageKind
{
	SHORT_OF_MEMORY, /* and spilling is off */
	SHORT_OF_SPILL_LIMIT,
	SHORT_OF_QUOTA,
	SHORT_OF_DISK
} ShortageKind;

typedef struct Shortage
{
	ShortageKind kind;
	int error; /* the errno of SHORT_OF_DISK */
} Shortage;

/* That of this process's latest failure. */
extern Shortage arena_shortage(void);

/* NULL, with errno set, on failure.  No limit can exceed "reserve". */
extern Arena *arena_create(size_t reserve, size_t limit, bool huge_pages);
extern void arena_destroy(Arena *arena);

/*
 * Give the arena an empty file to spill into, before any fork.  The arena owns the
 * descriptor from now on.  False, with errno set, if it is -1 or cannot be mapped;
 * attempts to spill then fail with that errno.
 */
extern bool arena_attach_spill(Arena *arena, int fd, size_t reserve);

/* Each limit bounds arena_backed().  That of spilling starts at 0. */
extern void arena_set_limit(Arena *arena, size_t limit);
extern size_t arena_limit(const Arena *arena);
extern void arena_set_spill_limit(Arena *arena, size_t limit);
extern size_t arena_spill_limit(const Arena *arena);

/* All that the system has put behind a tier, and how much more pools can grow in it. */
extern size_t arena_backed(const Arena *arena, Tier tier);
extern size_t arena_room(const Arena *arena, Tier tier);

/* Do the two limits together leave this much?  If not, it counts as a shortage. */
extern bool arena_has_room(const Arena *arena, size_t size);

/* The sums of pool_footprint(): what is backed, less a little that no pool owns. */
extern size_t arena_used(const Arena *arena);
extern size_t arena_spilled(const Arena *arena);

/* The kernel's own count of the memory tier.  A crash cannot have damaged it. */
extern size_t arena_measure(const Arena *arena);

/* Give back to the system what small pools have freed. */
extern void arena_trim(Arena *arena);

/* Zeroed memory for bookkeeping.  It is counted, but never refused and never freed. */
#define ARENA_PERMANENT_SIZE 16384
extern void *arena_alloc_permanent(Arena *arena);

/*
 * A pool's header and an empty tree fit in this.  They can never move, so a share of
 * the memory limit is kept for them while spilling is on.
 */
#define POOL_HEAD_SIZE ((size_t) 3 * 4096)
#define POOL_HEAD_RESERVE_DIVISOR 64

/* NULL at the limits. */
extern Pool *pool_create(Arena *arena);

/* Count what the pool spills from now on against this as well.  Call it at most once. */
extern void pool_set_quota(Pool *pool, Budget *quota);

/* Free the pool and all that is in it.  Nobody else may be using it. */
extern void pool_destroy(Pool *pool);

/*
 * Under a lock that lock_count.h counts, pool_alloc() gives only what is already backed.
 * After it has refused, call this with no lock held.  True if it is worth asking again;
 * false at the limits, or if nothing was refused.
 */
extern bool pool_grow(Pool *pool);

/* Has this process been refused since it last called that? */
extern bool pool_was_refused(void);

/* Give back to the system what this pool has freed. */
extern void pool_trim(Pool *pool);

/* The same in short steps: up to this many, each false if there was nothing to do. */
extern unsigned pool_trim_steps(const Pool *pool);
extern bool pool_trim_step(Pool *pool);

/* Bytes in the pool's slabs, the part of those in a tier, and the part allocated. */
extern size_t pool_held(const Pool *pool);
extern size_t pool_held_in(const Pool *pool, Tier tier);
extern size_t pool_live(const Pool *pool);

/* Its slabs in a tier, and what else is backed there for it alone. */
extern size_t pool_footprint(const Pool *pool, Tier tier);

/*
 * Between these calls, sparse slabs give out no memory and pool_wants_moved()
 * is true of their contents.
 */
extern void pool_begin_compaction(Pool *pool);
extern void pool_end_compaction(Pool *pool);

/*
 * The same for all that is in one tier.  The move ends by itself when the other tier
 * is full, so that it makes no allocation fail.
 */
extern void pool_begin_move(Pool *pool, Tier from);
extern bool pool_is_leaving(const Pool *pool, Tier tier);
extern void pool_end_move(Pool *pool);

#endif
