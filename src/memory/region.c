/*
 * region.c
 *	  Runs of pages, cut from the arena's extents.
 */
#include "memory/region.h"

#include <string.h>

#define HEADER_PAGES ((sizeof(Extent) + ARENA_PAGE_SIZE - 1) / ARENA_PAGE_SIZE)
#define USABLE_PAGES (EXTENT_PAGES - HEADER_PAGES)

static inline bool
page_is_set(const uint64_t *map, unsigned page)
{
	return (map[page / 64] >> (page % 64)) & 1;
}

static void
set_pages(uint64_t *map, unsigned first, unsigned count, bool value)
{
	for (unsigned page = first; page < first + count; page++)
	{
		map[page / 64] &= ~(UINT64_C(1) << (page % 64));
		map[page / 64] |= (uint64_t) value << (page % 64);
	}
}

/* The start of the first free run of this length, or 0 if there is none. */
static unsigned
find_run(const Extent *extent, unsigned pages)
{
	unsigned length = 0;

	for (unsigned page = 0; page < EXTENT_PAGES; page++)
	{
		if (extent->taken[page / 64] == UINT64_MAX)
		{
			page += 63;
			length = 0;
		}
		else if (page_is_set(extent->taken, page))
			length = 0;
		else if (++length == pages)
			return page + 1 - pages;
	}
	return 0;
}

/* Back all of an extent, with one huge page if the system will give it. */
static bool
back_whole(Arena *arena, Extent *extent)
{
	extent->huge = true;
	arena_make_huge(arena, extent);
	if (!arena_back(arena, extent, EXTENT_SIZE))
		return false;
	memset(extent->backed, 0xff, sizeof(extent->backed));
	return true;
}

static Extent *
add_extent(Arena *arena, Region *region)
{
	Extent *extent = arena_take_extent(arena);

	if (extent == NULL)
		return NULL;
	if (!arena_back(arena, extent, HEADER_PAGES * ARENA_PAGE_SIZE))
	{
		arena_give_extent(arena, extent);
		return NULL;
	}

	memset(extent, 0, offsetof(Extent, run_start));
	extent->region = region;
	extent->free_pages = USABLE_PAGES;
	extent->too_long = EXTENT_PAGES;
	set_pages(extent->taken, 0, HEADER_PAGES, true);
	set_pages(extent->backed, 0, HEADER_PAGES, true);
	link_push(&region->open, &extent->link);

	/* A pool with its own region will soon fill it.  Small pools may not. */
	if (region != arena_common_region(arena))
		(void) back_whole(arena, extent);
	return extent;
}

static void
remove_extent(Arena *arena, Extent *extent)
{
	if (extent->region->spare == extent)
		extent->region->spare = NULL;
	link_remove(&extent->link);
	arena_give_extent(arena, extent);
}

/* Put memory behind a run before it is touched.  A nearly full extent is backed whole. */
static bool
back_run(Arena *arena, Extent *extent, unsigned first, unsigned pages)
{
	if (!extent->huge && extent->free_pages < EXTENT_PAGES / 4 &&
		back_whole(arena, extent))
		return true;

	for (unsigned page = first; page < first + pages; page++)
	{
		if (page_is_set(extent->backed, page))
			continue;
		if (!arena_back(arena, (char *) extent + first * ARENA_PAGE_SIZE,
						pages * ARENA_PAGE_SIZE))
			return false;
		set_pages(extent->backed, first, pages, true);
	}
	return true;
}

static Slab *
take_run(Arena *arena, Extent *extent, unsigned first, unsigned pages)
{
	Region *region = extent->region;

	ART_ASSERT(extent->free_pages >= pages && !page_is_set(extent->taken, first));
	if (!back_run(arena, extent, first, pages))
		return NULL;

	set_pages(extent->taken, first, pages, true);
	for (unsigned page = first; page < first + pages; page++)
		extent->run_start[page] = first;
	extent->free_pages -= pages;
	if (region->spare == extent)
		region->spare = NULL;
	if (extent->free_pages == 0)
	{
		link_remove(&extent->link);
		link_push(&region->full, &extent->link);
	}
	extent->slabs[first] = (Slab){.pages = pages};
	return &extent->slabs[first];
}

Slab *
region_take(Arena *arena, Region *region, unsigned pages)
{
	Extent *extent;

	for (Link *link = region->open; link != NULL; link = link->next)
	{
		unsigned first;

		extent = LINK_CONTAINER(Extent, link, link);
		if (pages >= extent->too_long)
			continue;
		first = find_run(extent, pages);
		if (first != 0)
			return take_run(arena, extent, first, pages);
		extent->too_long = pages;
	}

	extent = add_extent(arena, region);
	return extent == NULL ? NULL : take_run(arena, extent, HEADER_PAGES, pages);
}

void
region_give(Arena *arena, Slab *slab)
{
	Extent *extent = extent_of(slab);
	Region *region = extent->region;

	ART_ASSERT(page_is_set(extent->taken, slab - extent->slabs));
	ART_ASSERT(extent->free_pages + slab->pages <= USABLE_PAGES);
	if (extent->free_pages == 0)
	{
		link_remove(&extent->link);
		link_push(&region->open, &extent->link);
	}
	set_pages(extent->taken, slab - extent->slabs, slab->pages, false);
	extent->free_pages += slab->pages;
	extent->too_long = EXTENT_PAGES;
	extent->freed = true;

	/* Keep one, lest a pool that hovers at a boundary make system calls. */
	if (extent->free_pages == USABLE_PAGES)
	{
		if (region->spare == NULL)
			region->spare = extent;
		else
			remove_extent(arena, extent);
	}
}

/* Give the system back the memory behind each stretch of an extent's free pages. */
static void
trim_extent(Arena *arena, Extent *extent)
{
	unsigned first = 0;

	for (unsigned page = 0; page <= EXTENT_PAGES; page++)
	{
		if (page < EXTENT_PAGES && !page_is_set(extent->taken, page))
			continue;
		if (page > first)
		{
			arena_unback(arena, (char *) extent + first * ARENA_PAGE_SIZE,
						 (page - first) * ARENA_PAGE_SIZE);
			set_pages(extent->backed, first, page - first, false);
		}
		first = page + 1;
	}
	extent->huge = false;
	extent->freed = false;
}

void
region_trim(Arena *arena, Region *region)
{
	if (region->spare != NULL)
		remove_extent(arena, region->spare);

	for (Link *link = region->open; link != NULL; link = link->next)
	{
		Extent *extent = LINK_CONTAINER(Extent, link, link);

		/* A few free pages are not worth breaking up a huge one. */
		if (extent->freed && extent->free_pages >= EXTENT_PAGES / 2)
			trim_extent(arena, extent);
	}
}

void
region_destroy(Arena *arena, Region *region)
{
	while (region->open != NULL)
		remove_extent(arena, LINK_CONTAINER(Extent, link, region->open));
	while (region->full != NULL)
		remove_extent(arena, LINK_CONTAINER(Extent, link, region->full));
}

void
arena_trim(Arena *arena)
{
	Region *common = arena_common_region(arena);

	mutex_lock(&common->lock);
	region_trim(arena, common);
	mutex_unlock(&common->lock);
}

void *
arena_alloc_permanent(Arena *arena)
{
	Region *common = arena_common_region(arena);
	Slab *slab;

	mutex_lock(&common->lock);
	slab = region_take(arena, common, ARENA_PERMANENT_SIZE / ARENA_PAGE_SIZE);
	mutex_unlock(&common->lock);
	return slab == NULL ? NULL : memset(slab_memory(slab), 0, ARENA_PERMANENT_SIZE);
}
