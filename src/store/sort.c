/*
 * sort.c
 *	  A radix sort of entries in memory.
 *
 * Each item holds eight bytes of its entry.  A stretch of items is split on the
 * highest bits in which those differ, and fetches the next eight when they do
 * not differ at all.  Stretches wait on a stack, so long keys cause no recursion.
 */
#include "postgres.h"

#include <sys/mman.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/sort.h"

#define FIRST_CHUNK_SIZE ((Size) 64 * 1024)
#define HUGE_PAGE_SIZE ((Size) 2 * 1024 * 1024)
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

/* Its records end with one of no length. */
typedef struct Chunk
{
	struct Chunk *next;
	Size size;
	uint8 records[FLEXIBLE_ARRAY_MEMBER]; /* and SORT_SLACK more */
} Chunk;

struct Sorter
{
	MemoryContext context;
	Size budget;
	Size spent;
	Size bytes;

	Chunk *first_chunk;
	Chunk *chunk; /* the one being filled, or read */
	Size chunk_used;

	const uint8 *latest;
	SortItem *items; /* unused if the records came in order */
	Size capacity;
	Size count;
	Size returned;
	bool ascending; /* the entries have come in order so far */

	Stretch *stack;
	Size stack_capacity;
	Size stack_count;
};

/* Faults and TLB misses on small pages would be a third of a large sort's time. */
static void *
allocate(Sorter *sorter, Size size)
{
	char *memory = MemoryContextAllocHuge(sorter->context, size);
	Size lead = TYPEALIGN(HUGE_PAGE_SIZE, memory) - (uintptr_t) memory;

	if (size >= lead + HUGE_PAGE_SIZE)
		madvise(memory + lead, TYPEALIGN_DOWN(HUGE_PAGE_SIZE, size - lead),
				MADV_HUGEPAGE);
	return memory;
}

static Chunk *
create_chunk(Sorter *sorter, Size size)
{
	Chunk *chunk = allocate(sorter, sizeof(Chunk) + size + SORT_SLACK);

	chunk->next = NULL;
	chunk->size = size;
	return chunk;
}

Sorter *
sorter_create(Size budget)
{
	MemoryContext context = AllocSetContextCreate(CurrentMemoryContext, "art_index sort",
												  ALLOCSET_SMALL_SIZES);
	Sorter *sorter = MemoryContextAllocZero(context, sizeof(Sorter));

	sorter->context = context;
	sorter->budget = Max(budget, FIRST_CHUNK_SIZE);
	sorter->first_chunk = sorter->chunk = create_chunk(sorter, FIRST_CHUNK_SIZE);
	sorter->stack_capacity = 64;
	sorter->stack = MemoryContextAlloc(context, sorter->stack_capacity * sizeof(Stretch));
	sorter->ascending = true;
	return sorter;
}

void
sorter_free(Sorter *sorter)
{
	MemoryContextDelete(sorter->context);
}

static void
next_chunk(Sorter *sorter)
{
	Chunk *full = sorter->chunk;

	if (full->next == NULL)
		full->next = create_chunk(
			sorter, Max(Min(4 * full->size, sorter->budget / 16), FIRST_CHUNK_SIZE));
	sorter->spent += full->size - sorter->chunk_used;
	sorter->chunk = full->next;
	sorter->chunk_used = 0;
}

bool
sorter_add(Sorter *sorter, TreeKey entry, unsigned tag)
{
	Size size = SORT_RECORD_HEADER + entry.length;
	uint16 word = tag << SORT_LENGTH_BITS | entry.length;
	uint8 *record;

	/* Sorting needs an item for each record, and room to move it to. */
	if (sorter->spent + size + 2 * sizeof(SortItem) > sorter->budget)
		return false;
	sorter->spent += size + 2 * sizeof(SortItem);

	if (sorter->chunk_used + size + SORT_RECORD_HEADER > sorter->chunk->size)
		next_chunk(sorter);
	record = sorter->chunk->records + sorter->chunk_used;
	sorter->chunk_used += size;
	memcpy(record, &word, sizeof(word));
	memcpy(record + SORT_RECORD_HEADER, entry.bytes, entry.length);
	memset(record + size, 0, SORT_RECORD_HEADER);

	if (sorter->ascending && sorter->count > 0)
		sorter->ascending =
			tree_compare_keys(sort_record_entry(sorter->latest), entry) <= 0;
	sorter->latest = record;
	sorter->bytes += size;
	sorter->count++;
	return true;
}

