/*
 * path.c
 *	  Moving about the B+-tree.
 *
 * Leaves have no links to their neighbours, which keeps a split or a merge
 * among the children of one parent.  A scan steps sideways through its path.
 */
#include "tree/olc_btree/path.h"

/* Descend from the path's last node through one child, then along an edge. */
static BtreeAdvance
descend_edge(BtreePath *path, uint32_t position, bool rightmost)
{
	for (BtreeStep *step = path_last(path);; step++)
	{
		step->position = position;
		if (!step_enter_child(step + 1, step, node_link(step->node, position).node,
							  path->locking))
			return ADVANCE_RESTART;
		path->length++;
		if (node_is_leaf(step[1].node))
			return ADVANCE_DONE;
		position = rightmost ? node_count(step[1].node) : 0;
	}
}

BtreeAdvance
btree_path_advance(BtreePath *path, bool backward, const BtreeSearchKey *end)
{
	while (path->length > 1)
	{
		BtreeStep *step;
		BtreeView view;
		uint32_t position;

		path_truncate(path, path->length - 1);
		step = path_last(path);
		view = step_view(step, false);
		position = step->position;

		if (backward ? position > 0 : position < view.count)
		{
			uint32_t separator = backward ? position - 1 : position;
			bool below_end = view_compare(&view, separator, end) < end->stop;

			/* The neighbour lies beyond this separator.  Does the range stop short? */
			if (backward ? below_end : !below_end)
				return step_validate(step) ? ADVANCE_AT_END : ADVANCE_RESTART;
			return descend_edge(path, backward ? position - 1 : position + 1, backward);
		}

		/* After a split, our child would seem to be the last when it is not. */
		if (!step_validate(step))
			return ADVANCE_RESTART;
	}
	return ADVANCE_AT_END;
}

/* Note an entry's place in a leaf, which is yet to be validated.  True if it is there. */
BTREE_INLINE bool
search_leaf(BtreeStep *leaf, const BtreeSearchKey *sought)
{
	BtreeView view = step_view(leaf, true);
	uint32_t position = view_search(&view, sought);
	bool found = position > 0 && view_compare(&view, position - 1, sought) == ORDER_EQUAL;

	leaf->position = found ? position - 1 : position;
	return found;
}

/*
 * Search the leaf of an earlier descent.  False if that is no longer the entry's leaf,
 * or may not be.  A leaf keeps its lower bound for life, so one that has changed since,
 * as by the last entry of a batch, will still do if it has this entry or a greater one.
 * Its ancestors keep the versions that the descent noted, so none of them can be locked
 * once the leaf has another place.
 */
BTREE_INLINE bool
revisit_leaf(BtreeStep *leaf, const BtreeSearchKey *sought, bool *found)
{
	uint64_t descended = leaf->version;

	if (!version_read(&leaf->node->version, &leaf->version) || !node_is_leaf(leaf->node))
		return false;
	*found = search_leaf(leaf, sought);
	return (leaf->version == descended || leaf->position < node_count(leaf->node)) &&
		   step_validate(leaf);
}

bool
btree_path_find(BtreePath *path, BtreeNode *root, const BtreeSearchKey *entry)
{
	BtreeSearchKey sought = *entry;
	bool found;

	/* Search past an equal string: an entry equal to a separator is on its right. */
	sought.stop = ORDER_EXTENDS;
	if (path->length > 0 && revisit_leaf(path_last(path), &sought, &found))
		return found;

	for (;; path_restart(path))
	{
		if (!path_descend(path, root, &sought, true))
			continue;
		found = search_leaf(path_last(path), &sought);
		if (step_validate(path_last(path)))
			return found;
	}
}
