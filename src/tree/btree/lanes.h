/*
 * lanes.h
 *	  Several descents side by side, so that their cache misses overlap.
 */
#ifndef ART_TREE_BTREE_LANES_H
#define ART_TREE_BTREE_LANES_H

#include "tree/btree/path.h"

#define BTREE_LANES 16

typedef struct BtreeLane
{
	BtreeProbe probe;
	BtreePath path; /* as path_descend() leaves it; or empty, if it met a writer */
} BtreeLane;

/* Take each lane one level down, in stages.  False if none had anywhere to go. */
BTREE_INLINE bool
lanes_step(BtreeLane *lanes, uint32_t count, bool writing)
{
	BtreeStep *parents[BTREE_LANES];
	BtreeNode *children[BTREE_LANES];
	uint32_t guesses[BTREE_LANES];
	bool moved = false;

	for (uint32_t i = 0; i < count; i++)
	{
		BtreePath *path = &lanes[i].path;

		parents[i] = path->length > 0 && !node_is_leaf(path_last(path)->node)
						 ? path_last(path)
						 : NULL;
		if (parents[i] != NULL)
			children[i] =
				step_choose_child(parents[i], &lanes[i].probe, writing, &guesses[i]);
	}
	for (uint32_t i = 0; i < count; i++)
	{
		BtreeLane *lane = &lanes[i];
		BtreeView view;

		if (parents[i] == NULL)
			continue;
		moved = true;
		if (!step_enter_child(parents[i] + 1, parents[i], children[i], false))
		{
			path_restart(&lane->path);
			continue;
		}
		lane->path.length++;
		parents[i][1].guess = guesses[i];
		if (guesses[i] != NO_GUESS)
			continue;
		view = step_view(parents[i] + 1, true);
		if (view.prefix_length <= lane->probe.length)
			view_prefetch_window(
				&view, view_hinted_window(&view, view_head(&view, &lane->probe)));
	}
	return moved;
}

/* Give each of up to BTREE_LANES keys a lane, and take it to its leaf, with no lock. */
BTREE_INLINE void
lanes_descend(BtreeLane *lanes, BtreeNode *root, const TreeKey *keys, uint32_t count,
			  bool writing)
{
	BtreeStep top = {0};

	/* The root is never obsolete. */
	(void) step_enter(&top, root, false);
	for (uint32_t i = 0; i < count; i++)
	{
		lanes[i].probe = probe_make(keys[i].bytes, keys[i].length, ORDER_EXTENDS);
		path_init(&lanes[i].path);
		lanes[i].path.steps[lanes[i].path.length++] = top;
	}
	while (lanes_step(lanes, count, writing))
		continue;
}

#endif
