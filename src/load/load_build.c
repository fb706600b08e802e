/*
 * load_build.c
 *	  Building the parts of a load bottom-up, and joining them.
 *
 * A part's appended entries are sorted, and merged with its stretch of the build's.
 * Pages are copied and not kept locked, so the result may be stale: writers note what it
 * has missed.  An entry that was removed and has come back may be read twice.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "load/load_build.h"
#include "load/load_plan.h"

#define ROOM_CHECK_ENTRIES 256

typedef struct Merge
{
	const LoadTask *task;
	TreeBuilder *builder;
	TreeKey low;
	TreeKey limit; /* of no bytes if there is none */

	/* The pages of the build that may have entries of the part. */
	BlockNumber first_page;
	BlockNumber last_page;

	Spool *appended;
	const uint8 *record; /* its next, or NULL */
	uint32 added;
} Merge;

static void
spool_entries(Spool *spool, EntryRun entries)
{
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, entries);
	while (entry_read(&reader, &entry))
		spool_add(spool, entry, 0);
}

/* Prepare to build a file that is all one part, with the tree's own builder. */
static void
gather_file(Merge *merge)
{
	const LoadTask *task = merge->task;
	PGAlignedBlock page;

	for (BlockNumber block = STORE_META_BLOCK + 1; block < task->load.pages; block++)
		spool_entries(merge->appended, task_read_page(task, block, PAGE_APPENDED, &page));
	merge->last_page = task->meta->built_pages - 1;
	merge->builder = task->load.plan->builder;
}

/* Prepare to build one of several parts, with a builder of its own. */
static void
gather_part(Merge *merge)
{
	const LoadTask *task = merge->task;
	const LoadPlan *plan = task->load.plan;
	LoadPart *part = &plan->parts[task->number];
	LoadGroup *group = load_plan_group_of(plan, task->number);
	Tree *tree = task_tree(task);

	for (const ScratchItem *item = part->appended; item != NULL; item = item->next)
	{
		/* The runs are scattered, and too short for the processor to fetch ahead. */
		for (Size at = 0; item->next != NULL && at < item->size; at += SHARED_LINE_SIZE)
			__builtin_prefetch((const char *) item->next + at);
		spool_entries(merge->appended, scratch_item_entries(item));
	}
	if (shared_fetch_sub(&group->unread_parts, 1) == 1)
		scratch_reset(group->scratch);

	for (const LoadPart *earlier = plan->parts; earlier <= part; earlier++)
	{
		merge->first_page = Max(merge->first_page, merge->last_page);
		merge->last_page = Max(merge->last_page, earlier->last_built);
	}
	merge->low = part->low;
	if (task->number + 1 < plan->count)
		merge->limit = part[1].low;
	merge->builder = tree->ops->build_begin_part(tree, merge->limit);
	if (merge->builder != NULL)
		tree_leave_room(tree->ops, merge->builder, task->meta->fillfactor);
}

static _Noreturn void
report_disorder(const LoadTask *task, BlockNumber block)
{
	store_report_damage(
		task->index, block,
		"It, or an earlier page, holds an entry that is malformed or out of order.");
}

/* False at the limits. */
static inline bool
add(Merge *merge, TreeKey entry, BlockNumber block)
{
	TreeStatus status =
		task_tree(merge->task)->ops->build_add(merge->builder, entry.bytes, entry.length);

	if (unlikely(status == TREE_BAD_ENTRY))
		report_disorder(merge->task, block);
	return status != TREE_NO_MEMORY && (++merge->added % ROOM_CHECK_ENTRIES != 0 ||
										!task_is_out_of_room(merge->task));
}

/* Add the appended entries that precede another, or all if that is NULL. */
static inline bool
add_appended(Merge *merge, const TreeKey *before, BlockNumber block)
{
	for (; merge->record != NULL; merge->record = spool_next(merge->appended))
	{
		TreeKey entry = sort_record_entry(merge->record);

		if (before != NULL && tree_compare_keys(entry, *before) >= 0)
			break;
		if (!add(merge, entry, block))
			return false;
	}
	return true;
}

/*
 * Only the first and the last page are shared with other parts.  On any other, an entry
 * of another part is damage, and the builders refuse it.
 */
static bool
add_page(Merge *merge, BlockNumber block)
{
	bool may_be_low = block == merge->first_page && merge->low.length > 0;
	bool may_be_high = block == merge->last_page && merge->limit.length > 0;
	PGAlignedBlock page;
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, task_read_page(merge->task, block, PAGE_SORTED, &page));
	while (entry_read(&reader, &entry))
	{
		if (may_be_low && tree_compare_keys(entry, merge->low) < 0)
			continue;
		if (may_be_high && tree_compare_keys(entry, merge->limit) >= 0)
			break;
		if (!add_appended(merge, &entry, block) || !add(merge, entry, block))
			return false;
	}
	return true;
}

static bool
add_all(Merge *merge)
{
	spool_sort(merge->appended);
	merge->record = spool_next(merge->appended);
	for (BlockNumber block = merge->first_page; block <= merge->last_page; block++)
	{
		if (!add_page(merge, block))
			return false;
	}
	return add_appended(merge, NULL, merge->task->load.pages - 1) &&
		   !task_is_out_of_room(merge->task);
}

/* Join the parts that are next and have been built.  We have the plan's builder. */
static TaskResult
join_built_parts(const LoadTask *task)
{
	LoadPlan *plan = task->load.plan;

	for (; plan->count > 1 && plan->joined < plan->count; plan->joined++)
	{
		/* Pairs with the store in load_build_part(). */
		TreeBuilder *part = shared_load_acquire(&plan->parts[plan->joined].builder);
		TreeStatus status;

		if (part == NULL)
			break;
		STOP_POINT("load_before_join");
		status = task_tree(task)->ops->build_append(plan->builder, part);
		if (status == TREE_NO_MEMORY)
			return TASK_NO_MEMORY;
		if (status != TREE_OK)
			report_disorder(task, task->load.pages - 1);
	}
	return TASK_DONE;
}

/*
 * Parts are joined as they come, so that few builders hold memory, and little is left
 * for one process at the end.  After a failure, nobody gets the plan's builder again.
 * A builder that is left unfinished goes with its pool.
 */
TaskResult
load_build_part(LoadTask *task)
{
	LoadPlan *plan = task->load.plan;
	Merge merge = {.task = task,
				   .first_page = STORE_META_BLOCK + 1,
				   .appended = spool_create((Size) maintenance_work_mem * 1024)};
	bool built;

	if (plan->count == 1)
		gather_file(&merge);
	else
		gather_part(&merge);
	built = merge.builder != NULL && add_all(&merge);
	spool_free(merge.appended);
	if (!built || plan->count == 1)
		return built ? TASK_DONE : TASK_NO_MEMORY;

	shared_store_release(&plan->parts[task->number].builder, merge.builder);
	if (shared_exchange(&plan->joining, true))
		return TASK_DONE;
	if (join_built_parts(task) != TASK_DONE)
		return TASK_NO_MEMORY;

	/* Pairs with the exchange above. */
	shared_store_release(&plan->joining, false);
	return TASK_DONE;
}

TaskResult
load_join_parts(LoadTask *task)
{
	if (join_built_parts(task) != TASK_DONE ||
		task_tree(task)->ops->build_finish(task->load.plan->builder) != TREE_OK)
		return TASK_NO_MEMORY;
	return TASK_DONE;
}
