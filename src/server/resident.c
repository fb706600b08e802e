/*
 * resident.c
 *	  Using a tree that may be dropped at any moment.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "server/memory.h"
#include "server/resident.h"
#include "server/slot.h"

/* A finer record of use would keep the cache line moving between processors. */
#define TOUCH_INTERVAL_US 2000

#define VISIT_BATCH_ENTRIES 512
#define VISIT_BATCH_BYTES (4 * TREE_MAX_ENTRY)

bool
resident_worth_retrying(const Resident *resident)
{
	return server_capacity() > resident->failed_capacity ||
		   server_room(resident->shortage.kind) >
			   resident->failed_room + resident->failed_room / 8 ||
		   (shared_load(&resident->missed_removal) &&
			GetCurrentTimestamp() > resident->retry_after);
}

ResidentState
resident_probe(Relation index, uint64 build_id, TreeHandle *handle)
{
	TreeFile file = tree_file_of(index);
	ResidentState state = RESIDENT_ABSENT;
	Resident *resident;

	*handle = (TreeHandle){0};
	LWLockAcquire(registry_lock, LW_SHARED);
	resident = registry_find(&file);
	if (resident != NULL && resident->build_id == build_id)
	{
		state = resident->state;
		if (state == RESIDENT_READY)
			*handle = resident_handle(resident);
		else if (state == RESIDENT_TOO_LARGE && resident_worth_retrying(resident))
			state = RESIDENT_ABSENT;
		shared_store(&resident->index_oid, RelationGetRelid(index));
	}
	LWLockRelease(registry_lock);
	return state;
}

static bool
find_failure(Relation index, Shortage *shortage)
{
	TreeFile file = tree_file_of(index);
	Resident *resident;
	bool failed;

	LWLockAcquire(registry_lock, LW_SHARED);
	resident = registry_find(&file);
	failed = resident != NULL && resident->failed;
	if (failed && resident->state == RESIDENT_TOO_LARGE)
		*shortage = resident->shortage;
	LWLockRelease(registry_lock);
	return failed;
}

bool
resident_has_failed(Relation index)
{
	Shortage shortage;

	return find_failure(index, &shortage);
}

Shortage
resident_shortage(Relation index)
{
	Shortage shortage = arena_shortage();

	(void) find_failure(index, &shortage);
	return shortage;
}

void
resident_touch(const TreeHandle *handle)
{
	TimestampTz now = GetCurrentStatementStartTimestamp();

	if (now - shared_load(&handle->resident->last_used) > TOUCH_INTERVAL_US)
	{
		shared_store(&handle->resident->last_used, now);
		shared_fetch_add(&handle->resident->uses, 1);
	}
}

bool
resident_with_pool(const TreeHandle *handle, void (*function)(Pool *pool))
{
	if (!resident_enter(handle))
		return false;
	function(handle->tree->pool);
	resident_leave();
	return true;
}

/* Each attempt has an epoch of its own. */
static inline ChangeResult
try_insert(const TreeHandle *handle, TreeKey entry)
{
	TreeStatus status;

	for (;;)
	{
		ChangeResult result = resident_enter_to_write(handle);

		if (result != CHANGE_DONE)
			return result;
		status = handle->tree->ops->insert(handle->tree, server_slot_cache, entry.bytes,
										   entry.length);
		if (likely(status != TREE_NO_MEMORY))
			break;
		if (!resident_grow_and_leave(handle))
			return CHANGE_NO_MEMORY;
	}
	resident_leave();
	return status == TREE_BAD_ENTRY ? CHANGE_BAD_ENTRY : CHANGE_DONE;
}

static bool
is_temporary_tree(const Resident *resident, const void *argument)
{
	return resident->state == RESIDENT_READY &&
		   resident->file.owner != INVALID_PROC_NUMBER;
}

bool
resident_displace_temporary(const TreeHandle *handle)
{
	const Sighting *largest = NULL;
	Sighting *trees;
	int count;

	if (handle->resident->file.owner != INVALID_PROC_NUMBER || server_spill_limit() == 0)
		return false;

	trees = registry_survey(is_temporary_tree, NULL, &count);
	for (const Sighting *tree = trees; tree < trees + count; tree++)
	{
		if (largest == NULL || tree->size > largest->size)
			largest = tree;
	}
	if (largest != NULL)
		registry_evict_sighted(largest, EVICT_DISPLACED);
	pfree(trees);
	registry_free_dropped(!AmStartupProcess());
	return count > 0;
}

