/*
 * range_lock.c
 *	  The ranges of entries that SERIALIZABLE transactions have read.
 *
 * A range is filed under the hash of the prefix that its two bounds share, and keeps the
 * next eight bytes of each. Every entry in the range has that prefix, so a writer looks
 * under each prefix of its own entry, and meets only ranges that lie near it.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/predicate.h"
#include "storage/shmem.h"

#include "compat.h"
#include "lock/range_lock.h"

#define PARTITIONS 16
#define BUCKETS 512 /* in each partition */
#define TRANCHE "art_index ranges"

/* Ranges are filed under every length of prefix up to this, and then every fourth. */
#define EVERY_DEPTH_TO 32
#define LONG_STRIDE 4

typedef struct LockedRange
{
	struct LockedRange *next; /* in its bucket, oldest first; or among the free */
	Oid database;
	Oid index;
	BlockNumber page;
	uint32 prefix; /* the hash of what its bounds begin with */

	/* The eight bytes of each bound that come next.  Both ends are included. */
	uint64 low;
	uint64 high;
} LockedRange;

typedef struct Partition
{
	LWLock *lock;
	LockedRange *free;
	LockedRange *buckets[BUCKETS];
	LockedRange ranges[FLEXIBLE_ARRAY_MEMBER];
} Partition;

static Partition *partitions[PARTITIONS];

/* Twice as many in all as PostgreSQL has room for predicate locks. */
static Size
ranges_per_partition(void)
{
	return mul_size(max_predicate_locks_per_xact, 2 * (Size) MaxBackends) / PARTITIONS;
}

static Size
partition_size(void)
{
	return CACHELINEALIGN(add_size(
		sizeof(Partition), mul_size(ranges_per_partition(), sizeof(LockedRange))));
}

void
range_lock_request_memory(void)
{
	RequestAddinShmemSpace(mul_size(PARTITIONS, partition_size()));
	RequestNamedLWLockTranche(TRANCHE, PARTITIONS);
}

static void
free_range(Partition *partition, LockedRange *range)
{
	range->next = partition->free;
	partition->free = range;
}

void
range_lock_start(void)
{
	bool found;
	char *memory = ShmemInitStruct(TRANCHE, PARTITIONS * partition_size(), &found);

	for (int i = 0; i < PARTITIONS; i++)
	{
		Partition *partition = partitions[i] =
			(Partition *) (memory + i * partition_size());

		*partition = (Partition){.lock = &GetNamedLWLockTranche(TRANCHE)[i].lock};
		for (Size j = 0; j < ranges_per_partition(); j++)
			free_range(partition, &partition->ranges[j]);
	}
}

static uint32
next_depth(uint32 depth)
{
	return depth + (depth < EVERY_DEPTH_TO ? 1 : LONG_STRIDE);
}

/* The hash of the empty prefix. */
static uint32
first_hash(Relation index)
{
	return murmurhash32(hash_combine(MyDatabaseId, RelationGetRelid(index)));
}

/* From the hash of a prefix of one depth to that of the next. */
static uint32
extend_hash(uint32 hash, const uint8 *bytes, uint32 depth)
{
	for (uint32 i = depth; i < next_depth(depth); i++)
		hash = murmurhash32(hash + bytes[i] + 1);
	return hash;
}

/* The eight bytes from a depth on, with "padding" for any that are not there. */
static uint64
word_at(const uint8 *bytes, uint32 length, uint32 depth, uint8 padding)
{
	uint64 word;

	memset(&word, padding, sizeof(word));
	if (length > depth)
		memcpy(&word, bytes + depth, Min(length - depth, sizeof(word)));
	return pg_ntoh64(word);
}

