/*
 * points.c
 *	  Sort the values of an array key.
 *
 * With a tree that finds a key in tens of nanoseconds, a comparison sort of an
 * IN list would cost as much as the lookups.  So the points are first dealt
 * into about as many buckets as there are points, by the eight bytes that
 * follow their common prefix.  Evenly spread keys are then all but sorted, and
 * skewed ones cost what the comparison sort would have.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "key/bytes.h"
#include "key/points.h"

#define MAX_BUCKET_BITS 16
#define INSERTION_LIMIT 12

typedef struct Item
{
	uint64 head;
	TreeKey point;
} Item;

static inline int
compare_items(const Item *a, const Item *b)
{
	if (a->head != b->head)
		return a->head < b->head ? -1 : 1;
	return tree_compare_keys(a->point, b->point);
}

#define ST_SORT quicksort_items
#define ST_ELEMENT_TYPE Item
#define ST_COMPARE(a, b) compare_items(a, b)
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static void
insertion_sort(Item *items, uint32 count)
{
	for (uint32 i = 1; i < count; i++)
	{
		Item item;
		uint32 j = i;

		if (compare_items(&items[i - 1], &items[i]) <= 0)
			continue;
		for (item = items[i]; j > 0 && compare_items(&items[j - 1], &item) > 0; j--)
			items[j] = items[j - 1];
		items[j] = item;
	}
}

static uint32
common_prefix(const TreeKey *points, uint32 count)
{
	uint32 common = points[0].length;

	for (uint32 i = 1; i < count; i++)
	{
		uint32 limit = Min(common, points[i].length);

		common = 0;
		while (common < limit && points[i].bytes[common] == points[0].bytes[common])
			common++;
	}
	return common;
}

static inline uint64
head_of(const TreeKey *point, uint32 skipped)
{
	int rest = (int) Min(point->length - skipped, sizeof(uint64));

	/* Where there is room, load the word that ends with the point, and shift. */
	if (rest == 0)
		return 0;
	if (point->length >= sizeof(uint64))
		return key_load_word(point->bytes + skipped + rest - sizeof(uint64),
							 sizeof(uint64))
			   << (64 - 8 * rest);
	return key_load_word(point->bytes + skipped, rest) << (64 - 8 * rest);
}

/* Leaves no item further from its place than INSERTION_LIMIT. */
static void
deal(const TreeKey *points, uint32 count, Item *items)
{
	uint32 skipped = common_prefix(points, count);
	int bits = Min(pg_leftmost_one_pos32(count) + 2, MAX_BUCKET_BITS);
	uint32 nbuckets = 1U << bits;
	uint32 *ends = palloc0(nbuckets * sizeof(uint32));
	uint64 least = PG_UINT64_MAX;
	uint64 most = 0;
	uint32 start = 0;
	uint32 fullest = 0;
	int shift;

	for (uint32 i = 0; i < count; i++)
	{
		uint64 head = head_of(&points[i], skipped);

		least = Min(least, head);
		most = Max(most, head);
	}
	shift = Max(pg_leftmost_one_pos64((most - least) | 1) + 1 - bits, 0);

	for (uint32 i = 0; i < count; i++)
		ends[(head_of(&points[i], skipped) - least) >> shift]++;
	for (uint32 i = 0; i < nbuckets; i++)
	{
		uint32 size = ends[i];

		fullest = Max(fullest, size);
		ends[i] = start;
		start += size;
	}
	for (uint32 i = 0; i < count; i++)
	{
		uint64 head = head_of(&points[i], skipped);

		items[ends[(head - least) >> shift]++] = (Item){head, points[i]};
	}

	start = 0;
	for (uint32 i = 0; i < nbuckets && fullest > INSERTION_LIMIT; i++)
	{
		if (ends[i] - start > INSERTION_LIMIT)
			quicksort_items(items + start, ends[i] - start);
		start = ends[i];
	}
	pfree(ends);
}

uint32
key_sort_points(TreeKey *points, uint32 count)
{
	Item *items;
	uint32 kept = 1;

	if (count < 2)
		return count;

	items = MemoryContextAllocHuge(CurrentMemoryContext, count * sizeof(Item));
	deal(points, count, items);
	insertion_sort(items, count);

	points[0] = items[0].point;
	for (uint32 i = 1; i < count; i++)
		if (compare_items(&items[i - 1], &items[i]) != 0)
			points[kept++] = items[i].point;
	pfree(items);
	return kept;
}

uint32
key_find_point(const TreeKey *points, uint32 count, const TreeKey *value)
{
	uint32 low = 0;

	while (low < count)
	{
		uint32 middle = low + (count - low) / 2;

		if (tree_compare_keys(points[middle], *value) < 0)
			low = middle + 1;
		else
			count = middle;
	}
	return low;
}
