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
#include "utils/snapmgr.h"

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

/* A RangeSet for each index that this transaction has read.  In TopTransactionContext. */
static List *read_indexes;

/* Of this transaction's snapshot, or invalid until it has written. */
static FullTransactionId snapshot_xmax;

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
			try_relation_open(((RangeSet *) lfirst(cell))->index, AccessShareLock);

		/* Dropping an index moves its predicate locks to the table. */
		if (index == NULL)
			continue;
		PredicateLockRelation(index, GetTransactionSnapshot());
		relation_close(index, AccessShareLock);
	}
}

/* A commit's callback comes after the transaction has left the ProcArray. */
static void
release_ranges(XactEvent event)
{
	FullTransactionId next_xid = event == XACT_EVENT_COMMIT ? ReadNextFullTransactionId()
															: InvalidFullTransactionId;
	ListCell *cell;

	foreach(cell, read_indexes)
	{
		/* A parallel worker's locks are its leader's, which may survive its abort. */
		if (event == XACT_EVENT_ABORT)
			range_lock_discard(lfirst(cell));
		else
			range_lock_hand_over(lfirst(cell), next_xid);
	}
	read_indexes = NIL;
}

void
serializable_at_transaction(XactEvent event)
{
	if (event == XACT_EVENT_PRE_PREPARE)
		lock_whole_indexes();
	else if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PARALLEL_PRE_COMMIT)
	{
		if (read_indexes != NIL)
			release_ranges(event);
		snapshot_xmax = InvalidFullTransactionId;
	}
}

static RangeSet *
find_read_index(Relation index)
{
	static uint32 transactions;
	MemoryContext caller;
	RangeSet *read;
	ListCell *cell;

	foreach(cell, read_indexes)
	{
		if (((RangeSet *) lfirst(cell))->index == RelationGetRelid(index))
			return lfirst(cell);
	}

	/* Two transactions that get the same page only share each other's conflicts. */
	if (read_indexes == NIL)
		own_page =
			murmurhash32(murmurhash32(MyProcPid) + ++transactions) % InvalidBlockNumber;

	caller = MemoryContextSwitchTo(TopTransactionContext);
	read = palloc(sizeof(RangeSet));
	*read = (RangeSet){.index = RelationGetRelid(index), .page = own_page};
	read_indexes = lappend(read_indexes, read);
	MemoryContextSwitchTo(caller);
	return read;
}

/* False if there would be too many. */
static bool
add_range(RangeSet *read, TreeRange range)
{
	if (read->count >= MAX_RANGES)
		return false;
	if (read->count >= EXACT_RANGES)
	{
		uint32 cut = 1 + (read->count - EXACT_RANGES) / RANGES_PER_BYTE;

		range.low = (TreeBound){range.low.bytes, Max(range.low.length, cut) - cut, false};
		range.high =
			(TreeBound){range.high.bytes, Max(range.high.length, cut) - cut, true};
	}
	return range_lock_add(read, &range);
}

bool
serializable_lock_ranges(Relation index, const TreeRange *ranges, uint32 count,
						 Snapshot snapshot)
{
	RangeSet *read;

	/* A leader that prepares its transaction does not know what its workers have read. */
	if (shmem_arena == NULL || (IsParallelWorker() && max_prepared_xacts > 0))
	{
		PredicateLockRelation(index, snapshot);
		return false;
	}

	/* PostgreSQL takes no lock where none is needed, or where a wider one is held. */
	read = find_read_index(index);
	PredicateLockPage(index, own_page, snapshot);
	if (PageIsPredicateLocked(index, own_page))
	{
		uint32 done = 0;

		while (done < count && add_range(read, ranges[done]))
			done++;
		if (done == count)
			return true;
		PredicateLockRelation(index, snapshot);
	}

	/* The page's lock has gone, and others can use the room. */
	range_lock_hand_over(read, InvalidFullTransactionId);
	return false;
}

static FullTransactionId
get_snapshot_xmax(void)
{
	if (!FullTransactionIdIsValid(snapshot_xmax))
	{
		TransactionId xmax = GetTransactionSnapshot()->xmax;
		FullTransactionId next = ReadNextFullTransactionId();
		uint32 age = XidFromFullTransactionId(next) - xmax;

		snapshot_xmax = FullTransactionIdFromU64(U64FromFullTransactionId(next) - age);
	}
	return snapshot_xmax;
}

void
serializable_check_entry(Relation index, const KeyEntry *entry)
{
	/*
	 * Until it has a snapshot, PostgreSQL does not count a transaction as serializable.
	 */
	if (shmem_arena != NULL && IsolationIsSerializable() && FirstSnapshotSet)
		range_lock_check(index,
						 (TreeKey){entry->bytes, entry->key_length + ENTRY_TID_SIZE},
						 get_snapshot_xmax());

	/*
	 * The whole index comes last, as a reader's ranges go when its lock is widened to
	 * that.
	 */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
}