/* The limits have been met.  Some of what fills them may be had all the same. */
static pg_noinline ChangeResult
insert_at_limit(const TreeHandle *handle, TreeKey entry)
{
	ChangeResult result;

	if (handle->resident->file.owner != INVALID_PROC_NUMBER)
		(void) server_temporary_quota();
	registry_free_dropped(!AmStartupProcess());
	epoch_reclaim_all(server_epochs);
	resident_with_pool(handle, pool_end_compaction);
	arena_trim(server_arena);

	do
		result = try_insert(handle, entry);
	while (result == CHANGE_NO_MEMORY && resident_displace_temporary(handle));
	return result;
}

ChangeResult
resident_insert(const TreeHandle *handle, TreeKey entry)
{
	ChangeResult result = try_insert(handle, entry);

	return likely(result != CHANGE_NO_MEMORY) ? result : insert_at_limit(handle, entry);
}

bool
resident_insert_new_key(const TreeHandle *handle, TreeKey entry, uint32 key_length)
{
	TreeStatus status;

	/* Without preloading, there is neither a tree nor a slot. */
	if (handle->tree == NULL || resident_enter_to_write(handle) != CHANGE_DONE)
		return false;
	status = handle->tree->ops->insert_new_key(handle->tree, server_slot_cache,
											   entry.bytes, entry.length, key_length);
	(void) resident_grow_and_leave(handle);
	return status == TREE_OK;
}

void
resident_kill(const TreeHandle *handle, Stamp stamp, TreeKey entry)
{
	/* This is only a saving, so it waits for nobody. */
	if (stamp.resident == NULL || resident_enter_to_write(handle) != CHANGE_DONE)
		return;

	if (mutex_try_lock(&stamp.resident->stamping))
	{
		if (stamp_holds(stamp))
			handle->tree->ops->remove(handle->tree, server_slot_cache, entry.bytes,
									  entry.length);
		mutex_unlock(&stamp.resident->stamping);
	}
	(void) resident_grow_and_leave(handle);
}

bool
resident_contains(const TreeHandle *handle, TreeKey entry)
{
	uint8 bytes[TREE_MAX_ENTRY + TREE_BATCH_SLACK];
	uint32 offsets[2] = {0};
	TreeBatch batch = {bytes, offsets, TREE_MAX_ENTRY, 1, 0};

	if (!resident_enter(handle))
		return false;
	handle->tree->ops->lookup(handle->tree, entry.bytes, entry.length, &batch);
	resident_leave();
	return batch.count > 0;
}

bool
resident_visit_while(const TreeHandle *handle, EntryVisitor visit,
					 bool (*go_on)(void *argument), void *argument)
{
	uint8 bytes[VISIT_BATCH_BYTES + TREE_BATCH_SLACK];
	uint8 last[TREE_MAX_ENTRY];
	uint32 offsets[VISIT_BATCH_ENTRIES + 1] = {0};
	TreeBatch batch = {bytes, offsets, VISIT_BATCH_BYTES, VISIT_BATCH_ENTRIES, 0};
	TreeRange rest = {{last, 0, false}, {last, 0, true}};

	while (resident_enter(handle))
	{
		bool finished;
		TreeKey entry;

		batch.count = 0;
		finished = handle->tree->ops->scan(handle->tree, &rest, false, &batch);
		resident_leave();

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
resident_visit(const TreeHandle *handle, EntryVisitor visit, void *argument)
{
	return resident_visit_while(handle, visit, NULL, argument);
}

bool
resident_inspect(const TreeHandle *handle, TreeInspection *inspection)
{
	memset(inspection, 0, sizeof(TreeInspection));
	while (resident_enter(handle))
	{
		bool finished = handle->tree->ops->inspect(handle->tree, inspection);

		resident_leave();
		if (finished)
			return true;
		CHECK_FOR_INTERRUPTS();
	}
	return false;
}
