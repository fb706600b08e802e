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
#include "server/wait.h"

/* A finer record of use would keep the cache line moving between processors. */
#define TOUCH_INTERVAL_US 2000

#define VISIT_BATCH_ENTRIES 512
#define VISIT_BATCH_BYTES (4 * TREE_MAX_ENTRY)

bool
resident_worth_retrying(const Resident *resident)
{
	return server_memory_limit() > resident->failed_limit ||
		   server_memory_room() > resident->failed_room + resident->failed_room / 8 ||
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

bool
resident_has_failed(Relation index)
{
	TreeFile file = tree_file_of(index);
	Resident *resident;
	bool failed;

	LWLockAcquire(registry_lock, LW_SHARED);
	resident = registry_find(&file);
	failed = resident != NULL && resident->failed;
	LWLockRelease(registry_lock);
	return failed;
}

void
resident_touch(const TreeHandle *handle)
{
	TimestampTz now = GetCurrentStatementStartTimestamp();

	if (now - shared_load(&handle->resident->last_used) > TOUCH_INTERVAL_US)
		shared_store(&handle->resident->last_used, now);
}

void
resident_await_ring(void)
{
	int round = 0;

	ART_ASSERT(InterruptHoldoffCount == 0);
	while (!epoch_prepare_write(server_slot()))
		server_wait_briefly(&round);
}

static inline ChangeResult
enter_to_write(const TreeHandle *handle)
{
	if (unlikely(!epoch_prepare_write(server_slot())))
		return CHANGE_STALLED;
	return resident_enter(handle) ? CHANGE_DONE : CHANGE_TREE_GONE;
}

/* One attempt, inside an epoch of its own. */
static inline ChangeResult
try_insert(const TreeHandle *handle, TreeKey entry)
{
	ChangeResult result = enter_to_write(handle);
	TreeStatus status;

	if (result != CHANGE_DONE)
		return result;
	status = handle->tree->ops->insert(handle->tree, server_slot_cache, entry.bytes,
									   entry.length);
	resident_leave();

	if (status == TREE_NO_MEMORY)
		return CHANGE_NO_MEMORY;
	return status == TREE_BAD_ENTRY ? CHANGE_BAD_ENTRY : CHANGE_DONE;
}

ChangeResult
resident_insert(const TreeHandle *handle, TreeKey entry)
{
	ChangeResult result = try_insert(handle, entry);

	if (likely(result != CHANGE_NO_MEMORY))
		return result;

	/* Some of what fills the arena may be waiting to be freed. */
	registry_free_dropped(!AmStartupProcess());
	epoch_reclaim_all(server_epochs);
	return try_insert(handle, entry);
}

/*
 * The tree that writers must keep current, if there is one.  If not, the change
 * is noted for whoever is building one.  Whoever starts later reads it in the file.
 */
static bool
find_for_change(const TreeFile *file, bool removal, TreeHandle *handle)
{
	Resident *resident;
	bool found = false;

	if (server_arena == NULL)
		return false;

	LWLockAcquire(registry_lock, LW_SHARED);
	resident = registry_find(file);
	if (resident != NULL)
	{
		found =
			resident->state == RESIDENT_CATCHING_UP || resident->state == RESIDENT_READY;
		if (found)
			*handle = resident_handle(resident);
		else
			shared_store(removal ? &resident->missed_removal : &resident->missed_append,
						 true);
	}
	LWLockRelease(registry_lock);
	return found;
}

ChangeResult
resident_follow_append(const TreeFile *file, TreeKey entry)
{
	TreeHandle handle;
	ChangeResult result;

	if (!find_for_change(file, false, &handle))
		return CHANGE_DONE;
	result = resident_insert(&handle, entry);

	/* Any tree that replaces this one is read from a file that has the entry. */
	return result == CHANGE_TREE_GONE ? CHANGE_DONE : result;
}

/* Tell scans that a TID which they have copied may be reused from now on. */
static void
resident_advance_stamp(Resident *resident)
{
	/* Wait out a resident_kill() that has already seen the old stamp. */
	mutex_lock(&resident->stamping);
	shared_fetch_add(&resident->stamp, 1);
	mutex_unlock(&resident->stamping);
}

ChangeResult
resident_follow_removal(const TreeFile *file, EntryRun entries)
{
	TreeHandle handle;
	EntryReader reader;
	TreeKey entry;

	if (!find_for_change(file, true, &handle))
		return CHANGE_DONE;

	entry_reader_init(&reader, entries);
	while (entry_read(&reader, &entry))
	{
		ChangeResult result = enter_to_write(&handle);

		/* Dropping advanced the stamp, and no loader can read the page as it was. */
		if (result != CHANGE_DONE)
			return result == CHANGE_TREE_GONE ? CHANGE_DONE : result;
		handle.tree->ops->remove(handle.tree, server_slot_cache, entry.bytes,
								 entry.length);
		resident_leave();
	}
	resident_advance_stamp(handle.resident);
	return CHANGE_DONE;
}

void
resident_kill(const TreeHandle *handle, Stamp stamp, TreeKey entry)
{
	/* This is only a saving, so it waits for nobody. */
	if (stamp.resident == NULL || enter_to_write(handle) != CHANGE_DONE)
		return;

	if (mutex_try_lock(&stamp.resident->stamping))
	{
		if (stamp_holds(stamp))
			handle->tree->ops->remove(handle->tree, server_slot_cache, entry.bytes,
									  entry.length);
		mutex_unlock(&stamp.resident->stamping);
	}
	resident_leave();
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
resident_visit(const TreeHandle *handle, EntryVisitor visit, void *argument)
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

		entry = tree_batch_entry(&batch, batch.count - 1);
		rest.low =
			(TreeBound){memcpy(last, entry.bytes, entry.length), entry.length, true};
	}
	return false;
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

static void
relocate_entry(TreeKey entry, void *argument)
{
	const TreeHandle *handle = argument;

	resident_await_ring();
	if (enter_to_write(handle) != CHANGE_DONE)
		return;
	handle->tree->ops->relocate(handle->tree, server_slot_cache, entry.bytes,
								entry.length);
	resident_leave();
}

/* False, and no call, if the tree has gone. */
static bool
with_pool(const TreeHandle *handle, void (*function)(Pool *pool))
{
	if (!resident_enter(handle))
		return false;
	function(handle->tree->pool);
	resident_leave();
	return true;
}

static bool
is_sparse(const TreeHandle *handle)
{
	bool sparse;

	if (!resident_enter(handle))
		return false;
	sparse = handle->tree->ops->relocate != NULL &&
			 pool_live(handle->tree->pool) < pool_held(handle->tree->pool) / 3 * 2;
	resident_leave();
	return sparse;
}

/*
 * Removals leave holes in most slabs and empty few, so moving the survivors is
 * the only way that the memory can serve another index.  If an error ends this
 * early, the slabs still draining take no new nodes until the next time.
 */
void
resident_tidy(const TreeHandle *handle)
{
	epoch_reclaim_all(server_epochs);
	if (is_sparse(handle) && with_pool(handle, pool_begin_compaction))
	{
		TreeHandle copy = *handle;

		resident_visit(handle, relocate_entry, &copy);
		epoch_reclaim_all(server_epochs);
	}
	with_pool(handle, pool_end_compaction);
	with_pool(handle, pool_trim);
	arena_trim(server_arena);
}
