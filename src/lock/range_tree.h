/*
 * range_tree.h
 *	  The locked ranges of one hash bucket, arranged so that a writer visits few of them.
 *
 * A bucket can hold any number, as many transactions may read the same keys.  A search
 * passes over those that do not hold its entry, and those whose readers had committed
 * before the writer began.  The caller holds the bucket's lock, exclusively to change it.
 */
#ifndef ART_LOCK_RANGE_TREE_H
#define ART_LOCK_RANGE_TREE_H

#include "storage/block.h"

/* The "ended" of a range whose reader is not known to have committed. */
#define RANGE_NOT_ENDED PG_UINT64_MAX

typedef struct RangeBounds
{
	Oid database;
	Oid index;
	uint32 prefix; /* the hash of what both bounds begin with */

	/* The eight bytes of each bound that come next.  Both ends are included. */
	uint64 low;
	uint64 high;
} RangeBounds;

typedef struct LockedRange
{
	RangeBounds bounds;
	BlockNumber page;
	uint64 ended;			  /* the next full XID, just after its reader committed */
	struct LockedRange *next; /* for range_lock.c's lists */

	/* The tree's own: two subtrees, and the greatest values in them and in this range. */
	struct LockedRange *left;
	struct LockedRange *right;
	uint64 max_high;
	uint64 max_ended;
} LockedRange;

static inline bool
range_covers(const RangeBounds *a, const RangeBounds *b)
{
	return a->prefix == b->prefix && a->low <= b->low && a->high >= b->high &&
		   a->index == b->index && a->database == b->database;
}

extern void range_tree_insert(LockedRange **root, LockedRange *range);
extern void range_tree_remove(LockedRange **root, LockedRange *range);
extern void range_tree_set_ended(LockedRange *root, LockedRange *range, uint64 ended);

/* Call a function on each range that covers a point, and ended at "since" or later. */
typedef void (*RangeVisitor)(const LockedRange *range, void *argument);
extern void range_tree_search(const LockedRange *root, const RangeBounds *point,
							  uint64 since, RangeVisitor visit, void *argument);

#endif
