/*
 * region.h
 *	  Runs of pages, cut from the arena's extents.  Private to src/memory.
 *
 * An extent is the size of a huge page and belongs to one region.  Small pools
 * share the arena's common region.  A large pool has its own, so that it locks
 * nobody else out and its memory goes back to the system in whole extents.
 */
#ifndef ART_MEMORY_REGION_H
#define ART_MEMORY_REGION_H

#include "memory/arena.h"
#include "memory/list.h"
#include "sync/backoff.h"
#include "sync/check.h"

#define ARENA_PAGE_SIZE ((size_t) 4096)
#define EXTENT_SIZE ((size_t) 2 << 20)
#define EXTENT_PAGES 512
#define EXTENT_WORDS (EXTENT_PAGES / 64)

/* Describes a run.  The region sets "pages"; the rest is the pool's. */
typedef struct Slab
{
	Link vacant;   /* in a list of its lane, while it has a free slot */
	Link borrowed; /* in its pool's list, if it is in the common region */
	uint32_t free; /* offset of the first freed slot, or SLAB_NO_SLOT */
	uint16_t used;
	uint16_t touched; /* slots beyond these have never been given out */
	uint16_t capacity;
	uint8_t pages;
	uint8_t size_class;
	uint8_t lane;
	bool draining;
} Slab;

#define SLAB_NO_SLOT UINT32_MAX

/* All zeroes is an empty region. */
typedef struct Region
{
	Mutex lock;
	Link *open; /* extents with a free page */
	Link *full;
	struct Extent *spare; /* the one empty extent that is kept, if any */
} Region;

/* The header, in an extent's first pages. */
typedef struct Extent
{
	Link link;
	Region *region;
	uint16_t free_pages;
	uint16_t too_long; /* no free run has this many pages */
	bool huge;		   /* we have asked for a huge page, and not trimmed since */
	bool freed;		   /* a run has been freed since the last trim */
	uint64_t taken[EXTENT_WORDS];
	uint64_t backed[EXTENT_WORDS];
	uint16_t run_start[EXTENT_PAGES];
	Slab slabs[EXTENT_PAGES]; /* by the first page of the run */
} Extent;

static inline Extent *
extent_of(const void *memory)
{
	return (Extent *) ((const char *) memory - (uintptr_t) memory % EXTENT_SIZE);
}

static inline Slab *
slab_of(const void *memory)
{
	Extent *extent = extent_of(memory);

	return &extent->slabs[extent->run_start[(uintptr_t) memory % EXTENT_SIZE /
											ARENA_PAGE_SIZE]];
}

static inline char *
slab_memory(const Slab *slab)
{
	Extent *extent = extent_of(slab);

	return (char *) extent + (size_t) (slab - extent->slabs) * ARENA_PAGE_SIZE;
}

/* region.c.  The caller holds the region's lock, or has it to itself. */

/* NULL if the system has no memory. */
extern Slab *region_take(Arena *arena, Region *region, unsigned pages);
extern void region_give(Arena *arena, Slab *slab);
extern void region_trim(Arena *arena, Region *region);
extern void region_destroy(Arena *arena, Region *region);

/* arena.c */

extern Region *arena_common_region(Arena *arena);

/* Count bytes against the limit.  False if they would pass it. */
extern bool arena_charge(Arena *arena, size_t size);
extern void arena_refund(Arena *arena, size_t size);

/* Address space for an extent, with no memory behind it.  NULL if none is left. */
extern void *arena_take_extent(Arena *arena);
extern void arena_give_extent(Arena *arena, void *extent);

/* Put memory behind addresses, so that touching them cannot fail; or take it away. */
extern bool arena_back(Arena *arena, void *start, size_t size);
extern void arena_unback(Arena *arena, void *start, size_t size);

/* Try to put one huge page behind an extent whose header is backed. */
extern void arena_make_huge(Arena *arena, void *extent);

#endif
