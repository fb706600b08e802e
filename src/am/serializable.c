/*
 * serializable.c
 *	  Predicate locks, for SERIALIZABLE transactions.
 *
 * A transaction holds one of PostgreSQL's locks in each index that it reads, which
 * stands for any number of exact ranges: see lock/range_lock.h.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/relation.h"
#include "access/twophase.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "am/serializable.h"
#include "compat.h"
#include "lock/range_lock.h"
#include "shmem/limits.h"

/*
 * A transaction's first ranges in an index are exact.  After those, each RANGES_PER_BYTE
 * more cut a byte off the bounds, so that reads which lie close together come to share a
 * range, as under btree they share a page.  In the end it locks the whole index.
 */
#define EXACT_RANGES 128
#define RANGES_PER_BYTE 16
#define MAX_RANGES 320

/* An index in which this transaction has locked ranges. */
typedef struct ReadIndex
{
	Oid index;
	uint32 ranges;
} ReadIndex;

/* In TopTransactionContext. */
static List *read_indexes;

/* The made-up page that stands for this transaction's ranges, in every index. */
static BlockNumber own_page;

/*
 * A prepared transaction's predicate locks outlive a restart, and the table of ranges
 * does not.  So they become locks on whole indexes.
 */
static void
lock_whole_indexes(void)
{
	ListCell *cell;

	foreach(cell, read_indexes)
	{
		Relation index =
			try_relation_open(((ReadIndex *) lfirst(cell))->index, AccessShareLock);

		/* Dropping an index moves its predicate locks to the table. */
		if (index == NULL)
			continue;
		PredicateLockRelation(index, GetTransactionSnapshot());
		relation_close(index, AccessShareLock);
	}
}

void
serializable_at_transaction(XactEvent event)
{
	if (event == XACT_EVENT_PRE_PREPARE)
		lock_whole_indexes();
	else if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PARALLEL_PRE_COMMIT)
		read_indexes = NIL;
}

static ReadIndex *
find_read_index(Relation index)
{
	static uint32 transactions;
	MemoryContext caller;
	ReadIndex *read;
	ListCell *cell;

	foreach(cell, read_indexes)
	{
		if (((ReadIndex *) lfirst(cell))->index == RelationGetRelid(index))
			return lfirst(cell);
	}

	/* Two transactions that get the same page only share each other's conflicts. */
	if (read_indexes == NIL)
		own_page =
			murmurhash32(murmurhash32(MyProcPid) + ++transactions) % InvalidBlockNumber;

	caller = MemoryContextSwitchTo(TopTransactionContext);
	read = palloc(sizeof(ReadIndex));
	*read = (ReadIndex){RelationGetRelid(index), 0};
	read_indexes = lappend(read_indexes, read);
	MemoryContextSwitchTo(caller);
	return read;
}

/* False if there would be too many. */
static bool
add_range(Relation index, ReadIndex *read, TreeRange range)
{
	RangeLockResult result;

	if (read->ranges >= MAX_RANGES)
		return false;
	if (read->ranges >= EXACT_RANGES)
	{
		uint32 cut = 1 + (read->ranges - EXACT_RANGES) / RANGES_PER_BYTE;

		range.low = (TreeBound){range.low.bytes, Max(range.low.length, cut) - cut, false};
		range.high =
			(TreeBound){range.high.bytes, Max(range.high.length, cut) - cut, true};
	}
	result = range_lock_add(index, own_page, &range);
	read->ranges += result == RANGE_LOCK_ADDED;
	return result != RANGE_LOCK_NO_ROOM;
}

bool
serializable_lock_ranges(Relation index, const TreeRange *ranges, uint32 count,
						 Snapshot snapshot)
{
	/* A leader that prepares its transaction does not know what its workers have read. */
	if (shmem_arena != NULL && !(IsParallelWorker() && max_prepared_xacts > 0))
	{
		ReadIndex *read = find_read_index(index);
		uint32 done = 0;

		/* PostgreSQL takes no lock where none is needed, or where a wider one is held. */
		PredicateLockPage(index, own_page, snapshot);
		if (!PageIsPredicateLocked(index, own_page))
			return false;
		while (done < count && add_range(index, read, ranges[done]))
			done++;
		if (done == count)
			return true;
	}
	PredicateLockRelation(index, snapshot);
	return false;
}

void
serializable_check_entry(Relation index, const KeyEntry *entry)
{
	if (shmem_arena != NULL)
		range_lock_check(index,
						 (TreeKey){entry->bytes, entry->key_length + ENTRY_TID_SIZE});

	/*
	 * The whole index comes last, as a reader's ranges go when its lock is widened to
	 * that.
	 */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
}
