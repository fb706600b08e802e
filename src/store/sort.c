/*
 * sort.c
 *	  A radix sort of entries in memory.
 *
 * Each item holds eight bytes of its entry.  A stretch of items is split on the
 * highest bits in which those differ, and fetches the next eight when they do
 * not differ at all.  Stretches wait on a stack, so long keys cause no recursion.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/sort.h"

#define CHUNK_SIZE ((Size) 64 * 1024)
#define MAX_RADIX_BITS 11
#define INSERTION_SORT_ITEMS 24
#define PREFETCH_DISTANCE 16

typedef struct SortItem
{
	uint64 digits;
	const uint8 *record;
} SortItem;

/* Items whose entries agree before "depth", and whose digits are from there. */
typedef struct Stretch
{
	Size start;
	Size count;
	uint32 depth;
} Stretch;

typedef struct Chunk
{
	struct Chunk *next;
	uint8 records[CHUNK_SIZE + SORT_SLACK];
} Chunk;

struct Sorter
{
	MemoryContext context;
	Size budget;
	Size spent;

	Chunk *first_chunk;
	Chunk *chunk; /* the one being filled; those after it are empty */
	Size chunk_used;

	SortItem *items;
	Size capacity;
	Size count;
	Size returned;
	bool ascending; /* the entries have come in order so far */

	Stretch *stack;
	Size stack_capacity;
	Size stack_count;
};

Sorter *
sorter_create(Size budget)
{
	MemoryContext context = AllocSetContextCreate(CurrentMemoryContext, "art_index sort",
												  ALLOCSET_SMALL_SIZES);
	Sorter *sorter = MemoryContextAllocZero(context, sizeof(Sorter));

	sorter->context = context;
	sorter->budget = Max(budget, CHUNK_SIZE);
	sorter->first_chunk = sorter->chunk = MemoryContextAlloc(context, sizeof(Chunk));
	sorter->chunk->next = NULL;
	sorter->capacity = sorter->stack_capacity = 64;
	sorter->items = MemoryContextAlloc(context, sorter->capacity * sizeof(SortItem));
	sorter->stack = MemoryContextAlloc(context, sorter->stack_capacity * sizeof(Stretch));
	sorter->ascending = true;
	return sorter;
}

void
sorter_free(Sorter *sorter)
{
	MemoryContextDelete(sorter->context);
}

static uint8 *
reserve_record(Sorter *sorter, Size size)
{
	if (sorter->chunk_used + size > CHUNK_SIZE)
	{
		if (sorter->chunk->next == NULL)
		{
			sorter->chunk->next = MemoryContextAlloc(sorter->context, sizeof(Chunk));
			sorter->chunk->next->next = NULL;
		}
		sorter->spent += CHUNK_SIZE - sorter->chunk_used;
		sorter->chunk = sorter->chunk->next;
		sorter->chunk_used = 0;
	}
	sorter->chunk_used += size;
	return sorter->chunk->records + sorter->chunk_used - size;
}

bool
sorter_add(Sorter *sorter, TreeKey entry, unsigned tag)
{
	Size size = SORT_RECORD_HEADER + entry.length;
	uint16 word = tag << SORT_LENGTH_BITS | entry.length;
	uint8 *record;

	/* Sorting needs a second item for each. */
	if (sorter->spent + size + 2 * sizeof(SortItem) > sorter->budget)
		return false;
	sorter->spent += size + 2 * sizeof(SortItem);

	if (sorter->count == sorter->capacity)
	{
		sorter->capacity +=
			Min(sorter->capacity,
				(sorter->budget - sorter->spent) / (size + 2 * sizeof(SortItem)) + 1024);
		sorter->items = repalloc_huge(sorter->items, sorter->capacity * sizeof(SortItem));
	}

	record = reserve_record(sorter, size);
	memcpy(record, &word, sizeof(word));
	memcpy(record + SORT_RECORD_HEADER, entry.bytes, entry.length);
	if (sorter->ascending && sorter->count > 0)
		sorter->ascending =
			entry_compare(sort_record_entry(sorter->items[sorter->count - 1].record),
						  entry) <= 0;
	sorter->items[sorter->count++] = (SortItem){0, record};
	return true;
}

static inline bool
item_precedes(const SortItem *a, const SortItem *b)
{
	if (a->digits != b->digits)
		return a->digits < b->digits;
	return entry_compare(sort_record_entry(a->record), sort_record_entry(b->record)) < 0;
}

