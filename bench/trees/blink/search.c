/*
 * search.c
 *	  Finding the B-link node that owns a key, from the root or from a cursor.
 */
#include "blink/internal.h"

/* Of a leaf, cells too: which one is wanted is not known until the slots arrive. */
#define PREFETCH_BYTES(level) ((level) == 0 ? BLINK_NODE_SIZE : BLINK_NODE_SIZE / 4)

ALWAYS_INLINE bool
owns(const BlinkNode *node, const Cut *cut)
{
	return node->state == BLINK_LIVE && blink_node_reaches(node, cut);
}

/* Unlike a parent or a sibling, a cursor may point to the right of the key. */
static bool
cursor_node_owns(const BlinkNode *node, const Cut *cut)
{
	return owns(node, cut) && cut_compare(blink_key_bytes(node->min), cut) <= 0;
}

/*
 * Forget the path if a node may have been retired since it was noted.  One that
 * is retired after this is safe until we leave our epoch.
 */
static void
validate_cursor(BlinkTree *tree, BlinkCursor *cursor)
{
	uint64_t retirements = shared_load(&tree->retirements);

	if (cursor->retirements != retirements)
		*cursor = (BlinkCursor){.retirements = retirements};
}

/* The cursor's leaf, locked, if it owns the cut. */
static BlinkNode *
try_cursor_leaf(BlinkTree *tree, BlinkCursor *cursor, const Cut *cut, BlinkMode mode)
{
	BlinkNode *leaf;

	validate_cursor(tree, cursor);
	leaf = cursor->path[0];
	if (leaf == NULL)
		return NULL;
	blink_lock(tree, leaf, mode);
	if (cursor_node_owns(leaf, cut))
	{
		BASELINE_COUNT(tree->cursor_hits);
		return leaf;
	}
	blink_unlock(tree, leaf, mode);
	return NULL;
}

/* The lowest of the cursor's inner nodes that owns the cut, or else the root. */
static BlinkNode *
choose_start(BlinkTree *tree, const BlinkCursor *cursor, const Cut *cut)
{
	for (uint32_t level = 1;
		 cursor != NULL && level < BLINK_MAX_HEIGHT && cursor->path[level] != NULL;
		 level++)
	{
		BlinkNode *node = cursor->path[level];
		bool found;

		blink_lock(tree, node, BLINK_SHARED);
		found = cursor_node_owns(node, cut);
		blink_unlock(tree, node, BLINK_SHARED);
		if (found)
			return node;
	}

	/* Pairs with set_root() in smo.c. */
	return shared_load_acquire(&tree->root);
}

/* The paper's Search: a node of the level that is at or left of the cut's owner. */
static BlinkNode *
search(BlinkTree *tree, uint32_t level, const Cut *cut, BlinkCursor *cursor)
{
	BlinkNode *node = choose_start(tree, cursor, cut);
	uint32_t at = node->level;

	if (at < level)
		return NULL;
	while (at > level)
	{
		BlinkNode *next;

		blink_lock(tree, node, BLINK_SHARED);
		if (owns(node, cut))
		{
			if (cursor != NULL)
				cursor->path[at] = node;
			next = blink_node_cell(node, blink_node_route(node, cut))->child;
			if (--at <= 1)
				baseline_prefetch(next, PREFETCH_BYTES(at));
		}
		else if (node->state == BLINK_DEROOTED)
		{
			next = blink_node_cell(node, 0)->child;
			at--;
		}
		else
			next = node->next;
		blink_unlock(tree, node, BLINK_SHARED);
		node = next;
	}
	return node;
}

/* The paper's ApplyOp.  NULL if the level has been taken off the top of the tree. */
static BlinkNode *
lock_owner(const BlinkTree *tree, BlinkNode *node, const Cut *cut, BlinkMode mode)
{
	while (node != NULL)
	{
		BlinkNode *next;

		blink_lock(tree, node, mode);
		if (owns(node, cut))
			break;
		next = node->next;
		blink_unlock(tree, node, mode);
		node = next;
	}
	return node;
}

BlinkNode *
blink_locate(BlinkTree *tree, uint32_t level, const Cut *cut, BlinkMode mode,
			 BlinkCursor *cursor)
{
	/* Medium granularity holds the interior only while it passes through. */
	bool passing = level == 0 && tree->granularity == BLINK_MEDIUM;
	BlinkNode *node = NULL;

	blink_open(tree, level, mode);
	if (cursor != NULL)
		node = try_cursor_leaf(tree, cursor, cut, mode);
	while (node == NULL)
	{
		if (passing)
			blink_open(tree, 1, BLINK_SHARED);
		node = search(tree, level, cut, cursor);
		if (passing)
			blink_close(tree, 1, BLINK_SHARED);
		if (node == NULL)
		{
			blink_close(tree, level, mode);
			return NULL;
		}

		node = lock_owner(tree, node, cut, mode);
		if (node == NULL)
			SYNC_HOOK(SYNC_RESTART, NULL);
		else if (cursor != NULL)
			cursor->path[0] = node;
	}
	return node;
}

BlinkNode *
blink_lock_live(const BlinkTree *tree, BlinkNode *node, BlinkMode mode)
{
	/* The rightmost node is never deleted. */
	for (;;)
	{
		BlinkNode *next;

		blink_lock(tree, node, mode);
		if (node->state == BLINK_LIVE)
			return node;
		next = node->next;
		blink_unlock(tree, node, mode);
		node = next;
	}
}
