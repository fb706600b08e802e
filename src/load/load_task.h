/*
 * load_task.h
 *	  One task of a load, as the code of each phase sees it.
 *
 * The registry's lock orders the phases: a task sees all that those of earlier phases
 * wrote.  While it runs, its process is a creator, so the tree's memory stays.
 */
#ifndef ART_LOAD_LOAD_TASK_H
#define ART_LOAD_LOAD_TASK_H

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "registry/tree_create.h"
#include "shmem/limits.h"
#include "store/store.h"

/* How much of the file a task reads, in the phases that go by pages. */
#define LOAD_TASK_PAGES 128

#define LOAD_TASK_PATIENCE_MS 1000

typedef enum TaskResult
{
	TASK_DONE,
	TASK_NO_MEMORY,
	TASK_STALLED /* as CHANGE_STALLED; it is safe to do again */
} TaskResult;

typedef struct LoadTask
{
	Relation index;
	const StoreMeta *meta;
	BufferAccessStrategy strategy;
	TreeCreation creation;
	LoadProgress load; /* as it was when the task was taken */
	uint32 number;	   /* within its phase */
	bool retry;		   /* the file's last tree did not fit */
	bool frugal;	   /* as in the record */
} LoadTask;

static inline Tree *
task_tree(const LoadTask *task)
{
	return task->creation.handle.tree;
}

/*
 * The entries of one kind on a copy of a page, which is left unlocked.  A task that a
 * slow disk or a long run of empty pages has kept for too long lets its process be
 * terminated here.
 */
static inline EntryRun
task_read_page(const LoadTask *task, BlockNumber block, PagePart part,
			   PGAlignedBlock *copy)
{
	if (unlikely(ProcDiePending) &&
		TimestampDifferenceExceeds(task->load.last_task_began, GetCurrentTimestamp(),
								   LOAD_TASK_PATIENCE_MS))
	{
		RESUME_INTERRUPTS();
		CHECK_FOR_INTERRUPTS();
		HOLD_INTERRUPTS();
	}
	store_copy_page(task->index, task->meta, block, task->strategy, copy);
	return page_entries(copy->data, part);
}

/* How many tasks read a file of this length, and the pages of one of them. */
static inline uint32
task_count_for(BlockNumber pages)
{
	return pages / LOAD_TASK_PAGES + 1;
}

static inline BlockNumber
task_first_page(const LoadTask *task)
{
	return Max(task->number * LOAD_TASK_PAGES, STORE_META_BLOCK + 1);
}

static inline BlockNumber
task_end_page(const LoadTask *task, BlockNumber pages)
{
	return (BlockNumber) Min((task->number + UINT64_C(1)) * LOAD_TASK_PAGES, pages);
}

/* A load that may well fail again leaves this share of the limit to other trees. */
#define RETRY_RESERVE_DIVISOR 64

static inline bool
task_is_out_of_room(const LoadTask *task)
{
	return task->retry &&
		   !arena_has_room(shmem_arena, limits_memory() / RETRY_RESERVE_DIVISOR);
}

#endif
