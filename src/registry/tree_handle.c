/*
 * tree_handle.c
 *	  Using a tree that may be dropped at any moment.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "registry/tree_handle.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"

/* A finer record of use would keep the cache line moving between processors. */
#define TOUCH_INTERVAL_US 2000

#define VISIT_BATCH_ENTRIES 512
#define VISIT_BATCH_BYTES (4 * TREE_MAX_ENTRY)

bool
tree_handle_worth_retrying(const TreeRecord *record)
{
	bool is_rested = GetCurrentTimestamp() > record->retry_after;

	return limits_capacity() > record->failed_capacity ||
		   (is_rested && shared_load(&record->shrunk)) ||
		   ((is_rested || !record->failed_before) &&
			limits_room(record->shortage.kind) >
				record->failed_room + record->failed_room / 8);
}

TreeState
tree_handle_state(const TreeRecord *record, uint64 build_id)
{
	if (record == NULL || record->build_id != build_id ||
		(record->state == TREE_STATE_TOO_LARGE && tree_handle_worth_retrying(record)))
		return TREE_STATE_ABSENT;
	return record->state;
}

/* The file has changed hands since its record was made. */
static void
claim_record(const TreeFile *file, Relation index)
{
	TreeRecord *record;

	registry_begin_change();
	record = registry_find(file);
	if (record != NULL)
		registry_set_index(record, RelationGetRelid(index));
	registry_end_change();
}

TreeState
tree_handle_find(Relation index, uint64 build_id, TreeHandle *handle)
{
	TreeFile file = tree_file_of(index);
	TreeState state;
	bool misfiled;
	TreeRecord *record;

	*handle = (TreeHandle){0};
	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(&file);
	state = tree_handle_state(record, build_id);
	if (state == TREE_STATE_READY)
		*handle = tree_handle_of(record);
	misfiled = record != NULL && record->build_id == build_id &&
			   record->index_oid != RelationGetRelid(index);
	LWLockRelease(registry_lock);
	if (misfiled)
		claim_record(&file, index);
	return state;
}

static bool
find_failure(Relation index, Shortage *shortage)
{
	TreeFile file = tree_file_of(index);
	TreeRecord *record;
	bool failed;

	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(&file);
	failed = record != NULL && record->failed;
	if (failed && record->state == TREE_STATE_TOO_LARGE)
		*shortage = record->shortage;
	LWLockRelease(registry_lock);
	return failed;
}

bool
tree_handle_has_failed(Relation index)
{
	Shortage shortage;

	return find_failure(index, &shortage);
}

Shortage
tree_handle_shortage(Relation index)
{
	Shortage shortage = arena_shortage();

	(void) find_failure(index, &shortage);
	return shortage;
}

void
tree_handle_touch(const TreeHandle *handle)
{
	TimestampTz now = GetCurrentStatementStartTimestamp();

	if (now - shared_load(&handle->record->last_used) > TOUCH_INTERVAL_US)
	{
		shared_store(&handle->record->last_used, now);
		shared_fetch_add(&handle->record->uses, 1);
	}
}

bool
tree_handle_with_pool(const TreeHandle *handle, void (*function)(Pool *pool))
{
	if (!tree_handle_enter(handle))
		return false;
	function(handle->tree->pool);
	tree_handle_leave();
	return true;
}

/* Each attempt has an epoch of its own. */
static inline ChangeResult
try_insert(const TreeHandle *handle, TreeKey entry)
{
	TreeStatus status;

	for (;;)
	{
		ChangeResult result = tree_handle_enter_to_write(handle);

		if (result != CHANGE_DONE)
			return result;
		status = handle->tree->ops->insert(handle->tree, MyEpochSlot, entry.bytes,
										   entry.length);
		if (likely(status != TREE_NO_MEMORY))
			break;
		if (!tree_handle_grow_and_leave(handle))
			return CHANGE_NO_MEMORY;
	}
	tree_handle_leave();
	return status == TREE_BAD_ENTRY ? CHANGE_BAD_ENTRY : CHANGE_DONE;
}

/* Is it ready, or has its session left it half loaded? */
static bool
is_at_rest(const TreeRecord *record)
{
	return record->pool != NULL && record->creators == 0;
}

bool
tree_handle_displace_temporary(const TreeHandle *handle)
{
	const TreeSummary *largest = NULL;
	TreeSummary *trees;
	int count;

	if (handle->record->file.owner != INVALID_PROC_NUMBER || limits_spill() == 0)
		return false;

	trees = registry_survey((RecordGroup){GROUP_TEMPORARY, 0}, is_at_rest, &count);
	for (const TreeSummary *tree = trees; tree < trees + count; tree++)
	{
		if (largest == NULL || tree->size > largest->size)
			largest = tree;
	}
	if (largest != NULL)
		registry_evict_summarized(largest, EVICT_DISPLACED);
	pfree(trees);
	registry_free_dropped(!AmStartupProcess());
	return count > 0;
}

