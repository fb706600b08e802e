/*
 * region.c
 *	  Runs of pages, cut from the arena's extents.
 *
 * A page is unbacked, idle (backed and free) or taken.  Whoever backs pages or
 * unbacks them first takes them, like any other run, and then makes the system call
 * without the region's lock.  So nobody else uses those pages meanwhile, and their
 * extent is not empty and stays.
 */
#include "memory/region.h"

#include <string.h>

/* Growth takes a remainder this short along, so that an extent gets wholly backed. */
#define SCRAP_PAGES 16

/*
 * A search that has passed this many extents takes those with only scraps off the list,
 * until a page of theirs is freed.  Otherwise each growth of a region would visit them
 * all.
 */
#define LONG_SEARCH_EXTENTS 32

/*
 * Fewer idle pages than this are not worth breaking up a huge page.  Those of a common
 * region are in no pool's footprint, so they must stay few.
 */
#define TRIM_OWN_PAGES (EXTENT_PAGES / 8)
#define TRIM_COMMON_PAGES (EXTENT_PAGES / 32)

typedef struct Run
{
	Extent *extent;
	unsigned first;
	unsigned pages;
} Run;

static inline char *
run_memory(Run run)
{
	return (char *) run.extent + run.first * ARENA_PAGE_SIZE;
}

/* A bit for each of 64 pages that is of this kind. */
static inline uint64_t
pages_of_kind(const Extent *extent, PageKind kind, unsigned word)
{
	return kind == PAGE_IDLE ? extent->backed[word] & ~extent->taken[word]
							 : ~extent->backed[word];
}

static inline bool
page_is(const Extent *extent, PageKind kind, unsigned page)
{
	return (pages_of_kind(extent, kind, page / 64) >> (page % 64)) & 1;
}

static void
set_pages(uint64_t *map, Run run, bool value)
{
	for (unsigned page = run.first; page < run.first + run.pages; page++)
	{
		map[page / 64] &= ~(UINT64_C(1) << (page % 64));
		map[page / 64] |= (uint64_t) value << (page % 64);
	}
}

/* The first run of a kind from "page" on, cut to "most" pages; or an empty one. */
static Run
next_run(Extent *extent, PageKind kind, unsigned page, unsigned most)
{
	Run run = {extent, page, 0};

	while (run.first < EXTENT_PAGES && !page_is(extent, kind, run.first))
		run.first = pages_of_kind(extent, kind, run.first / 64) == 0
						? (run.first / 64 + 1) * 64
						: run.first + 1;
	while (run.pages < most && run.first + run.pages < EXTENT_PAGES &&
		   page_is(extent, kind, run.first + run.pages))
		run.pages++;
	return run;
}

static void
move_extent(Extent *extent, Link **list)
{
	link_remove(&extent->link);
	link_push(list, &extent->link);
}

/* A run of "least" to "most" pages of a kind, or one of none. */
static inline Run
find_run_in(Extent *extent, PageKind kind, unsigned least, unsigned most)
{
	if (least >= extent->too_long[kind])
		return (Run){0};
	for (Run run = next_run(extent, kind, HEADER_PAGES, most); run.pages > 0;
		 run = next_run(extent, kind, run.first + run.pages, most))
	{
		if (run.pages >= least)
			return run;
	}
	extent->too_long[kind] = least;
	return (Run){0};
}

/* The same in any extent of a region, which is locked. */
static Run
find_run(Region *region, PageKind kind, unsigned least, unsigned most)
{
	unsigned passed = 0;

	ART_ASSERT(mutex_is_held(&region->lock) && least > 0 && least <= most);
	for (Link *link = region->open, *next; link != NULL; link = next)
	{
		Extent *extent = LINK_CONTAINER(Extent, link, link);
		Run run = find_run_in(extent, kind, least, most);

		if (run.pages > 0)
			return run;
		next = link->next;
		if (++passed > LONG_SEARCH_EXTENTS && !region->common && kind == PAGE_IDLE &&
			extent->free_pages < least && extent->free_pages < SCRAP_PAGES)
			move_extent(extent, &region->full);
	}
	return (Run){0};
}

static void
take_run(Run run)
{
	Extent *extent = run.extent;

	ART_ASSERT(extent->free_pages >= run.pages);
	set_pages(extent->taken, run, true);
	extent->free_pages -= run.pages;
	if (extent->free_pages == 0)
		move_extent(extent, &extent->region->full);
}

static void
free_run(Run run)
{
	Extent *extent = run.extent;

	ART_ASSERT(extent->free_pages + run.pages <= USABLE_PAGES);
	if (extent->free_pages < (extent->region->common ? 1 : SCRAP_PAGES))
		move_extent(extent, &extent->region->open);
	set_pages(extent->taken, run, false);
	extent->free_pages += run.pages;
	extent->too_long[PAGE_IDLE] = extent->too_long[PAGE_UNBACKED] = EXTENT_PAGES;
}

