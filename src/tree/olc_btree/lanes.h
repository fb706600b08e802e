/*
 * lanes.h
 *	  Several descents side by side, so that their cache misses overlap.
 */
#ifndef ART_TREE_OLC_BTREE_LANES_H
#define ART_TREE_OLC_BTREE_LANES_H

#include "tree/olc_btree/path.h"

#define BTREE_LANES 16

typedef struct BtreeLane
{
	BtreeSearchKey sought;
	BtreePath path; /* as path_descend() leaves it; or empty, if it met a writer */
} BtreeLane;

/*
 * Take a lane into the child that it has chosen, and return that step if there is a
 * level below it; otherwise NULL.
 */
BTREE_INLINE BtreeStep *
lane_enter(BtreeLane *lane, BtreeStep *parent, BtreeNode *child, uint32_t guess)
{
	BtreeStep *step = parent + 1;

	if (!step_enter_child(step, parent, child, false))
	{
		path_restart(&lane->path);
		return NULL;
	}
	lane->path.length++;
	step->guess = guess;
	if (guess == NO_GUESS)
	{
		BtreeView view = step_view(step, true);

		if (view.prefix_length <= lane->sought.length)
			view_prefetch_window(
				&view, view_hinted_window(&view, view_head(&view, &lane->sought)));
	}
	return node_is_leaf(child) ? NULL : step;
}

/*
 * Give each of up to BTREE_LANES keys a lane, and take it to its leaf, with no lock.  At
 * each level, all choose their children before any waits for one.
 */
BTREE_INLINE void
lanes_descend(BtreeLane *lanes, BtreeNode *root, const TreeKey *keys, uint32_t count,
			  bool writing)
{
	BtreeStep *inner[BTREE_LANES]; /* NULL once a lane has stopped */
	BtreeNode *children[BTREE_LANES];
	uint32_t guesses[BTREE_LANES];
	BtreeStep top = {0};

	/* The root is never obsolete. */
	(void) step_enter(&top, root, false);
	for (uint32_t i = 0; i < count; i++)
	{
		lanes[i].sought = search_key_make(keys[i].bytes, keys[i].length, ORDER_EXTENDS);
		path_init(&lanes[i].path);
		inner[i] = &lanes[i].path.steps[lanes[i].path.length++];
		*inner[i] = top;
	}

	for (bool moving = !node_is_leaf(root); moving;)
	{
		for (uint32_t i = 0; i < count; i++)
		{
			if (inner[i] != NULL)
				children[i] =
					step_choose_child(inner[i], &lanes[i].sought, writing, &guesses[i]);
		}
		moving = false;
		for (uint32_t i = 0; i < count; i++)
		{
			if (inner[i] != NULL)
				inner[i] = lane_enter(&lanes[i], inner[i], children[i], guesses[i]);
			moving |= inner[i] != NULL;
		}
	}
}

#endif