/* The limits have been met.  Some of what fills them may be had all the same. */
static pg_noinline ChangeResult
insert_at_limit(const TreeHandle *handle, TreeKey entry)
{
	ChangeResult result;

	if (handle->record->file.owner != INVALID_PROC_NUMBER)
		(void) limits_temporary_quota();
	registry_free_dropped(!AmStartupProcess());
	epoch_reclaim_all(shmem_epochs);
	tree_handle_with_pool(handle, pool_end_compaction);
	arena_trim(shmem_arena);

	do
		result = try_insert(handle, entry);
	while (result == CHANGE_NO_MEMORY && tree_handle_displace_temporary(handle));
	return result;
}

ChangeResult
tree_handle_insert(const TreeHandle *handle, TreeKey entry)
{
	ChangeResult result = try_insert(handle, entry);

	return likely(result != CHANGE_NO_MEMORY) ? result : insert_at_limit(handle, entry);
}

bool
tree_handle_insert_new_key(const TreeHandle *handle, TreeKey entry, uint32 key_length)
{
	TreeStatus status;

	/* Without preloading, there is neither a tree nor a slot. */
	if (handle->tree == NULL || tree_handle_enter_to_write(handle) != CHANGE_DONE)
		return false;
	status = handle->tree->ops->insert_new_key(handle->tree, MyEpochSlot, entry.bytes,
											   entry.length, key_length);
	(void) tree_handle_grow_and_leave(handle);
	return status == TREE_OK;
}

void
tree_handle_kill(const TreeHandle *handle, Stamp stamp, TreeKey entry)
{
	/* This is only a saving, so it waits for nobody. */
	if (stamp.record == NULL || tree_handle_enter_to_write(handle) != CHANGE_DONE)
		return;

	if (mutex_try_lock(&stamp.record->stamping))
	{
		if (stamp_holds(stamp))
			handle->tree->ops->remove(handle->tree, MyEpochSlot, entry.bytes,
									  entry.length);
		mutex_unlock(&stamp.record->stamping);
	}
	(void) tree_handle_grow_and_leave(handle);
}

bool
tree_handle_contains(const TreeHandle *handle, TreeKey entry)
{
	uint8 bytes[TREE_MAX_ENTRY + TREE_BATCH_SLACK];
	uint32 offsets[2] = {0};
	TreeBatch batch = {bytes, offsets, TREE_MAX_ENTRY, 1, 0};

	if (!tree_handle_enter(handle))
		return false;
	handle->tree->ops->lookup(handle->tree, entry.bytes, entry.length, &batch);
	tree_handle_leave();
	return batch.count > 0;
}

bool
tree_handle_visit_while(const TreeHandle *handle, EntryVisitor visit,
						bool (*go_on)(void *argument), void *argument)
{
	uint8 bytes[VISIT_BATCH_BYTES + TREE_BATCH_SLACK];
	uint8 last[TREE_MAX_ENTRY];
	uint32 offsets[VISIT_BATCH_ENTRIES + 1] = {0};
	TreeBatch batch = {bytes, offsets, VISIT_BATCH_BYTES, VISIT_BATCH_ENTRIES, 0};
	TreeRange rest = {{last, 0, false}, {last, 0, true}};

	while (tree_handle_enter(handle))
	{
		bool finished;
		TreeKey entry;

		batch.count = 0;
		finished = handle->tree->ops->scan(handle->tree, &rest, false, &batch);
		tree_handle_leave();

		CHECK_FOR_INTERRUPTS();
		for (uint32 i = 0; i < batch.count; i++)
			visit(tree_batch_entry(&batch, i), argument);
		if (finished)
			return true;
		if (go_on != NULL && !go_on(argument))
			break;

		entry = tree_batch_entry(&batch, batch.count - 1);
		rest.low =
			(TreeBound){memcpy(last, entry.bytes, entry.length), entry.length, true};
	}
	return false;
}

bool
tree_handle_visit(const TreeHandle *handle, EntryVisitor visit, void *argument)
{
	return tree_handle_visit_while(handle, visit, NULL, argument);
}

bool
tree_handle_inspect(const TreeHandle *handle, TreeInspection *inspection)
{
	memset(inspection, 0, sizeof(TreeInspection));
	while (tree_handle_enter(handle))
	{
		bool finished = handle->tree->ops->inspect(handle->tree, inspection);

		tree_handle_leave();
		if (finished)
			return true;
		CHECK_FOR_INTERRUPTS();
	}
	return false;
}
