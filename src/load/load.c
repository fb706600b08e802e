/*
 * load.c
 *	  Loading an index's tree from its file, a task at a time, in any process.
 *
 * A load has no leader.  Its state is in shared memory, and whoever ends the last task of
 * a phase begins the next.  So any process may help, and may stop between two tasks.
 *
 *	LOAD_SAMPLE		Have writers note their changes, and divide the keys into parts.
 *	LOAD_PARTITION	Copy the entries that inserts have appended to their parts.
 *	LOAD_BUILD		Sort each part's, merge in the build's own, and build bottom-up.
 *	LOAD_JOIN		Make the parts one tree, which is then opened to writers.
 *	LOAD_REMOVE		Take out the entries that were removed from the file meanwhile.
 *	LOAD_CATCH_UP	Put in those of the pages that were appended to.
 *	LOAD_FINISH		Free what the load used, and open the tree to readers.
 *
 * A task that fails may leave anything half done, so the load begins again.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "load/load.h"
#include "load/load_build.h"
#include "load/load_catch_up.h"
#include "load/load_partition.h"
#include "load/load_plan.h"
#include "load/load_queue.h"

#define PARTS_FOR_A_PROCESS 12
#define MAX_FREEING_MS 1000

/* Copy our view of the load to its record.  Nobody else has a task. */
static void
publish(const LoadTask *task)
{
	registry_begin_change();
	task->creation.handle.record->load = task->load;
	registry_end_change();
}

static TaskResult
begin_load(LoadTask *task)
{
	LoadProgress *load = &task->load;

	elog(DEBUG1, "loading index \"%s\"", RelationGetRelationName(task->index));
	if (!tree_create_empty(&task->creation, task->meta->tree_kind))
		return TASK_NO_MEMORY;
	load->pages = store_length(task->index);
	load->missed = missed_create(task_tree(task)->pool,
								 tree_create_quota(&task->creation), load->pages);
	if (load->missed == NULL)
		return TASK_NO_MEMORY;

	/* A change that is not noted from now on is in the file, within its new length. */
	STOP_POINT("load_before_noting");
	publish(task);
	load->pages = store_length(task->index);
	load->plan = load_plan_create(task);
	publish(task);
	return load->plan != NULL ? TASK_DONE : TASK_NO_MEMORY;
}

static TaskResult
finish_load(LoadTask *task)
{
	LoadProgress ended = task->load;

	task->load.plan = NULL;
	task->load.missed = NULL;
	publish(task);
	load_plan_free(ended.plan, task_tree(task)->pool);
	missed_free(ended.missed, task_tree(task)->pool);
	tree_create_finish(&task->creation);
	limits_watch_memory();
	return TASK_DONE;
}

static const struct
{
	TaskResult (*run)(LoadTask *task);
	const char *stop_point;
} phases[] = {[LOAD_SAMPLE] = {begin_load, "load_before_sample"},
			  [LOAD_PARTITION] = {load_partition, "load_before_partition"},
			  [LOAD_BUILD] = {load_build_part, "load_before_build"},
			  [LOAD_JOIN] = {load_join_parts, "load_after_read"},
			  [LOAD_REMOVE] = {load_remove_missed, "load_before_remove"},
			  [LOAD_CATCH_UP] = {load_catch_up, "load_before_catch_up"},
			  [LOAD_FINISH] = {finish_load, "load_before_finish"}};

static uint32
count_tasks(const LoadProgress *load)
{
	switch (load->phase)
	{
		case LOAD_PARTITION:
			return load->plan->count > 1 ? task_count_for(load->pages) : 0;
		case LOAD_BUILD:
			return load->plan->count;
		case LOAD_REMOVE:
			return Min(load->missed->removals, MISSED_LISTS);
		case LOAD_CATCH_UP:
			return task_count_for(load->missed->marked_end);
		default:
			return 1;
	}
}

/* Go on to the next phase that has a task.  The lock keeps writers from noting more. */
static void
advance(TreeRecord *record)
{
	LoadProgress *load = &record->load;

	do
	{
		load->phase++;
		load->tasks = count_tasks(load);
	} while (load->tasks == 0);
	load->next_task = 0;
	if (load->phase > LOAD_JOIN)
		record->state = TREE_STATE_CATCHING_UP;
}

/*
 * All the workers may be at one tree, and one backend besides.  But each process that
 * builds leaves some slabs part empty, so it must have a good many parts to its share.
 */
static uint32
most_processes(const TreeRecord *record)
{
	uint32 most = record->frugal ? 1 : max_load_workers + 1;

	if (record->load.phase == LOAD_BUILD)
		most = Min(most, record->load.tasks / PARTS_FOR_A_PROCESS + 1);
	return most;
}

static bool
has_task(const TreeRecord *record, uint64 build_id)
{
	return record != NULL && record->build_id == build_id &&
		   record->load.next_task < record->load.tasks &&
		   record->creators < most_processes(record);
}

/* The registry is locked exclusively, and we are a creator. */
static void
take_next(LoadTask *task, TreeRecord *record)
{
	record->load.last_task_began = GetCurrentTimestamp();
	if (record->fault == FAULT_NONE)
		record->wish.left_at = 0;
	task->number = record->load.next_task++;
	task->load = record->load;
	task->retry = record->failed;
	task->frugal = record->frugal;
}

