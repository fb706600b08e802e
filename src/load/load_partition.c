/*
 * load_partition.c
 *	  Handing the entries of a stretch of pages to the parts of a load.
 *
 * The build's entries are in order in the file, so a part need only know their pages.
 * Appended ones are copied.  They wait in private memory, in a list for each part, and go
 * to the parts' scratch memory by runs.  There they share bytes as they can on a page,
 * so that the copies take little more room than the file does.
 *
 * If there is no room for them, their pages are left to LOAD_CATCH_UP.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "load/load_partition.h"
#include "load/load_plan.h"

/*
 * The lists are walked by their links, so they should stay in the processor's cache.  But
 * each should also be long enough to repay a visit to its part.
 */
#define HELD_BYTES ((Size) 512 * 1024)
#define HELD_BYTES_FOR_A_PART ((Size) 2048)

/* A run ends once it has this many bytes. */
#define RUN_BYTES 4096

typedef struct HeldEntry
{
	uint32 next; /* the offset of the part's next, or 0 */
	uint16 length;
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} HeldEntry;

typedef struct HeldList
{
	uint32 first;
	uint32 *end; /* where the offset of one more goes */
} HeldList;

typedef struct Partition
{
	LoadPlan *plan;
	HeldList *lists;
	char *held;
	uint32 used;
	uint32 capacity;
} Partition;

static void
empty(Partition *partition)
{
	/* No entry has the offset that ends a list. */
	partition->used = sizeof(uint32);
	for (uint32 i = 0; i < partition->plan->count; i++)
		partition->lists[i] = (HeldList){0, &partition->lists[i].first};
}

static bool
hand_over_list(const Partition *partition, uint32 part)
{
	LoadPlan *plan = partition->plan;
	uint32 offset = partition->lists[part].first;
	char run[RUN_BYTES + FRAME_HEADER + TREE_MAX_ENTRY];
	uint32 size = 0;
	TreeKey latest = {0};

	while (offset != 0)
	{
		const HeldEntry *held = (const HeldEntry *) (partition->held + offset);
		TreeKey entry = {held->bytes, held->length};

		size += entry_put(run + size, entry,
						  size > 0 ? frame_common_length(latest, entry) : 0);
		latest = entry;
		offset = held->next;
		if (size >= RUN_BYTES || offset == 0)
		{
			if (!scratch_push(load_plan_group_of(plan, part)->scratch,
							  &plan->parts[part].appended, run, size))
				return false;
			size = 0;
		}
	}
	return true;
}

/* False at the limits. */
static bool
hand_over(Partition *partition)
{
	for (uint32 i = 0; i < partition->plan->count; i++)
	{
		if (!hand_over_list(partition, i))
			return false;
	}
	empty(partition);
	return true;
}

/* False at the limits. */
static bool
hold_entries(Partition *partition, EntryRun entries)
{
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, entries);
	while (entry_read(&reader, &entry))
	{
		uint32 size = INTALIGN(offsetof(HeldEntry, bytes) + entry.length);
		HeldList *list = &partition->lists[load_plan_part_of(partition->plan, entry)];
		HeldEntry *held;

		if (size > partition->capacity - partition->used && !hand_over(partition))
			return false;
		held = (HeldEntry *) (partition->held + partition->used);
		held->next = 0;
		held->length = entry.length;
		memcpy(held->bytes, entry.bytes, entry.length);
		*list->end = partition->used;
		list->end = &held->next;
		partition->used += size;
	}
	return true;
}

/* A removal can only raise a page's first entry, so this stays a bound. */
static void
note_built_page(LoadPlan *plan, BlockNumber block, EntryRun entries)
{
	EntryReader reader;
	TreeKey first;
	BlockNumber *last;
	BlockNumber seen;

	entry_reader_init(&reader, entries);
	if (!entry_read(&reader, &first))
		return;
	last = &plan->parts[load_plan_part_of(plan, first)].last_built;
	seen = shared_load(last);
	while (seen < block && !shared_compare_exchange(last, &seen, block))
		;
}

TaskResult
load_partition(LoadTask *task)
{
	Size ample = Max(HELD_BYTES, task->load.plan->count * HELD_BYTES_FOR_A_PART);
	Partition partition = {.plan = task->load.plan,
						   .capacity =
							   Min(ample, (Size) maintenance_work_mem * 1024 / 2)};
	BlockNumber end = task_end_page(task, task->load.pages);
	bool copied = !task->frugal;

	partition.lists = palloc(partition.plan->count * sizeof(HeldList));
	partition.held = palloc(partition.capacity);
	empty(&partition);
	for (BlockNumber block = task_first_page(task); block < end; block++)
	{
		PGAlignedBlock page;

		note_built_page(partition.plan, block,
						task_read_page(task, block, PAGE_SORTED, &page));
		copied =
			copied && hold_entries(&partition, page_entries(page.data, PAGE_APPENDED));
	}

	if (!copied || !hand_over(&partition))
	{
		for (BlockNumber block = task_first_page(task); block < end; block++)
			missed_mark_page(task->load.missed, block);
	}
	pfree(partition.held);
	pfree(partition.lists);
	return TASK_DONE;
}
