/*
 * range_lock.c
 *	  The ranges of entries that SERIALIZABLE transactions have read.
 *
 * A range is filed under the hash of the prefix that its two bounds share, and keeps the
 * next eight bytes of each. Every entry in the range has that prefix, so a writer looks
 * under each prefix of its own entry, and meets only ranges that lie near it.
 *
 * While its reader runs, a range belongs to the reader's RangeSet, and nobody else frees
 * it. It then joins its partition's queue.  PostgreSQL releases the locks of committed
 * transactions in the order of their commits, so only the head of that queue need be
 * looked at to find room, or to learn that there is none.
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
#include "lock/range_tree.h"
#include "shmem/walk_count.h"
#include "sync/lock_count.h"

#define PARTITIONS 16
#define TRANCHE "art_index ranges"

/* Ranges are filed under every length of prefix up to this, and then every fourth. */
#define EVERY_DEPTH_TO 32
#define LONG_STRIDE 4

/* More than one, so that the queue shrinks once its locks have gone. */
#define RECLAIMS_PER_RANGE 2

typedef struct Partition
{
	LWLock *lock;
	LockedRange *free;
	LockedRange *queue_head;
	LockedRange *queue_tail;
	Size size;			   /* the number of ranges, and of buckets */
	LockedRange **buckets; /* the root of a tree each; they follow the ranges */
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
		sizeof(Partition),
		mul_size(ranges_per_partition(), sizeof(LockedRange) + sizeof(LockedRange *))));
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
	Size size = ranges_per_partition();
	bool found;
	char *memory = ShmemInitStruct(TRANCHE, PARTITIONS * partition_size(), &found);

	for (int i = 0; i < PARTITIONS; i++)
	{
		Partition *partition = partitions[i] =
			(Partition *) (memory + i * partition_size());

		*partition = (Partition){.lock = &GetNamedLWLockTranche(TRANCHE)[i].lock,
								 .size = size,
								 .buckets = (LockedRange **) &partition->ranges[size]};
		memset(partition->buckets, 0, size * sizeof(LockedRange *));
		for (Size j = 0; j < size; j++)
			free_range(partition, &partition->ranges[j]);
	}
}

static uint32
next_depth(uint32 depth)
{
	return depth + (depth < EVERY_DEPTH_TO ? 1 : LONG_STRIDE);
}