/* Have the next trim look at an extent, or no longer. */
static void
set_untrimmed(Extent *extent, bool untrimmed)
{
	if (untrimmed && !extent->is_untrimmed)
		link_push(&extent->region->untrimmed, &extent->untrimmed);
	else if (!untrimmed && extent->is_untrimmed)
		link_remove(&extent->untrimmed);
	extent->is_untrimmed = untrimmed;
}

static void
set_backed(Run run, bool backed)
{
	set_pages(run.extent->backed, run, backed);
	run.extent->backed_pages += backed ? (int) run.pages : -(int) run.pages;
}

Slab *
region_take(Region *region, unsigned pages)
{
	Run run = find_run(region, PAGE_IDLE, pages, pages);

	if (run.pages == 0)
		return NULL;
	take_run(run);
	for (unsigned page = run.first; page < run.first + pages; page++)
		run.extent->run_start[page] = run.first;
	run.extent->slabs[run.first] = (Slab){.pages = pages};
	return &run.extent->slabs[run.first];
}

void
region_give(Slab *slab)
{
	Extent *extent = extent_of(slab);
	Run run = {extent, slab - extent->slabs, slab->pages};

	ART_ASSERT(mutex_is_held(&extent->region->lock));
	ART_ASSERT(!page_is(extent, PAGE_IDLE, run.first));
	free_run(run);
	set_untrimmed(extent, true);
}

/* Back a run that the caller has charged and taken, and leave it idle or as it was. */
static bool
back_run(Arena *arena, Run run, bool completes_extent)
{
	Extent *extent = run.extent;
	Region *region = extent->region;
	size_t size = run.pages * ARENA_PAGE_SIZE;
	bool backed;

	STOP_POINT("grow_before_back");

	/* This comes first, since it backs the rest of the extent at less cost. */
	if (completes_extent && region->tier == TIER_MEMORY)
		arena_make_huge(arena, extent);
	backed = arena_back(arena, region->tier, run_memory(run), size);

	mutex_lock(&region->lock);
	if (!backed)
	{
		set_backed(run, false);
		arena_refund(arena, region, size);
	}
	free_run(run);
	set_untrimmed(extent, true);
	region->growers--;

	/* The search for idle pages starts here. */
	move_extent(extent, &region->open);
	mutex_unlock(&region->lock);
	return backed;
}

/* An extent with just its header backed, which the caller must put on a list. */
static Extent *
create_extent(Arena *arena, Region *region, Urgency urgency)
{
	const size_t header_size = HEADER_PAGES * ARENA_PAGE_SIZE;
	Extent *extent;

	if (!arena_charge(arena, region, header_size, urgency))
		return NULL;
	extent = arena_take_extent(arena, region->tier);
	if (extent == NULL || !arena_back(arena, region->tier, extent, header_size))
	{
		if (extent != NULL)
			arena_give_extent(arena, region->tier, extent);
		arena_refund(arena, region, header_size);
		return NULL;
	}

	memset(extent, 0, offsetof(Extent, run_start));
	extent->region = region;
	extent->tier = region->tier;
	extent->free_pages = USABLE_PAGES;
	extent->too_long[PAGE_IDLE] = extent->too_long[PAGE_UNBACKED] = EXTENT_PAGES;
	set_pages(extent->taken, (Run){extent, 0, HEADER_PAGES}, true);
	set_backed((Run){extent, 0, HEADER_PAGES}, true);
	return extent;
}

/* Free an extent that is on no list, and whose region is not locked. */
static void
destroy_extent(Arena *arena, Extent *extent)
{
	Region *region = extent->region;
	size_t size = extent->backed_pages * ARENA_PAGE_SIZE;

	arena_give_extent(arena, region->tier, extent);
	arena_refund(arena, region, size);
}

/*
 * How many pages to back, of a run that could be.  Near a limit, or while another process
 * is growing the region too, spare pages would only be denied to others.
 */
static unsigned
pages_to_back(Arena *arena, const Region *region, Growth growth, unsigned possible)
{
	size_t share = arena_region_room(arena, region) / ARENA_PAGE_SIZE / 4;
	size_t pages = region->growers > 0 ? SCRAP_PAGES : growth.ample;

	if (pages < growth.pages)
		pages = growth.pages;
	if (pages + SCRAP_PAGES > possible)
		pages = possible;
	if (pages > share)
		pages = share;
	return pages > growth.pages ? pages : growth.pages;
}

