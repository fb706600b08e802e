/*
 * load_queue.c
 *	  Which trees are wanted, and in what order.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/bgworker_internals.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "storage/shmem.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#include "load/load_queue.h"
#include "registry/tree_drop.h"
#include "registry/tree_handle.h"

#define DEFAULT_LOAD_WORKERS 4

#define LEAST_DELAY_MS 100
#define LASTING_ERROR_MS 1000

#define UNLOADED_RECORDS ((RecordGroup){GROUP_UNLOADED, 0})

typedef struct LoadQueue
{
	Latch *listener; /* of the launcher, if there has been one */
	uint32 changes;
	bool surveyed[MAX_PARALLEL_WORKER_LIMIT];
} LoadQueue;

int max_load_workers = DEFAULT_LOAD_WORKERS;
static LoadQueue *queue;

void
load_queue_define_setting(void)
{
	DefineCustomIntVariable(
		"art_index.max_load_workers",
		"Sets the maximum number of background workers that load in-memory indexes.",
		NULL, &max_load_workers, DEFAULT_LOAD_WORKERS, 0, MAX_PARALLEL_WORKER_LIMIT,
		PGC_SIGHUP, 0, NULL, NULL, NULL);
}

void
load_queue_request_memory(void)
{
	RequestAddinShmemSpace(sizeof(LoadQueue));
}

void
load_queue_start(void)
{
	bool found;

	queue = ShmemInitStruct("art_index load queue", sizeof(LoadQueue), &found);
	*queue = (LoadQueue){0};
}

/* Should the launcher exit, the process that gets its latch is only woken in vain. */
void
load_queue_listen(void)
{
	shared_store(&queue->listener, MyLatch);
}

uint32
load_queue_changes(void)
{
	return shared_load(&queue->changes);
}

void
load_queue_note_change(void)
{
	Latch *listener = shared_load(&queue->listener);

	shared_fetch_add(&queue->changes, 1);
	if (listener != NULL)
		SetLatch(listener);
}

void
load_queue_note_fault(const TreeSummary *tree, LoadFault fault)
{
	TreeRecord *record = tree->record;

	registry_begin_change();
	if (record->generation == tree->generation && record->state != TREE_STATE_READY)
	{
		record->fault = fault;
		if (fault == FAULT_DAMAGE)
			record->wish = (LoadWish){0};
	}
	registry_end_change();
}

void
load_queue_set_surveyed(uint32 survey, bool surveyed)
{
	shared_store(&queue->surveyed[survey % lengthof(queue->surveyed)], surveyed);
}

bool
load_queue_is_surveyed(uint32 survey)
{
	return shared_load(&queue->surveyed[survey % lengthof(queue->surveyed)]);
}

/* The registry is locked exclusively.  NULL if the system has no memory. */
static TreeRecord *
find_or_add(const TreeFile *file, Oid index)
{
	TreeRecord *record = registry_find(file);

	if (record == NULL)
		record = registry_add(file);
	if (record != NULL)
		registry_set_index(record, index);
	return record;
}

void
load_queue_await(Relation index)
{
	TreeFile file = tree_file_of(index);
	TreeRecord *record;
	bool is_news;

	registry_begin_change();
	record = find_or_add(&file, RelationGetRelid(index));
	is_news = record != NULL && record->state != TREE_STATE_READY &&
			  record->fault != FAULT_DAMAGE &&
			  (!record->wish.awaited || record->wish.due != 0);
	if (is_news)
	{
		(void) registry_set_wanted(record);
		record->wish.awaited = true;
		record->wish.due = 0;
	}
	registry_end_change();
	if (is_news)
		load_queue_note_change();
}

TreeState
load_queue_state_of(const TreeFile *file, bool *is_missing)
{
	TreeRecord *record;
	TreeState state;

	LWLockAcquire(registry_lock, LW_SHARED);
	record = registry_find(file);
	state = record != NULL ? record->state : TREE_STATE_ABSENT;
	*is_missing =
		record == NULL || (state == TREE_STATE_ABSENT && record->wish.since == 0 &&
						   record->fault != FAULT_DAMAGE);
	LWLockRelease(registry_lock);
	return state;
}

