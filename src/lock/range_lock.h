/*
 * range_lock.h
 *	  The ranges of entries that SERIALIZABLE transactions have read.
 *
 * PostgreSQL's predicate locks can name a page of an index, but no range of keys. So a
 * transaction locks one made-up page, and a table in shared memory says which ranges
 * that page stands for. PostgreSQL decides how long the lock must last, and a range is
 * reclaimed once its lock has gone.
 */
#ifndef ART_LOCK_RANGE_LOCK_H
#define ART_LOCK_RANGE_LOCK_H

#include "access/transam.h"
#include "utils/relcache.h"

#include "tree/tree.h"

extern void range_lock_request_memory(void);
extern void range_lock_start(void);

/* The ranges that one process has locked in one index, in its current transaction. */
typedef struct RangeSet
{
	Oid index;
	BlockNumber page;
	uint32 count;
	struct LockedRange *chains[32]; /* by the hash of their prefix */
} RangeSet;

/*
 * Note that the predicate lock on the set's page, which the caller has taken, stands for
 * a range.  The range may be widened a little.  False if there is no room for it.
 */
extern bool range_lock_add(RangeSet *set, const TreeRange *range);

/*
 * The caller must empty each set by one of these, at the latest when its transaction
 * ends. They raise no error.  The first is for a transaction that has aborted.  The
 * second keeps the ranges for as long as their page is locked.  Its "next_xid" was read
 * after the transaction committed, or else is invalid.
 */
extern void range_lock_discard(RangeSet *set);
extern void range_lock_hand_over(RangeSet *set, FullTransactionId next_xid);

/*
 * Call CheckForSerializableConflictIn() on the page of each range that holds an entry.
 * "xmax" is that of the writer's snapshot.
 */
extern void range_lock_check(Relation index, TreeKey entry, FullTransactionId xmax);

#endif
