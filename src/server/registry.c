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

#include "server/memory.h"
#include "server/registry.h"
#include "server/slot.h"
#include "sync/lock_count.h"

#define BUCKETS 2048

/* With backoff_wait(), about a tenth of a second. */
#define ROUNDS_TO_WAIT_FOR_READERS 180

typedef struct Registry
{
	uint32 count;
	Resident *dropped; /* waiting for their readers to leave */
	Resident *unused;
	Link *prepared;
	Resident *buckets[BUCKETS];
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
	ART_ASSERT(!server_in_epoch());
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

static Resident **
bucket_of(const TreeFile *file)
{
	return &registry->buckets[hash_bytes((const unsigned char *) file, sizeof(TreeFile)) %
							  BUCKETS];
}

Resident *
registry_find(const TreeFile *file)
{
	Resident *resident = *bucket_of(file);

	ART_ASSERT(LWLockHeldByMe(registry_lock));
	while (resident != NULL && memcmp(&resident->file, file, sizeof(TreeFile)) != 0)
		resident = resident->next;
	return resident;
}

Resident *
registry_next(const Resident *resident)
{
	Resident **bucket = registry->buckets;

	ART_ASSERT(LWLockHeldByMe(registry_lock));
	if (resident != NULL)
	{
		if (resident->next != NULL)
			return resident->next;
		bucket = bucket_of(&resident->file) + 1;
	}
	while (bucket < registry->buckets + BUCKETS && *bucket == NULL)
		bucket++;
	return bucket < registry->buckets + BUCKETS ? *bucket : NULL;
}

static void
push(Resident **list, Resident *resident)
{
	resident->next = *list;
	*list = resident;
}

Resident *
registry_add(const TreeFile *file)
{
	const size_t kept = offsetof(Resident, last_used);
	Resident *resident;

	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE));
	ART_ASSERT(registry_find(file) == NULL);
	if (registry->unused == NULL)
	{
		Resident *more = arena_alloc_permanent(server_arena);

		if (more == NULL)
			return NULL;
		for (size_t i = 0; i < ARENA_PERMANENT_SIZE / sizeof(Resident); i++)
			push(&registry->unused, &more[i]);
	}

	resident = registry->unused;
	registry->unused = resident->next;
	memset((char *) resident + kept, 0, sizeof(Resident) - kept);
	resident->file = *file;
	resident->tidied_stamp = resident->stamp;
	push(bucket_of(file), resident);
	shared_store(&registry->count, registry->count + 1);
	return resident;
}

static void
set_prepared(Resident *resident, uint32 transaction)
{
	if (resident->prepared_by != 0)
		link_remove(&resident->prepared);
	if (transaction != 0)
		link_push(&registry->prepared, &resident->prepared);
	resident->prepared_by = transaction;
}

void
registry_drop(Resident *resident)
{
	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE));
	if (!resident->dropped)
	{
		Resident **link = bucket_of(&resident->file);

		while (*link != resident)
			link = &(*link)->next;
		*link = resident->next;
		shared_store(&registry->count, registry->count - 1);

		set_prepared(resident, 0);
		resident->dropped = true;
		shared_fetch_add(&resident->generation, 1);
		shared_fetch_add(&resident->stamp, 1);
	}

	if (!resident->claimed)
	{
		resident->dropped_epoch = epoch_advance(server_epochs);
		push(&registry->dropped, resident);
	}
}

void
registry_drop_file(const TreeFile *file)
{
	Resident *resident;

	registry_begin_change();
	resident = registry_find(file);
	if (resident != NULL)
		registry_drop(resident);
	registry_end_change();
}

void
registry_drop_where(ResidentTest test, const void *argument)
{
	Resident *next;

	registry_begin_change();
	for (Resident *resident = registry_next(NULL); resident != NULL; resident = next)
	{
		next = registry_next(resident);
		if (test(resident, argument))
			registry_drop(resident);
	}
	registry_end_change();
}

