/*
 * registry.c
 *	  Which index files have a tree.
 *
 * Records come from the arena, so there is no fixed number of them.  Nothing
 * raises an error under the lock: error cleanup takes it.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"
#include "utils/timestamp.h"

#include "registry/registry.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"
#include "sync/lock_count.h"

#define BUCKETS 2048

/* With backoff_wait(), about a tenth of a second. */
#define ROUNDS_TO_WAIT_FOR_READERS 180

typedef struct Registry
{
	uint32 count;
	TreeRecord *dropped; /* waiting for their readers to leave */
	TreeRecord *unused;
	Link *prepared;
	TreeRecord *buckets[BUCKETS];
} Registry;

LWLock *registry_lock;
static Registry *registry;

void
registry_request_memory(void)
{
	RequestAddinShmemSpace(sizeof(Registry));
	RequestNamedLWLockTranche("art_index", 1);
}

void
registry_start(void)
{
	bool found;

	registry = ShmemInitStruct("art_index registry", sizeof(Registry), &found);
	memset(registry, 0, sizeof(Registry));
	registry_lock = &GetNamedLWLockTranche("art_index")->lock;
}

void
registry_begin_change(void)
{
	ART_ASSERT(!epoch_slot_is_entered());
	LWLockAcquire(registry_lock, LW_EXCLUSIVE);
	lock_count_up();
}

void
registry_end_change(void)
{
	lock_count_down();
	LWLockRelease(registry_lock);
}

bool
registry_is_empty(void)
{
	return shared_load(&registry->count) == 0;
}

static TreeRecord **
bucket_of(const TreeFile *file)
{
	return &registry->buckets[hash_bytes((const unsigned char *) file, sizeof(TreeFile)) %
							  BUCKETS];
}

TreeRecord *
registry_find(const TreeFile *file)
{
	TreeRecord *record = *bucket_of(file);

	ART_ASSERT(LWLockHeldByMe(registry_lock));
	while (record != NULL && memcmp(&record->file, file, sizeof(TreeFile)) != 0)
		record = record->next;
	return record;
}

TreeRecord *
registry_next(const TreeRecord *record)
{
	TreeRecord **bucket = registry->buckets;

	ART_ASSERT(LWLockHeldByMe(registry_lock));
	if (record != NULL)
	{
		if (record->next != NULL)
			return record->next;
		bucket = bucket_of(&record->file) + 1;
	}
	while (bucket < registry->buckets + BUCKETS && *bucket == NULL)
		bucket++;
	return bucket < registry->buckets + BUCKETS ? *bucket : NULL;
}

static void
push(TreeRecord **list, TreeRecord *record)
{
	record->next = *list;
	*list = record;
}

TreeRecord *
registry_add(const TreeFile *file)
{
	const size_t kept = offsetof(TreeRecord, last_used);
	TreeRecord *record;

	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE));
	ART_ASSERT(registry_find(file) == NULL);
	if (registry->unused == NULL)
	{
		TreeRecord *more = arena_alloc_permanent(shmem_arena);

		if (more == NULL)
			return NULL;
		for (size_t i = 0; i < ARENA_PERMANENT_SIZE / sizeof(TreeRecord); i++)
			push(&registry->unused, &more[i]);
	}

	record = registry->unused;
	registry->unused = record->next;
	memset((char *) record + kept, 0, sizeof(TreeRecord) - kept);
	record->file = *file;
	record->tidied_stamp = record->stamp;
	push(bucket_of(file), record);
	shared_store(&registry->count, registry->count + 1);
	return record;
}

static void
set_prepared(TreeRecord *record, uint32 transaction)
{
	if (record->prepared_by != 0)
		link_remove(&record->prepared);
	if (transaction != 0)
		link_push(&registry->prepared, &record->prepared);
	record->prepared_by = transaction;
}

