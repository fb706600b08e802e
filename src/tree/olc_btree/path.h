/*
 * path.h
 *	  Optimistic lock coupling: the way from the root to a leaf, and its locks.
 *
 * An operation notes each node's version on the way down, and locks a node only
 * if that version still stands.  It never waits while it holds such a lock.
 *
 * After BTREE_RESTART_LIMIT restarts it instead locks the whole path, from the
 * root down, and waits as needed.  Only the holder of the root does that, so
 * there is no deadlock.  The versions that it notes are those of the locked
 * nodes, so the same code runs and every validation succeeds.
 */
#ifndef ART_TREE_OLC_BTREE_PATH_H
#define ART_TREE_OLC_BTREE_PATH_H

#include "tree/olc_btree/guess.h"

#ifdef ART_TINY_NODES
#define BTREE_RESTART_LIMIT 2
#else
#define BTREE_RESTART_LIMIT 32
#endif

/*
 * The root refuses to split at this height, which no real tree comes near.  It
 * lets relocate() retire a node and a string at each level.
 */
#define BTREE_MAX_HEIGHT 40

typedef enum BtreeHold
{
	HOLD_NONE,
	HOLD_LOCKED,  /* releasing restores the version, so readers need not restart */
	HOLD_CHANGED, /* locked, and to get a new version */
	HOLD_OBSOLETE /* locked, unlinked, and to be marked obsolete */
} BtreeHold;

typedef struct BtreeStep
{
	BtreeNode *node;
	uint64_t version;
	uint32_t position; /* of the child that was taken, or of a place in the leaf */
	uint32_t guess;	   /* for BtreeView */
	BtreeHold hold;
} BtreeStep;

typedef struct BtreePath
{
	uint32_t length;
	uint32_t restarts;
	bool locking; /* lock each node on the way down, and so never restart */
	uint8_t fill; /* in a bulk load, the percentage of a full leaf that a split leaves;
					 else 0 */
	BtreeStep steps[BTREE_MAX_HEIGHT];
} BtreePath;

BTREE_INLINE void
path_init(BtreePath *path)
{
	path->length = 0;
	path->restarts = 0;
	path->locking = false;
	path->fill = 0;
}

/* Start a path that locks from its first descent. */
static inline void
path_init_locking(BtreePath *path)
{
	path_init(path);
	path->locking = true;
}

BTREE_INLINE BtreeStep *
path_last(BtreePath *path)
{
	ART_ASSERT(path->length > 0 && path->length <= BTREE_MAX_HEIGHT);
	return &path->steps[path->length - 1];
}

/* For assertions: do we hold the node's lock, taken at the version that we noted? */
static inline bool
step_is_locked(const BtreeStep *step)
{
	return step->hold != HOLD_NONE && (step->version & VERSION_LOCKED) != 0 &&
		   shared_peek(&step->node->version.bits) == step->version;
}

BTREE_INLINE bool
step_validate(const BtreeStep *step)
{
	return version_validate(&step->node->version, step->version);
}

BTREE_INLINE BtreeView
step_view(const BtreeStep *step, bool leaf)
{
	return node_view(step->node, step->version, leaf, step->guess);
}

/* Note a node's version, or lock it.  False if it is obsolete. */
BTREE_INLINE bool
step_enter(BtreeStep *step, BtreeNode *node, bool locking)
{
	step->node = node;
	step->guess = NO_GUESS;
	step->hold = HOLD_NONE;
	if (__builtin_expect(!locking, 1))
		return version_read(&node->version, &step->version);

	if (!version_lock(&node->version))
		return false;
	step->version = shared_load(&node->version.bits);
	step->hold = HOLD_LOCKED;
	return true;
}

/*
 * Enter a child that was read from the parent's node.  False means restart, and
 * the child is then not locked.
 *
 * A torn leaf can pass for an inner node, even at the greatest height, where a
 * path has no room for another step.  So "step" is not touched, and must not be
 * counted in a path, until the parent has been validated.
 */
BTREE_INLINE bool
step_enter_child(BtreeStep *step, const BtreeStep *parent, BtreeNode *child, bool locking)
{
	/* Only the holder of the whole path may wait while it holds a lock. */
	ART_ASSERT(locking ? step_is_locked(parent) : parent->hold == HOLD_NONE);

	/* Until this, the pointer may be any bytes at all. */
	if (!step_validate(parent))
		return false;
	if (!locking)
		STOP_POINT("tree_before_child");

	/* The child may have split before we saw its version: the parent will tell. */
	return step_enter(step, child, locking) && step_validate(parent);
}

/*
 * Choose an inner node's child for a search key, note its position in the step, and
 * start fetching it.  Nothing is validated here, so the result may be any bytes
 * until step_enter_child() accepts it.
 */
BTREE_INLINE BtreeNode *
step_choose_child(BtreeStep *step, const BtreeSearchKey *sought, bool writing,
				  uint32_t *guess)
{
	BtreeView view = step_view(step, false);
	uint32_t position = view_search(&view, sought);
	BtreeLink link = node_link(view.node, position);

	*guess = guess_child(&view, position, link, sought,
						 writing && shared_load(&view.node->level) == 1);
	step->position = position;
	return link.node;
}

