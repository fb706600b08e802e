/*
 * tree_apply.c
 *	  Applying the changes of an index's file to its tree, whatever state that is in.
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "registry/tree_apply.h"
#include "shmem/limits.h"

/* Enough to cover a leaf, so that few are written twice. */
#define PURGE_BATCH_ENTRIES 512

/* A load that has had no task for this long is not about to go on. */
#define IDLE_LOAD_MS 60000

/*
 * A load that has yet to read the file will find the entries.  One whose tree is open to
 * writers still needs the mark until it has made its missed removals, as one of those may
 * match an entry that has come back.
 */
void
tree_apply_note_append(const TreeFile *file, BlockNumber block)
{
	TreeRecord *record;

	if (shmem_arena == NULL)
		return;
	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(file);
	if (record != NULL && record->load.phase < LOAD_CATCH_UP &&
		record->load.missed != NULL)
		missed_mark_page(record->load.missed, block);
	LWLockRelease(registry_lock);
}

/* Does a load that nobody goes on with keep more entries than its file can have? */
static bool
is_outrun(const LoadProgress *load)
{
	return shared_load(&load->missed->removed_bytes) / BLCKSZ > load->pages &&
		   TimestampDifferenceExceeds(load->last_task_began, GetCurrentTimestamp(),
									  IDLE_LOAD_MS);
}

/* For a tree that is not open to writers.  False if its load can't be put right. */
static bool
note_removal(TreeRecord *record, EntryRun entries)
{
	if (record->state == TREE_STATE_TOO_LARGE)
		shared_store(&record->shrunk, true);
	return record->load.missed == NULL ||
		   (!is_outrun(&record->load) &&
			missed_keep_removal(record->load.missed, entries));
}

static bool
is_open_to_writers(const TreeRecord *record)
{
	return record->state == TREE_STATE_CATCHING_UP || record->state == TREE_STATE_READY;
}

/* False if no tree is open to writers.  Any "removed" entries have then been noted. */
static bool
find_for_change(const TreeFile *file, const EntryRun *removed, TreeHandle *handle)
{
	TreeRecord *record;
	bool noted = true;

	*handle = (TreeHandle){0};
	if (shmem_arena == NULL)
		return false;

	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(file);
	if (record != NULL && is_open_to_writers(record))
		*handle = tree_handle_of(record);
	else if (record != NULL && removed != NULL)
		noted = note_removal(record, *removed);
	LWLockRelease(registry_lock);

	/* Should the load end first, its tree is still dropped before a TID can be reused. */
	if (!noted)
		registry_evict(file, EVICT_LOAD_OUTRUN);
	return handle->tree != NULL;
}

/* Make one change to each entry, in as few epochs as the ring and the pool allow. */
static ChangeResult
change_batch(const TreeHandle *handle, TreeChange change, const TreeKey *entries,
			 uint32 count)
{
	ChangeResult result = CHANGE_DONE;
	uint32 done = 0;

	while (result == CHANGE_DONE && done < count &&
		   (result = tree_handle_enter_to_write(handle)) == CHANGE_DONE)
	{
		uint32 finished = handle->tree->ops->change_many(
			handle->tree, MyEpochSlot, change, entries + done, count - done);

		(void) tree_handle_grow_and_leave(handle);
		done += finished;

		/* By itself, an insert that was refused may find memory, or will say why not. */
		if (finished == 0)
			result = change == TREE_INSERT ? tree_handle_insert(handle, entries[done++])
										   : CHANGE_BAD_ENTRY;
	}
	return result;
}

static ChangeResult
insert_batch(const TreeHandle *handle, const TreeKey *entries, uint32 count)
{
	ChangeResult result = CHANGE_DONE;

	for (uint32 i = 1; i < count; i++)
	{
		if (tree_compare_keys(entries[i - 1], entries[i]) > 0)
			return change_batch(handle, TREE_INSERT, entries, count);
	}

	/* Serial keys go where the last one went, and have no misses to overlap. */
	for (uint32 i = 0; i < count && result == CHANGE_DONE; i++)
		result = tree_handle_insert(handle, entries[i]);
	return result;
}

ChangeResult
tree_apply_appends(const TreeFile *file, EntryRun entries)
{
	ChangeResult result = CHANGE_DONE;
	TreeHandle handle;

	if (!find_for_change(file, NULL, &handle))
		return CHANGE_DONE;
	while (result == CHANGE_DONE && entries.next < entries.end)
	{
		TreeKey batch[APPLY_BATCH_ENTRIES];
		uint32 count = 0;

		while (count < lengthof(batch) && entry_read_whole(&entries, &batch[count]))
			count++;
		result = count > 0 ? insert_batch(&handle, batch, count) : CHANGE_BAD_ENTRY;
	}

	/* Any tree that replaces this one is read from a file that has the entries. */
	return result == CHANGE_TREE_GONE ? CHANGE_DONE : result;
}