static bool
take_first_task(LoadTask *task)
{
	TreeRecord *record;

	if (!tree_create_begin(&task->creation, task->index, task->meta->build_id))
		return false;
	record = task->creation.handle.record;

	registry_begin_change();
	if (record->fault == FAULT_DAMAGE)
		record->fault = FAULT_ERROR;
	if (!record->dropped)
		(void) registry_set_wanted(record);
	advance(record);
	take_next(task, record);
	registry_end_change();
	return true;
}

/* A frugal load needs the room that the last attempt's processes may still hold. */
static bool
must_wait_for_room(const TreeRecord *record)
{
	return record != NULL && record->frugal && registry_is_freeing() &&
		   !TimestampDifferenceExceeds(record->started, GetCurrentTimestamp(),
									   MAX_FREEING_MS);
}

/* Those who wait look often, so they take the lock exclusively only if it may pay. */
static bool
take_task(LoadTask *task)
{
	TreeFile file = tree_file_of(task->index);
	uint64 build_id = task->meta->build_id;
	TreeRecord *record;
	bool may_begin;
	bool found;

	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(&file);
	may_begin = tree_handle_state(record, build_id) == TREE_STATE_ABSENT &&
				!must_wait_for_room(record);
	found = has_task(record, build_id);
	LWLockRelease(registry_lock);
	if (!found)
		return may_begin && take_first_task(task);

	registry_begin_change();
	record = registry_find(&file);
	found = has_task(record, build_id);
	if (found)
	{
		tree_create_join(&task->creation, record);
		take_next(task, record);
	}
	registry_end_change();
	return found;
}

/* The tasks after one that stalled may be done twice, which is as safe. */
static void
end_task(LoadTask *task, bool stalled)
{
	TreeRecord *record = task->creation.handle.record;
	LoadProgress *load = &record->load;
	bool dropped;

	registry_begin_change();
	dropped = record->dropped;
	if (stalled)
		load->next_task = Min(load->next_task, task->number);
	if (record->creators == 1 && load->next_task == load->tasks && !dropped)
		advance(record);
	tree_create_leave(&task->creation);
	registry_end_change();
	if (dropped)
		registry_free_dropped(true);
}

/* Give the load up.  It begins again if there is a way to make more room for it. */
static void
run_out_of_memory(LoadTask *task)
{
	const TreeHandle *handle = &task->creation.handle;
	Shortage shortage = arena_shortage();
	Abandonment abandonment = ABANDON_TOO_LARGE;

	if (shared_load(&handle->record->generation) != handle->generation)
		abandonment = ABANDON_ABSENT;
	else if (tree_handle_displace_temporary(handle))
		abandonment = ABANDON_TO_RETRY;
	else if (!task->frugal && task->load.plan != NULL && task->load.plan->count > 1)
		abandonment = ABANDON_TO_RETRY_FRUGALLY;
	tree_create_abandon(&task->creation, abandonment);
	load_queue_note_change();

	if (abandonment == ABANDON_TOO_LARGE)
		ereport(LOG, (errmsg("index \"%s\" does not fit, and new plans will not use it",
							 RelationGetRelationName(task->index)),
					  limits_explain_shortage(shortage)));
}

/*
 * Interrupts are held so that a cancelled query costs the load nothing.  This is not
 * inlined, so that its variables stay out of the frame that an error returns to.
 */
static pg_noinline bool
take_and_run(LoadTask *task, TaskResult *result)
{
	if (!take_task(task))
		return false;
	STOP_POINT(phases[task->load.phase].stop_point);

	HOLD_INTERRUPTS();
	*result = phases[task->load.phase].run(task);
	if (*result == TASK_NO_MEMORY)
		run_out_of_memory(task);
	else if (task->creation.handle.record != NULL)
		end_task(task, *result == TASK_STALLED);
	RESUME_INTERRUPTS();
	return true;
}

bool
load_error_is_damage(void)
{
	return geterrcode() == ERRCODE_INDEX_CORRUPTED ||
		   geterrcode() == ERRCODE_DATA_CORRUPTED;
}

/* The code is 0 after an error, and the status at an exit. */
static void
abandon_after_error(int code, Datum task)
{
	epoch_slot_leave_trees();
	tree_create_abandon(&((LoadTask *) DatumGetPointer(task))->creation,
						code == 0 && load_error_is_damage() ? ABANDON_DAMAGED
															: ABANDON_AFTER_ERROR);
}

/* One for all of a process's tasks, or each would take new buffers from others. */
static BufferAccessStrategy
reading_strategy(void)
{
	static BufferAccessStrategy strategy;

	if (strategy == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

		strategy = GetAccessStrategy(BAS_BULKREAD);
		MemoryContextSwitchTo(caller);
	}
	return strategy;
}

bool
load_step(Relation index, const StoreMeta *meta)
{
	LoadTask task = {.index = index, .meta = meta, .strategy = reading_strategy()};
	TaskResult result = TASK_DONE;
	volatile bool worked = false;

	PG_ENSURE_ERROR_CLEANUP(abandon_after_error, PointerGetDatum(&task));
	worked = take_and_run(&task, &result);
	PG_END_ENSURE_ERROR_CLEANUP(abandon_after_error, PointerGetDatum(&task));

	if (result == TASK_STALLED)
		ring_await();
	if (worked)
		STOP_POINT("load_between_tasks");
	return worked;
}
