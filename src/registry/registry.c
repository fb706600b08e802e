/*
 * registry.c
 *	  Which index files have a tree.
 *
 * Records come from the arena, so there is no fixed number of them.  Nothing
 * raises an error under the lock: error cleanup takes it.
 *
 * Every session takes that lock, so a statement visits only the group of records that it
 * is about.  ALL_RECORDS is for the launcher, and for reports on the whole server.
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

/* With backoff_wait(), about a tenth of a second. */
#define ROUNDS_TO_WAIT_FOR_READERS 180

typedef struct Registry
{
	uint32 count;
	TreeRecord *dropped; /* waiting for their readers to leave, oldest first */
	TreeRecord *last_dropped;
	uint32 unfreed; /* records that have been dropped, and may still have memory */
	TreeRecord *unused;
	GroupTable groups;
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
	group_table_init(&registry->groups);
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

static RecordGroup
records_like(const TreeFile *file)
{
	return (RecordGroup){GROUP_FILE,
						 hash_bytes((const unsigned char *) file, sizeof(TreeFile))};
}

TreeRecord *
registry_next(RecordGroup group, const TreeRecord *record)
{
	GroupLink *link;

	ART_ASSERT(LWLockHeldByMe(registry_lock));
	link = record == NULL ? group_table_first(&registry->groups, group.kind, group.key)
						  : group_table_next(&record->groups[group.kind]);
	if (link == NULL)
		return NULL;
	return (TreeRecord *) ((char *) (link - group.kind) - offsetof(TreeRecord, groups));
}

TreeRecord *
registry_find(const TreeFile *file)
{
	RecordGroup group = records_like(file);
	TreeRecord *record = registry_next(group, NULL);

	while (record != NULL && memcmp(&record->file, file, sizeof(TreeFile)) != 0)
		record = registry_next(group, record);
	return record;
}

static void
leave_group(TreeRecord *record, GroupKind kind)
{
	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE));
	group_table_remove(&registry->groups, &record->groups[kind]);
}

static void
join_group(TreeRecord *record, RecordGroup group)
{
	ART_ASSERT(!record->dropped);
	leave_group(record, group.kind);
	group_table_add(&registry->groups, &record->groups[group.kind], group.kind,
					group.key);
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
	join_group(record, ALL_RECORDS);
	join_group(record, records_like(file));
	join_group(record,
			   (RecordGroup){GROUP_DATABASE, compat_locator_database(file->locator)});
	if (file->owner != INVALID_PROC_NUMBER)
	{
		join_group(record, (RecordGroup){GROUP_TEMPORARY, 0});
		join_group(record, (RecordGroup){GROUP_OWNER, file->owner});
	}
	shared_store(&registry->count, registry->count + 1);
	return record;
}

void
registry_set_index(TreeRecord *record, Oid index)
{
	record->index_oid = index;
	join_group(record,
			   records_of_index(compat_locator_database(record->file.locator), index));
}

void
registry_set_unloaded(TreeRecord *record)
{
	if (record->file.owner == INVALID_PROC_NUMBER)
		join_group(record, (RecordGroup){GROUP_UNLOADED, 0});
}

void
registry_set_loaded(TreeRecord *record)
{
	record->wish = (LoadWish){0};
	leave_group(record, GROUP_UNLOADED);
}

bool
registry_set_wanted(TreeRecord *record)
{
	if (record->wish.since != 0 || record->file.owner != INVALID_PROC_NUMBER ||
		record->fault == FAULT_DAMAGE)
		return false;
	record->wish.since = GetCurrentTimestamp();

	/* The caller may be walking through this group. */
	if (record->state != TREE_STATE_TOO_LARGE)
		registry_set_unloaded(record);
	return true;
}

void
registry_drop(TreeRecord *record)
{
	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE));
	if (!record->dropped)
	{
		for (GroupKind kind = 0; kind < GROUP_KINDS; kind++)
			leave_group(record, kind);
		shared_store(&registry->count, registry->count - 1);

		record->dropped = true;
		shared_fetch_add(&registry->unfreed, 1);
		shared_fetch_add(&record->generation, 1);
		shared_fetch_add(&record->stamp, 1);
	}

	if (record->creators == 0)
	{
		record->dropped_epoch = epoch_advance(shmem_epochs);
		record->next = NULL;
		if (registry->dropped == NULL)
			registry->dropped = record;
		else
			registry->last_dropped->next = record;
		registry->last_dropped = record;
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
registry_drop_group(RecordGroup group)
{
	TreeRecord *record;

	registry_begin_change();
	while ((record = registry_next(group, NULL)) != NULL)
		registry_drop(record);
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
		(void) registry_set_wanted(record);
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
	[EVICT_LOAD_OUTRUN] =
		{"it is being loaded, and there is no room to keep the entries removed meanwhile",
		 true},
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
registry_evict_group(RecordGroup group, Eviction reason)
{
	int count;
	TreeSummary *trees = registry_survey(group, NULL, &count);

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
						   .uses = shared_load(&record->uses),
						   .wish = record->wish};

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
survey_into(RecordGroup group, TreeRecordTest test, TreeSummary *summaries, int capacity)
{
	int count = 0;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (TreeRecord *record = registry_next(group, NULL); record != NULL;
		 record = registry_next(group, record))
	{
		if ((test == NULL || test(record)) && count++ < capacity)
			summaries[count - 1] = registry_summarize(record);
	}
	LWLockRelease(registry_lock);
	return count;
}

TreeSummary *
registry_survey(RecordGroup group, TreeRecordTest test, int *count)
{
	int capacity = 64;
	TreeSummary *summaries = palloc(capacity * sizeof(TreeSummary));

	while ((*count = survey_into(group, test, summaries, capacity)) > capacity)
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
		join_group(record, (RecordGroup){GROUP_PREPARED, transaction});
	registry_end_change();
}

TreeSummary *
registry_take_prepared(uint32 transaction, int *count)
{
	TreeSummary *trees =
		registry_survey((RecordGroup){GROUP_PREPARED, transaction}, NULL, count);

	for (int i = 0; i < *count; i++)
	{
		registry_begin_change();
		if (trees[i].record->generation == trees[i].generation)
			leave_group(trees[i].record, GROUP_PREPARED);
		registry_end_change();
	}
	return trees;
}

/*
 * Take the oldest dropped record if nobody is inside it, and return its memory.  Whoever
 * may be inside that one may be inside the later ones too.
 */
static bool
recycle_one(Pool **pool, MissedChanges **missed)
{
	TreeRecord *record;
	bool idle;

	registry_begin_change();
	record = registry->dropped;
	idle = record != NULL && record->dropped_epoch < epoch_oldest(shmem_epochs);
	if (idle)
	{
		ART_ASSERT(record->dropped && record->creators == 0);
		registry->dropped = record->next;
		*pool = record->pool;
		*missed = record->load.missed;
		push(&registry->unused, record);
	}
	registry_end_change();
	return idle;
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
		MissedChanges *missed;

		if (!recycle_one(&pool, &missed))
		{
			/* The launcher will come back for it. */
			if (rounds-- == 0)
				break;
			backoff_wait(&backoff);
			continue;
		}
		if (pool != NULL)
		{
			if (missed != NULL)
				missed_free(missed, pool);
			epoch_forget(shmem_epochs, pool);
			pool_destroy(pool);
			freed = true;
		}
		shared_fetch_sub(&registry->unfreed, 1);
	}
	if (freed)
		arena_trim(shmem_arena);
}

bool
registry_is_freeing(void)
{
	return shared_load(&registry->unfreed) > 0;
}