/* Tell scans that a TID which they have copied may be reused from now on. */
static void
advance_stamp(TreeRecord *record)
{
	/* Wait out a tree_handle_kill() that has already seen the old stamp. */
	mutex_lock(&record->stamping);
	shared_fetch_add(&record->stamp, 1);
	mutex_unlock(&record->stamping);
}

/* Entries that have been read from a run, in which they may not be whole. */
typedef struct CopiedBatch
{
	uint32 count;
	TreeKey entries[APPLY_BATCH_ENTRIES];
	uint8 bytes[2 * TREE_MAX_ENTRY];
} CopiedBatch;

/* False if no entry is left. */
static bool
copy_batch(EntryReader *reader, CopiedBatch *batch)
{
	uint32 used = 0;
	TreeKey entry;

	batch->count = 0;
	while (batch->count < lengthof(batch->entries) &&
		   used + TREE_MAX_ENTRY <= sizeof(batch->bytes) && entry_read(reader, &entry))
	{
		batch->entries[batch->count++] = (TreeKey){
			memcpy(batch->bytes + used, entry.bytes, entry.length), entry.length};
		used += entry.length;
	}
	return batch->count > 0;
}

ChangeResult
tree_apply_run(const TreeHandle *handle, TreeChange change, EntryRun entries)
{
	ChangeResult result = CHANGE_DONE;
	EntryReader reader;
	CopiedBatch batch;

	entry_reader_init(&reader, entries);
	while (result == CHANGE_DONE && copy_batch(&reader, &batch))
		result = change == TREE_INSERT
					 ? insert_batch(handle, batch.entries, batch.count)
					 : change_batch(handle, change, batch.entries, batch.count);
	if (result == CHANGE_DONE && change == TREE_REMOVE)
		advance_stamp(handle->record);
	return result;
}

ChangeResult
tree_apply_removal(const TreeFile *file, EntryRun entries)
{
	TreeHandle handle;
	ChangeResult result;

	if (!find_for_change(file, &entries, &handle))
		return CHANGE_DONE;
	result = tree_apply_run(&handle, TREE_REMOVE, entries);

	/* Dropping advanced the stamp, and no load can read the page as it was. */
	return result == CHANGE_TREE_GONE ? CHANGE_DONE : result;
}

/* A walk that removes the entries that its caller picks. */
typedef struct PurgeWalk
{
	const TreeHandle *handle;
	const PurgeCallbacks *callbacks;
	ChangeResult result;
	uint32 count;
	uint32 used;
	TreeKey entries[PURGE_BATCH_ENTRIES];
	uint8 bytes[4 * TREE_MAX_ENTRY];
} PurgeWalk;

static void
purge_flush(PurgeWalk *purge)
{
	while (purge->result == CHANGE_DONE &&
		   (purge->result = change_batch(purge->handle, TREE_REMOVE, purge->entries,
										 purge->count)) == CHANGE_STALLED)
	{
		ring_await();
		purge->result = CHANGE_DONE;
	}
	purge->count = purge->used = 0;
}

static void
purge_entry(TreeKey entry, void *argument)
{
	PurgeWalk *purge = argument;

	if (!purge->callbacks->is_dead(entry, purge->callbacks->argument))
		return;
	if (purge->count == lengthof(purge->entries) ||
		purge->used + entry.length > sizeof(purge->bytes))
		purge_flush(purge);
	purge->entries[purge->count++] = (TreeKey){
		memcpy(purge->bytes + purge->used, entry.bytes, entry.length), entry.length};
	purge->used += entry.length;
}

static bool
purge_goes_on(void *argument)
{
	PurgeWalk *purge = argument;

	purge->callbacks->pause();
	return purge->result == CHANGE_DONE;
}

bool
tree_apply_purge(const TreeHandle *handle, const PurgeCallbacks *callbacks)
{
	PurgeWalk purge = {.handle = handle, .callbacks = callbacks, .result = CHANGE_DONE};

	if (!tree_handle_visit_while(handle, purge_entry, purge_goes_on, &purge))
		return false;
	purge_flush(&purge);
	advance_stamp(handle->record);
	return purge.result == CHANGE_DONE;
}

void
tree_apply_abort(const TreeHandle *handle, const TreeFile *file, EntryRun entries,
				 RingWait *wait)
{
	ChangeResult result;

	ART_ASSERT(!epoch_slot_is_entered());
	if (!tree_handle_is_current(handle))
		return;

	ring_reserve(false);
	do
		result = tree_apply_removal(file, entries);
	while (result == CHANGE_STALLED && ring_await_briefly(wait));

	if (result != CHANGE_DONE)
		registry_evict(file,
					   result == CHANGE_STALLED ? EVICT_ABORT_STALLED : EVICT_BAD_ENTRY);
}