static void
want_tree(const TreeFile *file)
{
	Resident *resident = registry_find(file);

	if (resident != NULL)
		registry_drop(resident);
	resident = registry_add(file);
	if (resident != NULL)
		resident->wanted_since = GetCurrentTimestamp();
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
evict_and_unlock(Resident *resident, Eviction reason)
{
	TreeFile file = resident->file;
	Oid index = resident->index_oid;
	bool had_tree = resident->tree != NULL;

	registry_drop(resident);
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
	Resident *resident;

	registry_begin_change();
	resident = registry_find(file);
	if (resident != NULL)
		evict_and_unlock(resident, reason);
	else
		registry_end_change();
}

void
registry_evict_where(ResidentTest test, const void *argument, Eviction reason)
{
	int count;
	Sighting *trees = registry_survey(test, argument, &count);

	for (int i = 0; i < count; i++)
		registry_evict_sighted(&trees[i], reason);
	pfree(trees);
}

void
registry_evict_sighted(const Sighting *sighting, Eviction reason)
{
	registry_begin_change();
	if (sighting->resident->generation == sighting->generation)
		evict_and_unlock(sighting->resident, reason);
	else
		registry_end_change();
}

Sighting
registry_sight(Resident *resident)
{
	Sighting sighting = {.resident = resident,
						 .generation = resident->generation,
						 .tree =
							 resident->state == RESIDENT_READY ? resident->tree : NULL,
						 .file = resident->file,
						 .last_used = shared_load(&resident->last_used),
						 .uses = shared_load(&resident->uses)};

	/* The lock keeps the record from being dropped, and so its pool from being freed. */
	ART_ASSERT(LWLockHeldByMe(registry_lock) && !resident->dropped);
	for (Tier tier = 0; tier < TIERS && resident->pool != NULL; tier++)
	{
		sighting.held[tier] = pool_held_in(resident->pool, tier);
		sighting.footprint[tier] = pool_footprint(resident->pool, tier);
		sighting.size += sighting.held[tier];
	}
	return sighting;
}

/* Copy out as many as fit, and return how many there are. */
static int
survey_into(ResidentTest test, const void *argument, Sighting *sightings, int capacity)
{
	int count = 0;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (Resident *resident = registry_next(NULL); resident != NULL;
		 resident = registry_next(resident))
	{
		if ((test == NULL || test(resident, argument)) && count++ < capacity)
			sightings[count - 1] = registry_sight(resident);
	}
	LWLockRelease(registry_lock);
	return count;
}

Sighting *
registry_survey(ResidentTest test, const void *argument, int *count)
{
	int capacity = 64;
	Sighting *sightings = palloc(capacity * sizeof(Sighting));

	while ((*count = survey_into(test, argument, sightings, capacity)) > capacity)
	{
		capacity = *count + *count / 8;
		sightings = repalloc_huge(sightings, capacity * sizeof(Sighting));
	}
	return sightings;
}

void
registry_mark_prepared(const TreeFile *file, uint32 transaction)
{
	Resident *resident;

	registry_begin_change();
	resident = registry_find(file);
	if (resident != NULL)
		set_prepared(resident, transaction);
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
		Resident *resident = LINK_CONTAINER(Resident, prepared, link);

		next = link->next;
		if (resident->prepared_by == transaction && count++ < capacity)
		{
			files[count - 1] = resident->file;
			set_prepared(resident, 0);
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
	Resident **link = &registry->dropped;
	Resident *resident;
	uint64 oldest;

	registry_begin_change();
	oldest = epoch_oldest(server_epochs);
	while (*link != NULL && (*link)->dropped_epoch >= oldest)
		link = &(*link)->next;
	resident = *link;
	if (resident != NULL)
	{
		ART_ASSERT(resident->dropped && !resident->claimed);
		*link = resident->next;
		*pool = resident->pool;
		push(&registry->unused, resident);
	}
	registry_end_change();
	return resident != NULL;
}

void
registry_free_dropped(bool wait)
{
	int rounds = wait ? ROUNDS_TO_WAIT_FOR_READERS : 0;
	Backoff backoff = {0};
	bool freed = false;

	ART_ASSERT(!server_in_epoch() && lock_count == 0);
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
			epoch_forget(server_epochs, pool);
			pool_destroy(pool);
			freed = true;
		}
	}
	if (freed)
		arena_trim(server_arena);
}