static inline void
insertion_sort(SortItem *items, Size count)
{
	for (Size i = 1; i < count; i++)
	{
		SortItem item = items[i];
		Size at = i;

		for (; at > 0 && item_precedes(&item, &items[at - 1]); at--)
			items[at] = items[at - 1];
		items[at] = item;
	}
}

static void
push_stretch(Sorter *sorter, Stretch stretch)
{
	if (sorter->stack_count == sorter->stack_capacity)
	{
		sorter->stack_capacity *= 2;
		sorter->stack =
			repalloc_huge(sorter->stack, sorter->stack_capacity * sizeof(Stretch));
	}
	sorter->stack[sorter->stack_count++] = stretch;
}

/* False if every entry has ended before "depth", so that all are equal. */
static bool
fetch_digits(SortItem *items, Size count, uint32 depth)
{
	bool any = false;

	for (Size i = 0; i < count; i++)
	{
		TreeKey entry = sort_record_entry(items[i].record);

		if (i + PREFETCH_DISTANCE < count)
			__builtin_prefetch(items[i + PREFETCH_DISTANCE].record + depth);
		items[i].digits = sort_entry_digits(entry, depth);
		any |= entry.length > depth;
	}
	return any;
}

/* Split a stretch on the bits that start at the highest one set in "differing". */
static void
split_stretch(Sorter *sorter, Stretch stretch, uint64 differing, SortItem *spare)
{
	SortItem *items = sorter->items + stretch.start;
	int top = pg_leftmost_one_pos64(differing) + 1;
	int bits = Min(Min(pg_leftmost_one_pos64(stretch.count), MAX_RADIX_BITS), top);
	int shift = top - bits;
	uint32 mask = (1U << bits) - 1;
	Size ends[1 << MAX_RADIX_BITS];
	Size start = 0;

	memset(ends, 0, sizeof(Size) << bits);
	for (Size i = 0; i < stretch.count; i++)
		ends[(items[i].digits >> shift) & mask]++;
	for (uint32 bucket = 0; bucket <= mask; bucket++)
	{
		Size count = ends[bucket];

		ends[bucket] = start;
		start += count;
	}
	for (Size i = 0; i < stretch.count; i++)
		spare[ends[(items[i].digits >> shift) & mask]++] = items[i];
	memcpy(items, spare, stretch.count * sizeof(SortItem));

	start = 0;
	for (uint32 bucket = 0; bucket <= mask; start = ends[bucket++])
	{
		Size count = ends[bucket] - start;

		if (count <= INSERTION_SORT_ITEMS)
			insertion_sort(items + start, count);
		else
			push_stretch(sorter, (Stretch){stretch.start + start, count, stretch.depth});
	}
}

void
sorter_sort(Sorter *sorter)
{
	SortItem *spare;

	if (sorter->ascending)
		return;

	spare = MemoryContextAllocHuge(sorter->context, sorter->count * sizeof(SortItem));
	fetch_digits(sorter->items, sorter->count, 0);
	push_stretch(sorter, (Stretch){0, sorter->count, 0});
	while (sorter->stack_count > 0)
	{
		Stretch stretch = sorter->stack[--sorter->stack_count];
		SortItem *items = sorter->items + stretch.start;
		uint64 differing = 0;

		CHECK_FOR_INTERRUPTS();
		for (Size i = 1; i < stretch.count; i++)
			differing |= items[i].digits ^ items[0].digits;

		if (differing != 0)
			split_stretch(sorter, stretch, differing, spare);
		else
		{
			stretch.depth += sizeof(uint64);
			if (fetch_digits(items, stretch.count, stretch.depth))
				push_stretch(sorter, stretch);
		}
	}
	pfree(spare);
}

const uint8 *
sorter_next(Sorter *sorter)
{
	if (sorter->returned + PREFETCH_DISTANCE < sorter->count)
	{
		const uint8 *ahead = sorter->items[sorter->returned + PREFETCH_DISTANCE].record;

		__builtin_prefetch(ahead);
		__builtin_prefetch(ahead + SHARED_LINE_SIZE / 2);
	}
	if (sorter->returned < sorter->count)
		return sorter->items[sorter->returned++].record;

	sorter->chunk = sorter->first_chunk;
	sorter->spent = sorter->chunk_used = sorter->count = sorter->returned = 0;
	sorter->ascending = true;
	return NULL;
}