bool
region_grow(Arena *arena, Region *region, Growth growth)
{
	Run run;
	bool completes_extent;

	/* Spare a full tier the search, and an extent that would stay empty. */
	if (!arena_charge(arena, region, growth.pages * ARENA_PAGE_SIZE, growth.urgency))
		return false;

	mutex_lock(&region->lock);
	run = find_run(region, PAGE_UNBACKED, growth.pages, EXTENT_PAGES);
	if (run.pages == 0)
	{
		mutex_unlock(&region->lock);
		run = (Run){create_extent(arena, region, growth.urgency), HEADER_PAGES,
					USABLE_PAGES};
		if (run.extent == NULL)
		{
			arena_refund(arena, region, growth.pages * ARENA_PAGE_SIZE);
			return false;
		}
		mutex_lock(&region->lock);
		link_push(&region->open, &run.extent->link);
		shared_store(&region->extents, region->extents + 1);
	}

	run.pages = pages_to_back(arena, region, growth, run.pages);
	if (!arena_charge(arena, region, (run.pages - growth.pages) * ARENA_PAGE_SIZE,
					  URGENCY_NORMAL))
		run.pages = growth.pages;
	take_run(run);
	set_backed(run, true);
	completes_extent = run.extent->backed_pages == EXTENT_PAGES;
	region->growers++;
	mutex_unlock(&region->lock);

	return back_run(arena, run, completes_extent);
}

/* Unback an extent's idle pages.  The region is locked, except during each call. */
static void
trim_extent(Arena *arena, Extent *extent)
{
	Region *region = extent->region;

	for (Run run = next_run(extent, PAGE_IDLE, HEADER_PAGES, EXTENT_PAGES); run.pages > 0;
		 run = next_run(extent, PAGE_IDLE, run.first + run.pages, EXTENT_PAGES))
	{
		take_run(run);
		mutex_unlock(&region->lock);
		STOP_POINT("trim_before_unback");
		arena_unback(arena, region->tier, run_memory(run), run.pages * ARENA_PAGE_SIZE);
		mutex_lock(&region->lock);
		set_backed(run, false);
		free_run(run);
		arena_refund(arena, region, run.pages * ARENA_PAGE_SIZE);
	}
}

static bool
worth_trimming(const Extent *extent)
{
	return extent->backed_pages < EXTENT_PAGES ||
		   extent->free_pages >=
			   (extent->region->common ? TRIM_COMMON_PAGES : TRIM_OWN_PAGES);
}

bool
region_trim_step(Arena *arena, Region *region)
{
	Extent *extent;
	bool empty;

	ART_ASSERT(lock_count == 0);
	mutex_lock(&region->lock);
	if (region->untrimmed == NULL)
	{
		mutex_unlock(&region->lock);
		return false;
	}
	extent = LINK_CONTAINER(Extent, untrimmed, region->untrimmed);
	set_untrimmed(extent, false);
	if (extent->free_pages < USABLE_PAGES && worth_trimming(extent))
		trim_extent(arena, extent);

	empty = extent->free_pages == USABLE_PAGES;
	if (empty)
	{
		set_untrimmed(extent, false);
		link_remove(&extent->link);
		shared_store(&region->extents, region->extents - 1);
	}
	mutex_unlock(&region->lock);

	if (empty)
		destroy_extent(arena, extent);
	return true;
}

static void
destroy_extents(Arena *arena, Link *list)
{
	while (list != NULL)
	{
		Extent *extent = LINK_CONTAINER(Extent, link, list);

		list = list->next;
		destroy_extent(arena, extent);
	}
}

void
region_destroy(Arena *arena, Region *region)
{
	Link *open = region->open;
	Link *full = region->full;

	/* Should this process be ended meanwhile, nothing is freed twice. */
	region->open = region->full = region->untrimmed = NULL;
	region->extents = 0;
	destroy_extents(arena, open);
	destroy_extents(arena, full);

	/* A process that was ended while it grew the region has left its charge. */
	arena_refund(arena, region, shared_load(&region->backed));
}

void
arena_trim(Arena *arena)
{
	for (Tier tier = 0; tier < TIERS; tier++)
	{
		Region *common = arena_common_region(arena, tier);
		unsigned steps = shared_load(&common->extents);

		while (steps > 0 && region_trim_step(arena, common))
			steps--;
	}
}

void *
arena_alloc_permanent(Arena *arena)
{
	const unsigned pages = ARENA_PERMANENT_SIZE / ARENA_PAGE_SIZE;
	Region *common = arena_common_region(arena, TIER_MEMORY);
	Slab *slab;

	do
	{
		mutex_lock(&common->lock);
		slab = region_take(common, pages);
		mutex_unlock(&common->lock);
	} while (slab == NULL &&
			 region_grow(arena, common, (Growth){pages, pages, URGENCY_ABSOLUTE}));
	return slab == NULL ? NULL : memset(slab_memory(slab), 0, ARENA_PERMANENT_SIZE);
}
