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

#include "utils/relcache.h"

#include "tree/tree.h"

extern void range_lock_request_memory(void);
extern void range_lock_start(void);

typedef enum RangeLockResult
{
	RANGE_LOCK_ADDED,
	RANGE_LOCK_NEEDLESS, /* the range is empty, or the page already stands for it */
	RANGE_LOCK_NO_ROOM
} RangeLockResult;

/*
 * Note that the predicate lock on "page" of the index, which the caller has taken, stands
 * for a range.  The range may be widened a little.
 */
extern RangeLockResult range_lock_add(Relation index, BlockNumber page,
									  const TreeRange *range);

/*
 * Call CheckForSerializableConflictIn() on the page of each range that holds an entry.
 */
extern void range_lock_check(Relation index, TreeKey entry);

#endif