/*
 * Lock a node, if it is as it was when entered; all that was read from it since
 * then is thereby validated.  Never waits, so locks may be taken in any order.
 * False means restart.  A step that is locked already stays so.
 */
BTREE_INLINE bool
step_lock(BtreeStep *step)
{
	if (step->hold != HOLD_NONE)
		return true;
	if (!version_upgrade(&step->node->version, step->version))
		return false;
	step->version += VERSION_LOCKED;
	step->hold = HOLD_LOCKED;
	return true;
}

/* Unlock a node in the way that the step's hold calls for, if it is locked. */
BTREE_INLINE void
step_release(BtreeStep *step)
{
	if (step->hold == HOLD_NONE)
		return;
	ART_ASSERT(step_is_locked(step));
	if (step->hold == HOLD_CHANGED)
		version_unlock(&step->node->version);
	else if (step->hold == HOLD_LOCKED)
	{
		/* The step may lock it again, as if this had not happened. */
		version_unlock_unchanged(&step->node->version);
		step->version -= VERSION_LOCKED;
	}
	else
		version_unlock_obsolete(&step->node->version);
	step->hold = HOLD_NONE;
}

/* Leave, and unlock, all but the first "length" nodes. */
BTREE_INLINE void
path_truncate(BtreePath *path, uint32_t length)
{
	while (path->length > length)
		step_release(&path->steps[--path->length]);
}

BTREE_INLINE void
path_release(BtreePath *path)
{
	path_truncate(path, 0);
}

/* Give up an attempt and its locks.  After enough of these, the next one locks. */
static inline void
path_restart(BtreePath *path)
{
	path_release(path);
	if (++path->restarts >= BTREE_RESTART_LIMIT)
		path->locking = true;
	SYNC_HOOK(SYNC_RESTART, path);
}

/*
 * Go from the root to the leaf where the search key's stop lies.  The path must hold no
 * lock.  False means restart, which cannot happen on a locking path.
 *
 * On success, each node was its parent's child when its version was noted, but any
 * may have changed since.  The leaf has yet to be validated, and so has the fact
 * that it is a leaf.  "writing" only widens the prefetch.
 */
BTREE_INLINE bool
path_descend(BtreePath *path, BtreeNode *root, const BtreeSearchKey *sought, bool writing)
{
	bool locking = path->locking;
	BtreeStep *step = path->steps;

	/* The root is never obsolete. */
	(void) step_enter(step, root, locking);
	path->length = 1;
	for (; !node_is_leaf(step->node); step++)
	{
		uint32_t guess;
		BtreeNode *child = step_choose_child(step, sought, writing, &guess);

		if (!step_enter_child(step + 1, step, child, locking))
			return false;
		path->length++;
		step[1].guess = guess;
	}
	return true;
}

/* A parent's outline of a child may be out by this many strings. */
#define OUTLINE_DRIFT (4 * OUTLINE_COUNT_UNIT)

/*
 * After some changes to a locked node, correct its outline if that has drifted, and if
 * the parent can be locked without waiting.  The parent then stays locked until the path
 * is released.  It keeps its version, as no answer depends on an outline.
 */
BTREE_INLINE void
path_renew_outline(BtreePath *path, BtreeStep *step, uint32_t changes)
{
	uint32_t count = step->node->count;
	BtreeStep *parent;

	ART_ASSERT(step_is_locked(step));
	if (step == path->steps || (changes == 1 && count % OUTLINE_DRIFT != 0))
		return;
	parent = step - 1;
	if (node_link(parent->node, parent->position).outline.count !=
			count / OUTLINE_COUNT_UNIT &&
		step_lock(parent))
		btree_node_set_outline(parent->node, parent->position, node_outline(step->node));
}

typedef enum BtreeAdvance
{
	ADVANCE_DONE,
	ADVANCE_AT_END, /* no further leaf has anything before the end */
	ADVANCE_RESTART
} BtreeAdvance;

/*
 * Move from a leaf to its neighbour, unless that lies beyond the stop of "end".
 * The caller has validated the leaf.  Each ancestor on the way is validated at the
 * version that the descent noted, so no split or merge can have come between the
 * two leaves unseen.  The new leaf has yet to be validated.
 */
extern BtreeAdvance btree_path_advance(BtreePath *path, bool backward,
									   const BtreeSearchKey *end);

/*
 * Go to the place of an entry, restarting as needed.  True if it is there.  The
 * leaf's position is then that of the entry, and otherwise where it would go.
 * The answer has been validated, but stays true only if step_lock() then succeeds.
 * The caller releases the path.
 *
 * The path is empty, or has come to this entry's leaf earlier in the epoch, with no lock.
 */
extern bool btree_path_find(BtreePath *path, BtreeNode *root,
							const BtreeSearchKey *entry);

#endif
