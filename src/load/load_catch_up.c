/*
 * load_catch_up.c
 *	  Making the changes that a load has missed, in a tree that is open to writers.
 *
 * Removals come first.  One may match an entry that has come back since, for a new row
 * with the old key and TID.  But that entry's page is marked, and so is read afterwards.
 */
#include "postgres.h"

#include "load/load_catch_up.h"
#include "registry/tree_apply.h"

/* A tree that has gone needs nothing more. */
static TaskResult
task_result(const LoadTask *task, ChangeResult result, BlockNumber block)
{
	if (result == CHANGE_BAD_ENTRY)
		store_report_damage(task->index, block,
							"It, or an earlier page, holds a malformed entry.");
	if (result == CHANGE_STALLED)
		return TASK_STALLED;
	return result == CHANGE_NO_MEMORY || task_is_out_of_room(task) ? TASK_NO_MEMORY
																   : TASK_DONE;
}

TaskResult
load_remove_missed(LoadTask *task)
{
	ChangeResult result = CHANGE_DONE;

	for (const ScratchItem *item = task->load.missed->lists[task->number];
		 item != NULL && result == CHANGE_DONE; item = item->next)
		result = tree_apply_run(&task->creation.handle, TREE_REMOVE,
								scratch_item_entries(item));
	return task_result(task, result, task->load.pages - 1);
}

/* The page stays locked, so that VACUUM can't remove an entry before it is in the tree.
 */
static TaskResult
catch_up_page(const LoadTask *task, BlockNumber block)
{
	Buffer buffer = store_lock_page(task->index, task->meta, block, BUFFER_LOCK_SHARE,
									task->strategy);
	ChangeResult result;

	STOP_POINT("load_before_insert");
	result = tree_apply_run(&task->creation.handle, TREE_INSERT,
							page_entries(BufferGetPage(buffer), PAGE_APPENDED));
	UnlockReleaseBuffer(buffer);
	return task_result(task, result, block);
}

TaskResult
load_catch_up(LoadTask *task)
{
	const MissedChanges *missed = task->load.missed;
	BlockNumber end = task_end_page(task, missed->marked_end);
	TaskResult result = TASK_DONE;

	for (BlockNumber block = task_first_page(task); block < end && result == TASK_DONE;
		 block++)
	{
		if (missed_page_is_marked(missed, block))
			result = catch_up_page(task, block);
	}
	return result;
}
