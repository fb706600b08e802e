/*
 * blink.h
 *	  The B-link tree of Bordawekar and Moss, "Highly Concurrent B-Trees Using
 *	  Atomic Blocks", as a baseline for the benchmark.
 *
 * Structure.  Every node has a range [min, max) and a link to its right.  The
 * live nodes of a level partition all strings.  The levels above the leaves are
 * only a guide: they may be out of date, and then lead too far to the left.
 *
 * Locks.  A node is read under a shared lock and changed under an exclusive one.
 * There is no lock coupling: a search releases the parent before it locks the
 * child.  Locks nest only within a level and from left to right, so there is no
 * deadlock.  The granularity says which levels share the tree's one lock: all
 * (coarse), all but the leaves (medium), or none (fine).
 *
 * Why searches are right.  Range only ever moves to the right: a split gives the
 * upper part to a new sibling, and a node that empties gives all of it to the
 * next live node, and stays empty.  So min never rises, and however stale a
 * pointer is, the key's node is the one it names or lies to the right of it.
 *
 * Deferred SMOs.  An operation changes one level, and requests a structure
 * modification (SMO) that tells the parent level later, with no lock held in
 * between: insert a new node, or delete an empty one and then unlink it from its
 * level.  When an inner node loses its last child it gives that child's range
 * to its neighbour; the paper does not say how the grandparent learns of that,
 * and here a fourth SMO, shift, moves its separator.
 *
 * Tickets.  Each SMO concerns the node that lost range and the one that gained
 * it, and takes a ticket from both while they are locked.  It runs when both
 * tickets are served, so the parent level sees the changes to any key's owner
 * in the order in which they were made.  The oldest SMO is always ready, and is
 * the first on its requester's agenda, so waiting cannot deadlock.
 *
 * Non-unique keys.  The paper orders (key, value) pairs, and keeps both in inner
 * nodes so that a run of one key can split.  An entry is such a pair, and
 * lookup() is FetchNext from (key, -infinity).
 *
 * Reclamation.  The paper counts references and publishes hazard pointers.  Here
 * a node is retired to the epochs that every other tree uses.  Tickets keep alive
 * the nodes of a waiting SMO, since a node's last ticket is for its unlinking.
 * A cursor outlives epochs, so it forgets its path if any node has been retired.
 *
 * Out of memory.  If the parent level has no room for a new node, the node stays
 * "unposted": searches reach it from its left, and it takes over that
 * neighbour's place in the parent if the neighbour is deleted.
 */
#ifndef ART_BENCH_BLINK_H
#define ART_BENCH_BLINK_H

#include "tree/tree.h"

/* The paper's choice: medium granularity.  A writer runs its own SMOs. */
extern const TreeOps blink_ops;

extern const TreeOps blink_coarse_ops;
extern const TreeOps blink_fine_ops;

/* As blink_ops, but insert() and remove() keep a cursor for each epoch slot. */
extern const TreeOps blink_cursor_ops;

/* As blink_ops, but SMOs are queued for a thread that loops on blink_help(). */
extern const TreeOps blink_helper_ops;

/*
 * Run the queued SMOs that are ready; false if none was.  Call it outside an
 * epoch.  Writers do this work themselves if the queue grows long.
 */
extern bool blink_help(Tree *base, EpochSlot *slot);

#define BLINK_MAX_HEIGHT 40

/*
 * The path to the last leaf used, from which the next search starts.  It belongs
 * to one thread and one tree.  Start from {0}; there is nothing to close.
 */
typedef struct BlinkCursor
{
	uint64_t retirements; /* the tree's count, when the path was noted */
	struct BlinkNode *path[BLINK_MAX_HEIGHT];
} BlinkCursor;

/* As in TreeOps, on a B-link tree of any kind.  The cursor may be NULL. */
extern TreeStatus blink_insert(Tree *base, EpochSlot *slot, BlinkCursor *cursor,
							   TreeKey entry);
extern TreeStatus blink_remove(Tree *base, EpochSlot *slot, BlinkCursor *cursor,
							   TreeKey entry);
extern bool blink_scan(Tree *base, BlinkCursor *cursor, const TreeRange *range,
					   bool backward, TreeBatch *batch);

#endif