/* Bounds in an index of this database, as yet with the empty prefix. */
static RangeBounds
bounds_in(Oid index)
{
	return (RangeBounds){.database = MyDatabaseId,
						 .index = index,
						 .prefix = murmurhash32(hash_combine(MyDatabaseId, index))};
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
describe_range(const TreeRange *range, RangeBounds *locked)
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

static Partition *
partition_of(const RangeBounds *bounds)
{
	return partitions[bounds->prefix % PARTITIONS];
}

static LockedRange **
bucket_of(const RangeBounds *bounds)
{
	Partition *partition = partition_of(bounds);

	return &partition->buckets[bounds->prefix / PARTITIONS % partition->size];
}

/* An exit between these two restarts the server: see sync/lock_count.h. */
static void
begin_change(Partition *partition)
{
	LWLockAcquire(partition->lock, LW_EXCLUSIVE);
	lock_count_up();
}

static void
end_change(Partition *partition)
{
	lock_count_down();
	LWLockRelease(partition->lock);
}

/* The index may be of any database, and PostgreSQL needs no more of it than this. */
static bool
page_is_locked(Oid database, Oid index_oid, BlockNumber page)
{
	RelationData index;

	COUNT_VISIT();
	compat_locator_database(index.rd_locator) = database;
	index.rd_id = index_oid;
	return PageIsPredicateLocked(&index, page);
}

/* The caller of each of the next four holds the partition's lock exclusively. */
static void
remove_range(Partition *partition, LockedRange *range)
{
	range_tree_remove(bucket_of(&range->bounds), range);
	free_range(partition, range);
}

static void
enqueue(Partition *partition, LockedRange *range)
{
	range->next = NULL;
	if (partition->queue_head == NULL)
		partition->queue_head = range;
	else
		partition->queue_tail->next = range;
	partition->queue_tail = range;
}

static LockedRange *
dequeue(Partition *partition)
{
	LockedRange *range = partition->queue_head;

	partition->queue_head = range->next;
	return range;
}

/*
 * Free a few ranges whose locks have gone.  A parallel worker's range joins the queue
 * before its transaction ends, and so must not hold up those behind it.
 */
static void
reclaim(Partition *partition)
{
	for (int i = 0; i < RECLAIMS_PER_RANGE && partition->queue_head != NULL; i++)
	{
		const LockedRange *head = partition->queue_head;

		if (!page_is_locked(head->bounds.database, head->bounds.index, head->page))
			remove_range(partition, dequeue(partition));
		else if (head->ended == RANGE_NOT_ENDED)
			enqueue(partition, dequeue(partition));
		else
			break;
	}
}

bool
range_lock_add(RangeSet *set, const TreeRange *range)
{
	RangeBounds bounds = bounds_in(set->index);
	Partition *partition;
	LockedRange **chain;
	LockedRange *fresh;

	if (!describe_range(range, &bounds))
		return true;

	/* Others write only the tree's fields of these, so no lock is needed. */
	chain = &set->chains[bounds.prefix % lengthof(set->chains)];
	for (const LockedRange *own = *chain; own != NULL; own = own->next)
	{
		if (range_covers(&own->bounds, &bounds))
			return true;
	}

	partition = partition_of(&bounds);
	begin_change(partition);
	reclaim(partition);
	fresh = partition->free;
	if (fresh != NULL)
	{
		partition->free = fresh->next;
		*fresh = (LockedRange){.bounds = bounds,
							   .page = set->page,
							   .ended = RANGE_NOT_ENDED,
							   .next = *chain};
		range_tree_insert(bucket_of(&bounds), fresh);
		*chain = fresh;
		set->count++;
	}
	end_change(partition);
	return fresh != NULL;
}

/* Move each of a set's ranges to its partition's queue, or else free it. */
static void
empty_set(RangeSet *set, bool keep, uint64 ended)
{
	for (size_t i = 0; i < lengthof(set->chains); i++)
	{
		while (set->chains[i] != NULL)
		{
			LockedRange *range = set->chains[i];
			Partition *partition = partition_of(&range->bounds);

			begin_change(partition);
			set->chains[i] = range->next;
			if (keep)
			{
				range_tree_set_ended(*bucket_of(&range->bounds), range, ended);
				enqueue(partition, range);
			}
			else
				remove_range(partition, range);
			end_change(partition);
		}
	}
	set->count = 0;
}

void
range_lock_discard(RangeSet *set)
{
	empty_set(set, false, RANGE_NOT_ENDED);
}

void
range_lock_hand_over(RangeSet *set, FullTransactionId next_xid)
{
	if (set->count > 0)
		empty_set(set, page_is_locked(MyDatabaseId, set->index, set->page),
				  FullTransactionIdIsValid(next_xid) ? U64FromFullTransactionId(next_xid)
													 : RANGE_NOT_ENDED);
}

static void
check_range(const LockedRange *range, void *index)
{
	CheckForSerializableConflictIn(index, NULL, range->page);
}

/*
 * A range that ended before "xmax" is passed over.  An XID that was assigned after its
 * reader committed had completed when the writer took its snapshot.  So the two
 * transactions do not overlap, and there is no conflict between them to record.
 */
void
range_lock_check(Relation index, TreeKey entry, FullTransactionId xmax)
{
	RangeBounds point = bounds_in(RelationGetRelid(index));

	for (uint32 depth = 0;; depth = next_depth(depth))
	{
		LWLock *lock = partition_of(&point)->lock;

		point.low = point.high = word_at(entry.bytes, entry.length, depth, 0x00);
		LWLockAcquire(lock, LW_SHARED);
		range_tree_search(*bucket_of(&point), &point, U64FromFullTransactionId(xmax),
						  check_range, index);
		LWLockRelease(lock);
		if (next_depth(depth) > entry.length)
			break;
		point.prefix = extend_hash(point.prefix, entry.bytes, depth);
	}
}