/* Fill in the prefix and the two words.  False if the range is empty. */
static bool
describe_range(const TreeRange *range, LockedRange *locked)
{
	const TreeBound *low = &range->low;
	const TreeBound *high = &range->high;
	uint32 depth = 0;

	if (tree_compare_bounds(low, high) >= 0)
		return false;

	while (next_depth(depth) <= Min(low->length, high->length) &&
		   memcmp(low->bytes + depth, high->bytes + depth, next_depth(depth) - depth) ==
			   0)
	{
		locked->prefix = extend_hash(locked->prefix, low->bytes, depth);
		depth = next_depth(depth);
	}

	/*
	 * A bound that leaves out the entries with its own bytes can do so here only if the
	 * word holds all of them.  A step that overflows only widens the range.
	 */
	if (low->after && low->length <= depth + sizeof(uint64))
		locked->low = word_at(low->bytes, low->length, depth, 0xff) + 1;
	else
		locked->low = word_at(low->bytes, low->length, depth, 0x00);
	if (!high->after && high->length <= depth + sizeof(uint64))
		locked->high = word_at(high->bytes, high->length, depth, 0x00) - 1;
	else
		locked->high = word_at(high->bytes, high->length, depth, 0xff);
	return true;
}

static LockedRange **
bucket_of(Partition *partition, uint32 prefix)
{
	return &partition->buckets[prefix / PARTITIONS % BUCKETS];
}

/*
 * The range may be of any database, and PostgreSQL needs no more of its index than this.
 */
static bool
is_still_locked(const LockedRange *range)
{
	RelationData index;

	compat_locator_database(index.rd_locator) = range->database;
	index.rd_id = range->index;
	return PageIsPredicateLocked(&index, range->page);
}

/*
 * Free a bucket's ranges whose locks have gone: all, or only up to the first that is
 * still needed.  The caller holds the partition's lock exclusively.
 */
static void
reclaim(Partition *partition, LockedRange **link, bool all)
{
	while (*link != NULL)
	{
		LockedRange *range = *link;

		if (!is_still_locked(range))
		{
			*link = range->next;
			free_range(partition, range);
		}
		else if (all)
			link = &range->next;
		else
			break;
	}
}

static bool
covers(const LockedRange *a, const LockedRange *b)
{
	return a->prefix == b->prefix && a->low <= b->low && a->high >= b->high &&
		   a->index == b->index && a->database == b->database;
}

RangeLockResult
range_lock_add(Relation index, BlockNumber page, const TreeRange *range)
{
	LockedRange wanted = {.database = MyDatabaseId,
						  .index = RelationGetRelid(index),
						  .page = page,
						  .prefix = first_hash(index)};
	RangeLockResult result;
	Partition *partition;
	LockedRange **link;

	if (!describe_range(range, &wanted))
		return RANGE_LOCK_NEEDLESS;
	partition = partitions[wanted.prefix % PARTITIONS];
	link = bucket_of(partition, wanted.prefix);

	LWLockAcquire(partition->lock, LW_EXCLUSIVE);
	reclaim(partition, link, false);
	if (partition->free == NULL)
	{
		for (int i = 0; i < BUCKETS; i++)
			reclaim(partition, &partition->buckets[i], true);
	}

	while (*link != NULL && !((*link)->page == page && covers(*link, &wanted)))
		link = &(*link)->next;
	result = *link != NULL			   ? RANGE_LOCK_NEEDLESS
			 : partition->free != NULL ? RANGE_LOCK_ADDED
									   : RANGE_LOCK_NO_ROOM;
	if (result == RANGE_LOCK_ADDED)
	{
		LockedRange *fresh = partition->free;

		partition->free = fresh->next;
		*fresh = wanted;
		*link = fresh;
	}
	LWLockRelease(partition->lock);
	return result;
}

static void
check_bucket(Relation index, const LockedRange *point)
{
	Partition *partition = partitions[point->prefix % PARTITIONS];

	LWLockAcquire(partition->lock, LW_SHARED);
	for (const LockedRange *range = *bucket_of(partition, point->prefix); range != NULL;
		 range = range->next)
	{
		if (covers(range, point))
			CheckForSerializableConflictIn(index, NULL, range->page);
	}
	LWLockRelease(partition->lock);
}

void
range_lock_check(Relation index, TreeKey entry)
{
	LockedRange point = {.database = MyDatabaseId,
						 .index = RelationGetRelid(index),
						 .prefix = first_hash(index)};

	for (uint32 depth = 0;; depth = next_depth(depth))
	{
		point.low = point.high = word_at(entry.bytes, entry.length, depth, 0x00);
		check_bucket(index, &point);
		if (next_depth(depth) > entry.length)
			break;
		point.prefix = extend_hash(point.prefix, entry.bytes, depth);
	}
}
