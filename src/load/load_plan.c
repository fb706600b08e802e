/*
 * load_plan.c
 *	  Dividing a file's entries into parts, by ranges of keys, for one load.
 *
 * A part should take a process some milliseconds, and be sorted within its caches and
 * its memory.  So entries are weighed by the room that they take in a sorter.  Any bounds
 * give the same tree, and a part that is far too heavy is only slow.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "miscadmin.h"

#include "load/load_plan.h"

/* Parts grow past the first size once there are so many that handing out entries slows.
 */
#define PART_WEIGHT ((uint64) 4 * 1024 * 1024)
#define MAX_PART_WEIGHT ((uint64) 24 * 1024 * 1024)
#define MANY_PARTS 256
#define ENTRY_WEIGHT 34
#define MAX_PARTS 4096

/* About what a page of short entries weighs. */
#define PAGE_WEIGHT (3 * BLCKSZ)

/*
 * A page of the build's entries, or of serial keys, tells of only one place among the
 * keys, so a part needs several pages as well as enough entries.
 */
#define PAGES_FOR_A_PART 8
#define ENTRIES_FOR_A_PART 32
#define MIN_SAMPLED_PAGES 16
#define MAX_SAMPLED_PAGES 8192

StaticAssertDecl(MAX_PARTS * sizeof(LoadPart) <= SCRATCH_MAX_ALLOC,
				 "the parts are allocated together");

static uint64
choose_part_weight(BlockNumber pages)
{
	uint64 most = Min(MAX_PART_WEIGHT, (uint64) maintenance_work_mem * 1024 / 3);

	return Min(Max((uint64) pages * PAGE_WEIGHT / MANY_PARTS, PART_WEIGHT), most);
}

/*
 * Add to a spool ENTRIES_FOR_A_PART entries for each part's weight in the file, from one
 * page of each stretch.  Returns how many.
 */
static uint64
take_sample(const LoadTask *task, Spool *sample)
{
	BlockNumber pages = task->load.pages;
	uint64 part_weight = choose_part_weight(pages);
	uint64 stretch =
		Max(Min(part_weight / PAGE_WEIGHT / PAGES_FOR_A_PART, pages / MIN_SAMPLED_PAGES),
			pages / MAX_SAMPLED_PAGES + 1);
	uint64 weight = 0;
	uint64 count = 0;
	pg_prng_state random;

	pg_prng_seed(&random, pages);
	for (uint64 start = STORE_META_BLOCK + 1; start < pages; start += stretch)
	{
		uint64 length = Min(stretch, pages - start);
		BlockNumber block = pg_prng_uint64_range(&random, start, start + length - 1);
		PGAlignedBlock page;
		EntryReader reader;
		TreeKey entry;

		entry_reader_init(&reader, task_read_page(task, block, PAGE_ALL, &page));
		while (entry_read(&reader, &entry))
		{
			weight += (entry.length + ENTRY_WEIGHT) * length * ENTRIES_FOR_A_PART;
			for (; weight >= part_weight; weight -= part_weight, count++)
				spool_add(sample, entry, 0);
		}
	}
	return count;
}

/* Give a part its low bound.  False at the limits. */
static bool
begin_part(LoadPlan *plan, Scratch *scratch, uint32 part, TreeKey low)
{
	uint8 *bytes = scratch_alloc(scratch, low.length + SORT_SLACK);

	if (bytes == NULL)
		return false;
	plan->parts[part] =
		(LoadPart){.low = {memcpy(bytes, low.bytes, low.length), low.length}};
	load_plan_group_of(plan, part)->unread_parts++;
	return true;
}

static bool
allocate_parts(LoadPlan *plan, Scratch *scratch)
{
	plan->parts = scratch_alloc(scratch, plan->count * sizeof(LoadPart));
	plan->digits = scratch_alloc(scratch, plan->count * sizeof(uint64));
	plan->groups = scratch_alloc(scratch, LOAD_GROUPS * sizeof(LoadGroup));
	if (plan->parts == NULL || plan->digits == NULL || plan->groups == NULL)
		return false;

	for (int i = 0; i < LOAD_GROUPS; i++)
	{
		plan->groups[i] = (LoadGroup){scratch_create_child(scratch), 0};
		if (plan->groups[i].scratch == NULL)
			return false;
	}
	return true;
}

/* Cut a sample of "size" entries into the plan's parts.  False at the limits. */
static bool
divide(LoadPlan *plan, Scratch *scratch, Spool *sample, uint64 size)
{
	uint32 count = plan->count;

	if (!allocate_parts(plan, scratch) ||
		!begin_part(plan, scratch, 0, (TreeKey){(const uint8 *) "", 0}))
		return false;

	spool_sort(sample);
	for (uint64 i = 0, part = 1; part < count; i++)
	{
		TreeKey entry = sort_record_entry(spool_next(sample));

		if (i == size * part / count && !begin_part(plan, scratch, part++, entry))
			return false;
	}

	plan->depth = key_common_length(plan->parts[1].low, plan->parts[count - 1].low);
	for (uint32 i = 0; i < count; i++)
		plan->digits[i] = sort_entry_digits(plan->parts[i].low, plan->depth);
	return true;
}

LoadPlan *
load_plan_create(const LoadTask *task)
{
	Tree *tree = task_tree(task);
	LoadPlan *plan = pool_alloc(tree->pool, sizeof(LoadPlan));
	Spool *sample;
	uint64 size;
	bool made;

	if (plan == NULL)
		return NULL;
	*plan = (LoadPlan){.builder = tree->ops->build_begin(tree)};
	if (plan->builder == NULL)
		return NULL;
	tree_leave_room(tree->ops, plan->builder, task->meta->fillfactor);

	sample = spool_create((Size) maintenance_work_mem * 1024);
	size = take_sample(task, sample);
	plan->count = Max(Min(size / ENTRIES_FOR_A_PART, MAX_PARTS), 1);
	made = plan->count == 1 || divide(plan, task->load.missed->scratch, sample, size);
	spool_free(sample);
	return made ? plan : NULL;
}

void
load_plan_free(LoadPlan *plan, Pool *pool)
{
	pool_free(pool, plan, sizeof(LoadPlan));
}

uint32
load_plan_search(const LoadPlan *plan, TreeKey entry, uint32 count)
{
	uint32 part = 0;

	for (; count > 1; count -= count / 2)
	{
		if (tree_compare_keys(plan->parts[part + count / 2].low, entry) <= 0)
			part += count / 2;
	}
	return part;
}