void
registry_drop(TreeRecord *record)
{
	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE));
	if (!record->dropped)
	{
		TreeRecord **link = bucket_of(&record->file);

		while (*link != record)
			link = &(*link)->next;
		*link = record->next;
		shared_store(&registry->count, registry->count - 1);

		set_prepared(record, 0);
		record->dropped = true;
		shared_fetch_add(&record->generation, 1);
		shared_fetch_add(&record->stamp, 1);
	}

	if (!record->creating)
	{
		record->dropped_epoch = epoch_advance(shmem_epochs);
		push(&registry->dropped, record);
	}
}

void
registry_drop_file(const TreeFile *file)
{
	TreeRecord *record;

	registry_begin_change();
	record = registry_find(file);
	if (record != NULL)
		registry_drop(record);
	registry_end_change();
}

void
registry_drop_where(TreeRecordTest test, const void *argument)
{
	TreeRecord *next;

	registry_begin_change();
	for (TreeRecord *record = registry_next(NULL); record != NULL; record = next)
	{
		next = registry_next(record);
		if (test(record, argument))
			registry_drop(record);
	}
	registry_end_change();
}

static void
want_tree(const TreeFile *file)
{
	TreeRecord *record = registry_find(file);

	if (record != NULL)
		registry_drop(record);
	record = registry_add(file);
	if (record != NULL)
		record->wanted_since = GetCurrentTimestamp();
}

void
registry_want_tree(const TreeFile *file)
{
	registry_begin_change();
	want_tree(file);
	registry_end_change();
}

static const struct
{
	const char *text;
	bool reload; /* at once, rather than at the next use */
} evictions[] = {
	[EVICT_ABORT_STALLED] =
		{"a stalled reader kept a failed statement from removing its entries", true},
	[EVICT_REPLAY_STALLED] = {"a stalled reader kept replay from changing it", true},
	[EVICT_BAD_ENTRY] = {"a change to it had a malformed entry", false},
	[EVICT_DISPLACED] = {"it is temporary, and a permanent index needs its room", false},
	[EVICT_MISPLACED] = {"its root must move between memory and the spill file", true},
	[EVICT_REBUILD] =
		{"memory is short for a build, in a transaction that replaces or drops the index",
		 false},
	[EVICT_TEMPORARY_ALTERED] = {"it is temporary, and was altered", false}};

/*
 * Drop a record, and release the lock, which the caller has taken to change it.  The log
 * has OIDs, as replay, the launcher and cleanup after an error can't read the catalog.
 */
static void
evict_and_unlock(TreeRecord *record, Eviction reason)
{
	TreeFile file = record->file;
	Oid index = record->index_oid;
	bool had_tree = record->tree != NULL;

	registry_drop(record);
	if (evictions[reason].reload && file.owner == INVALID_PROC_NUMBER)
		want_tree(&file);
	registry_end_change();
	if (!had_tree)
		return;

	HOLD_INTERRUPTS();
	ereport(
		LOG,
		(errmsg("dropped the tree of index %u in database %u: %s", index,
				compat_locator_database(file.locator), evictions[reason].text),
		 errdetail(
			 "No entry is lost.  Queries that need the tree will wait until it is loaded again.")));
	RESUME_INTERRUPTS();
}

void
registry_evict(const TreeFile *file, Eviction reason)
{
	TreeRecord *record;

	registry_begin_change();
	record = registry_find(file);
	if (record != NULL)
		evict_and_unlock(record, reason);
	else
		registry_end_change();
}

void
registry_evict_where(TreeRecordTest test, const void *argument, Eviction reason)
{
	int count;
	TreeSummary *trees = registry_survey(test, argument, &count);

	for (int i = 0; i < count; i++)
		registry_evict_summarized(&trees[i], reason);
	pfree(trees);
}

void
registry_evict_summarized(const TreeSummary *summary, Eviction reason)
{
	registry_begin_change();
	if (summary->record->generation == summary->generation)
		evict_and_unlock(summary->record, reason);
	else
		registry_end_change();
}

