/*
 * region.h
 *	  Runs of pages, cut from the arena's extents.  Private to src/memory.
 *
 * An extent is the size of a huge page and belongs to one region.  Small pools
 * share the arena's common region of each tier.  A large pool has its own, so that it
 * locks nobody else out and its memory goes back to the system in whole extents.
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
	Link vacant;   /* in a list of its shard, while it has a free slot */
	Link borrowed; /* in its pool's list, if it is in the common region */
	uint32_t free; /* offset of the first freed slot, or SLAB_NO_SLOT */
	uint16_t used;
	uint16_t touched; /* slots beyond these have never been given out */
	uint16_t capacity;
	uint8_t pages;
	uint8_t size_class;
	uint8_t shard;
	bool draining;
} Slab;

#define SLAB_NO_SLOT UINT32_MAX

/* With the first three set, and the rest zero, it is empty. */
typedef struct Region
{
	Tier tier;
	bool common;
	Budget *quota; /* charged beside the tier's own budget, unless NULL */
	size_t backed;

	Mutex lock; /* guards the rest, and the extents' headers */
	unsigned extents;
	unsigned growers; /* processes that are backing pages */
	Link *open;		  /* extents with a free page */
	Link *full;		  /* and those with too few to be worth a search */
	Link *untrimmed;  /* extents that have gained idle pages since their last trim */
} Region;

/* The two kinds of free page. */
typedef enum PageKind
{
	PAGE_IDLE,
	PAGE_UNBACKED
} PageKind;

/* The header, in an extent's first pages. */
typedef struct Extent
{
	Link link;
	Link untrimmed;
	Region *region;
	Tier tier;
	bool is_untrimmed;
	uint16_t free_pages;
	uint16_t backed_pages;
	uint16_t too_long[2]; /* by PageKind: no run has this many pages */
	uint64_t taken[EXTENT_WORDS];
	uint64_t backed[EXTENT_WORDS]; /* includes all that are taken */
	uint16_t run_start[EXTENT_PAGES];
	Slab slabs[EXTENT_PAGES]; /* by the first page of the run */
} Extent;

#define HEADER_PAGES ((unsigned) ((sizeof(Extent) - 1) / ARENA_PAGE_SIZE + 1))
#define USABLE_PAGES (EXTENT_PAGES - HEADER_PAGES)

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

/* How far into the memory limit a charge may go. */
typedef enum Urgency
{
	URGENCY_NORMAL,	 /* it leaves what is kept for pools' heads */
	URGENCY_HEAD,	 /* to the limit */
	URGENCY_ABSOLUTE /* past it */
} Urgency;

typedef struct Growth
{
	unsigned pages; /* the length of the run that is needed */
	unsigned ample; /* how many to back if there is plenty of room */
	Urgency urgency;
} Growth;

/* region.c.  The caller holds the region's lock for these two. */

/* NULL if no run of idle pages is that long. */
extern Slab *region_take(Region *region, unsigned pages);
extern void region_give(Slab *slab);

/* These make system calls, so the caller holds no lock that others spin on. */

/* Add a run of idle pages.  False, with the shortage noted, if that is refused. */
extern bool region_grow(Arena *arena, Region *region, Growth growth);

/* Trim one extent.  False if none was waiting for that. */
extern bool region_trim_step(Arena *arena, Region *region);

/* Free every extent, and leave the region empty.  Nobody else may be using it. */
extern void region_destroy(Arena *arena, Region *region);

/* arena.c.  Whatever fails here notes the shortage. */

extern Region *arena_common_region(Arena *arena, Tier tier);

/* Count backed bytes against a region's budgets.  False if they would pass one. */
extern bool arena_charge(Arena *arena, Region *region, size_t size, Urgency urgency);
extern void arena_refund(Arena *arena, Region *region, size_t size);
extern size_t arena_region_room(const Arena *arena, const Region *region);

/* Count pages of a common region as a pool's, or with a negative size no longer. */
extern void arena_lend(Arena *arena, Tier tier, ptrdiff_t size);

/* Address space for an extent, with nothing behind it.  NULL if none is left. */
extern void *arena_take_extent(Arena *arena, Tier tier);
extern void arena_give_extent(Arena *arena, Tier tier, void *extent);

/* Put memory or disk behind addresses, so that a touch cannot fail; or undo that. */
extern bool arena_back(Arena *arena, Tier tier, void *start, size_t size);
extern void arena_unback(Arena *arena, Tier tier, void *start, size_t size);

/* Try to put one huge page behind an extent whose header is backed. */
extern void arena_make_huge(Arena *arena, void *extent);

#endif