void
load_queue_add(const TreeFile *file, Oid index)
{
	bool small = tree_file_size(file) <= (off_t) SMALL_FILE_PAGES * BLCKSZ;
	TreeRecord *record;

	registry_begin_change();
	record = find_or_add(file, index);
	if (record != NULL && record->state == TREE_STATE_ABSENT &&
		registry_set_wanted(record))
		record->wish.small = small;
	registry_end_change();
}

void
load_queue_add_retries(void)
{
	registry_begin_change();
	for (TreeRecord *record = registry_next(UNLOADED_RECORDS, NULL); record != NULL;
		 record = registry_next(UNLOADED_RECORDS, record))
	{
		if (record->state == TREE_STATE_TOO_LARGE && tree_handle_worth_retrying(record))
			(void) registry_set_wanted(record);
	}
	registry_end_change();
}

bool
load_queue_is_quick(const TreeSummary *tree)
{
	return tree->wish.small && tree->last_used != 0;
}

static int
compare_urgency(const void *a, const void *b)
{
	const TreeSummary *first = a;
	const TreeSummary *second = b;

	if (load_queue_is_quick(first) != load_queue_is_quick(second))
		return load_queue_is_quick(first) ? -1 : 1;
	if (first->wish.awaited != second->wish.awaited)
		return first->wish.awaited ? -1 : 1;
	if (first->last_used != second->last_used)
		return first->last_used > second->last_used ? -1 : 1;
	if (first->wish.small != second->wish.small)
		return first->wish.small ? -1 : 1;
	return (first->wish.since > second->wish.since) -
		   (first->wish.since < second->wish.since);
}

static TreeSummary *
list_by_urgency(TreeRecordTest test, int *count)
{
	TreeSummary *trees = registry_survey(UNLOADED_RECORDS, test, count);

	qsort(trees, *count, sizeof(TreeSummary), compare_urgency);
	return trees;
}

static bool
is_wanted_in(const TreeRecord *record, Oid database)
{
	return record->wish.since != 0 &&
		   compat_locator_database(record->file.locator) == database;
}

static bool
is_wanted_here(const TreeRecord *record)
{
	return is_wanted_in(record, MyDatabaseId);
}

TreeSummary *
load_queue_list(int *count)
{
	return list_by_urgency(is_wanted_here, count);
}

static bool
is_due(const TreeRecord *record)
{
	return record->wish.since != 0 &&
		   (record->wish.due == 0 || record->wish.due <= GetCurrentTimestamp());
}

TreeSummary *
load_queue_list_due(int *count)
{
	return list_by_urgency(is_due, count);
}

void
load_queue_put_off(Oid database, TimestampTz began)
{
	TimestampTz now = GetCurrentTimestamp();

	registry_begin_change();
	for (TreeRecord *record = registry_next(UNLOADED_RECORDS, NULL); record != NULL;
		 record = registry_next(UNLOADED_RECORDS, record))
	{
		LoadWish *wish = &record->wish;

		if (!is_wanted_in(record, database) || wish->since > began)
			continue;
		if (wish->left_at == 0)
			wish->left_at = now;
		wish->due =
			TimestampTzPlusMilliseconds(now + (now - wish->left_at) / 2, LEAST_DELAY_MS);
	}
	registry_end_change();
}

static bool
keeps_failing(const TreeRecord *record)
{
	return record->fault == FAULT_DAMAGE ||
		   (record->fault == FAULT_ERROR && record->wish.left_at != 0 &&
			TimestampDifferenceExceeds(record->wish.left_at, record->wish.due,
									   LASTING_ERROR_MS));
}

QueueOutcome
load_queue_outcome(TimestampTz wanted_by)
{
	bool failed = false;
	bool pending = false;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (TreeRecord *record = registry_next(UNLOADED_RECORDS, NULL);
		 record != NULL && !pending; record = registry_next(UNLOADED_RECORDS, record))
	{
		if (record->failed || keeps_failing(record))
			failed = true;
		else
			pending = record->wish.since <= wanted_by;
	}
	LWLockRelease(registry_lock);

	if (pending)
		return QUEUE_PENDING;
	if (failed)
		return QUEUE_SOME_FAILED;
	return registry_is_empty() ? QUEUE_NO_TREES : QUEUE_ALL_READY;
}