TreeSummary
registry_summarize(TreeRecord *record)
{
	TreeSummary summary = {.record = record,
						   .generation = record->generation,
						   .tree =
							   record->state == TREE_STATE_READY ? record->tree : NULL,
						   .file = record->file,
						   .last_used = shared_load(&record->last_used),
						   .uses = shared_load(&record->uses)};

	/* The lock keeps the record from being dropped, and so its pool from being freed. */
	ART_ASSERT(LWLockHeldByMe(registry_lock) && !record->dropped);
	for (Tier tier = 0; tier < TIERS && record->pool != NULL; tier++)
	{
		summary.held[tier] = pool_held_in(record->pool, tier);
		summary.footprint[tier] = pool_footprint(record->pool, tier);
		summary.size += summary.held[tier];
	}
	return summary;
}

/* Copy out as many as fit, and return how many there are. */
static int
survey_into(TreeRecordTest test, const void *argument, TreeSummary *summaries,
			int capacity)
{
	int count = 0;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (TreeRecord *record = registry_next(NULL); record != NULL;
		 record = registry_next(record))
	{
		if ((test == NULL || test(record, argument)) && count++ < capacity)
			summaries[count - 1] = registry_summarize(record);
	}
	LWLockRelease(registry_lock);
	return count;
}

TreeSummary *
registry_survey(TreeRecordTest test, const void *argument, int *count)
{
	int capacity = 64;
	TreeSummary *summaries = palloc(capacity * sizeof(TreeSummary));

	while ((*count = survey_into(test, argument, summaries, capacity)) > capacity)
	{
		capacity = *count + *count / 8;
		summaries = repalloc_huge(summaries, capacity * sizeof(TreeSummary));
	}
	return summaries;
}

void
registry_mark_prepared(const TreeFile *file, uint32 transaction)
{
	TreeRecord *record;

	registry_begin_change();
	record = registry_find(file);
	if (record != NULL)
		set_prepared(record, transaction);
	registry_end_change();
}

/* Unmark as many as fit, and return how many there were. */
static int
take_prepared(uint32 transaction, TreeFile *files, int capacity)
{
	int count = 0;
	Link *next;

	registry_begin_change();
	for (Link *link = registry->prepared; link != NULL; link = next)
	{
		TreeRecord *record = LINK_CONTAINER(TreeRecord, prepared, link);

		next = link->next;
		if (record->prepared_by == transaction && count++ < capacity)
		{
			files[count - 1] = record->file;
			set_prepared(record, 0);
		}
	}
	registry_end_change();
	return count;
}

TreeFile *
registry_take_prepared(uint32 transaction, int *count)
{
	int capacity = shared_load(&registry->prepared) == NULL
					   ? 0
					   : take_prepared(transaction, NULL, 0);
	TreeFile *files = palloc(capacity * sizeof(TreeFile));

	*count = capacity == 0 ? 0 : take_prepared(transaction, files, capacity);
	*count = Min(*count, capacity);
	return files;
}

/* Take a dropped record that nobody is inside, and return its pool. */
static bool
recycle_one(Pool **pool)
{
	TreeRecord **link = &registry->dropped;
	TreeRecord *record;
	uint64 oldest;

	registry_begin_change();
	oldest = epoch_oldest(shmem_epochs);
	while (*link != NULL && (*link)->dropped_epoch >= oldest)
		link = &(*link)->next;
	record = *link;
	if (record != NULL)
	{
		ART_ASSERT(record->dropped && !record->creating);
		*link = record->next;
		*pool = record->pool;
		push(&registry->unused, record);
	}
	registry_end_change();
	return record != NULL;
}

void
registry_free_dropped(bool wait)
{
	int rounds = wait ? ROUNDS_TO_WAIT_FOR_READERS : 0;
	Backoff backoff = {0};
	bool freed = false;

	ART_ASSERT(!epoch_slot_is_entered() && lock_count == 0);
	while (shared_load(&registry->dropped) != NULL)
	{
		Pool *pool;

		if (!recycle_one(&pool))
		{
			/* The launcher will come back for it. */
			if (rounds-- == 0)
				break;
			backoff_wait(&backoff);
		}
		else if (pool != NULL)
		{
			epoch_forget(shmem_epochs, pool);
			pool_destroy(pool);
			freed = true;
		}
	}
	if (freed)
		arena_trim(shmem_arena);
}
