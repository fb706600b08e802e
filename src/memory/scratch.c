/*
 * scratch.c
 *	  Memory in the arena that several processes fill, and that is freed all at once.
 *
 * Allocations are cut one after another from the latest block, which is a run of pages.
 * A scratch's lock is taken before its regions'.
 */
#include "memory/scratch.h"

#include <string.h>

#include "memory/region.h"

#define BLOCK_PAGES 16
#define CHILD_RESERVE_DIVISOR 8

/* From this size on it grows by whole extents, as huge pages cost far less to fill. */
#define HUGE_SCRATCH_SIZE (EXTENT_SIZE / 4)

struct Scratch
{
	Arena *arena;
	bool is_child;
	Scratch *children;
	Scratch *sibling;
	Region regions[TIERS];

	Mutex lock; /* guards the rest */
	char *next;
	size_t room;
};

static Scratch *
make_empty(Scratch *scratch, Arena *arena, Budget *quota)
{
	if (scratch == NULL)
		return NULL;
	*scratch = (Scratch){.arena = arena};
	for (Tier tier = 0; tier < TIERS; tier++)
		scratch->regions[tier] =
			(Region){.tier = tier, .quota = tier == TIER_SPILL ? quota : NULL};
	return scratch;
}

Scratch *
scratch_create(Arena *arena, Pool *pool, Budget *quota)
{
	return make_empty(pool_alloc(pool, sizeof(Scratch)), arena, quota);
}

Scratch *
scratch_create_child(Scratch *parent)
{
	Scratch *child = make_empty(scratch_alloc(parent, sizeof(Scratch)), parent->arena,
								parent->regions[TIER_SPILL].quota);

	if (child == NULL)
		return NULL;
	child->is_child = true;
	child->sibling = parent->children;
	parent->children = child;
	return child;
}

/* Begin a new block, in pages that are already backed.  The scratch is locked. */
static bool
take_block(Scratch *scratch, unsigned pages)
{
	for (Region *region = scratch->regions; region < scratch->regions + TIERS; region++)
	{
		Slab *slab;

		mutex_lock(&region->lock);
		slab = region_take(region, pages);
		mutex_unlock(&region->lock);
		if (slab != NULL)
		{
			scratch->next = slab_memory(slab);
			scratch->room = pages * ARENA_PAGE_SIZE;
			return true;
		}
	}
	return false;
}

static bool
grow_in(Scratch *scratch, Tier tier, unsigned pages)
{
	Arena *arena = scratch->arena;
	Region *region = &scratch->regions[tier];
	size_t limit = tier == TIER_MEMORY ? arena_limit(arena) : arena_spill_limit(arena);
	unsigned ample =
		shared_load(&region->backed) < HUGE_SCRATCH_SIZE ? BLOCK_PAGES : EXTENT_PAGES;

	if ((tier == TIER_SPILL && limit == 0) ||
		(scratch->is_child && arena_room(arena, tier) < limit / CHILD_RESERVE_DIVISOR))
		return false;
	return region_grow(arena, region, (Growth){pages, ample, URGENCY_NORMAL});
}

void *
scratch_alloc(Scratch *scratch, size_t size)
{
	size_t aligned = (size + 7) & ~(size_t) 7;
	unsigned needed = (size + ARENA_PAGE_SIZE - 1) / ARENA_PAGE_SIZE;
	unsigned pages = needed > BLOCK_PAGES ? needed : BLOCK_PAGES;
	char *memory = NULL;

	ART_ASSERT(size > 0 && size <= SCRATCH_MAX_ALLOC && lock_count == 0);
	do
	{
		mutex_lock(&scratch->lock);
		if (aligned <= scratch->room || take_block(scratch, pages))
		{
			memory = scratch->next;
			scratch->next += aligned;
			scratch->room -= aligned;
		}
		mutex_unlock(&scratch->lock);
	} while (memory == NULL && (grow_in(scratch, TIER_MEMORY, pages) ||
								grow_in(scratch, TIER_SPILL, pages)));
	return memory;
}

size_t
scratch_footprint(const Scratch *scratch)
{
	size_t size = 0;

	for (const Scratch *child = scratch->children; child != NULL; child = child->sibling)
		size += scratch_footprint(child);
	for (Tier tier = 0; tier < TIERS; tier++)
		size += shared_load(&scratch->regions[tier].backed);
	return size;
}

void
scratch_reset(Scratch *scratch)
{
	for (Scratch *child = scratch->children; child != NULL; child = child->sibling)
		scratch_reset(child);
	scratch->children = NULL;
	scratch->room = 0;
	for (Tier tier = 0; tier < TIERS; tier++)
		region_destroy(scratch->arena, &scratch->regions[tier]);
}

void
scratch_destroy(Scratch *scratch, Pool *pool)
{
	ART_ASSERT(!scratch->is_child);
	scratch_reset(scratch);
	pool_free(pool, scratch, sizeof(Scratch));
}

bool
scratch_push(Scratch *scratch, ScratchItem **list, const void *bytes, uint32_t size)
{
	ScratchItem *item = scratch_alloc(scratch, offsetof(ScratchItem, bytes) + size);
	ScratchItem *head = shared_load(list);

	if (item == NULL)
		return false;
	item->size = size;
	memcpy(item->bytes, bytes, size);
	do
		item->next = head;
	while (!shared_compare_exchange(list, &head, item));
	return true;
}