Size
sorter_bytes(const Sorter *sorter)
{
	return sorter->bytes;
}

/* The records in the order in which they came.  The caller knows how many there are. */
static inline const uint8 *
next_arrival(Sorter *sorter)
{
	const uint8 *record = sorter->chunk->records + sorter->chunk_used;

	if (sort_record_entry(record).length == 0)
	{
		sorter->chunk = sorter->chunk->next;
		sorter->chunk_used = 0;
		record = sorter->chunk->records;
	}
	sorter->chunk_used += SORT_RECORD_HEADER + sort_record_entry(record).length;
	return record;
}

static inline bool
item_precedes(const SortItem *a, const SortItem *b)
{
	if (a->digits != b->digits)
		return a->digits < b->digits;
	return tree_compare_keys(sort_record_entry(a->record), sort_record_entry(b->record)) <
		   0;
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

/*
 * Split a stretch on the bits that start at the highest one set in "differing".  There
 * are more buckets than items if that is possible, so that few share one.  Consecutive
 * small buckets are then sorted in one pass, with few branches that can't be foreseen.
 */
static void
split_stretch(Sorter *sorter, Stretch stretch, uint64 differing, SortItem *spare)
{
	SortItem *items = sorter->items + stretch.start;
	int top = pg_leftmost_one_pos64(differing) + 1;
	int bits = Min(Min(pg_leftmost_one_pos64(stretch.count) + 2, MAX_RADIX_BITS), top);
	int shift = top - bits;
	uint32 mask = (1U << bits) - 1;
	Size ends[1 << MAX_RADIX_BITS];
	Size start = 0;
	Size unsorted = 0;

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
			continue;
		insertion_sort(items + unsorted, start - unsorted);
		push_stretch(sorter, (Stretch){stretch.start + start, count, stretch.depth});
		unsorted = start + count;
	}
	insertion_sort(items + unsorted, stretch.count - unsorted);
}

void
sorter_sort(Sorter *sorter)
{
	SortItem *spare;

	sorter->chunk = sorter->first_chunk;
	sorter->chunk_used = 0;
	if (sorter->ascending)
		return;

	if (sorter->capacity < 2 * sorter->count)
	{
		if (sorter->items != NULL)
			pfree(sorter->items);
		sorter->capacity = 2 * sorter->count;
		sorter->items = allocate(sorter, sorter->capacity * sizeof(SortItem));
	}
	for (Size i = 0; i < sorter->count; i++)
	{
		const uint8 *record = next_arrival(sorter);

		sorter->items[i] =
			(SortItem){sort_entry_digits(sort_record_entry(record), 0), record};
	}

	spare = sorter->items + sorter->count;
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
}

const uint8 *
sorter_next(Sorter *sorter)
{
	Size at = sorter->returned++;

	if (at == sorter->count)
	{
		sorter->chunk = sorter->first_chunk;
		sorter->spent = sorter->chunk_used = sorter->count = sorter->returned = 0;
		sorter->bytes = 0;
		sorter->ascending = true;
		return NULL;
	}
	if (sorter->ascending)
		return next_arrival(sorter);

	if (at + PREFETCH_DISTANCE < sorter->count)
	{
		const uint8 *ahead = sorter->items[at + PREFETCH_DISTANCE].record;

		__builtin_prefetch(ahead);
		__builtin_prefetch(ahead + SHARED_LINE_SIZE / 2);
	}
	return sorter->items[at].record;
}
