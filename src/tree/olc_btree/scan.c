/*
 * scan.c
 *	  Reading entries out of the B+-tree: scans and lookups.
 *
 * Entries are copied straight into the caller's batch, and taken back if the
 * leaf's version then fails to validate.
 */
#include "tree/olc_btree/internal.h"

#include "tree/olc_btree/lanes.h"

typedef enum LeafRead
{
	READ_COMPLETE,	 /* the range ends in this leaf */
	READ_EXHAUSTED,	 /* it may go on in the next */
	READ_BATCH_FULL, /* there was no room for an entry in it */
	READ_RESTART
} LeafRead;

static bool
copy_long_entry(const BtreeNode *node, uint64_t version, BtreeTail tail, TreeBatch *batch)
{
	const BtreeLongString *outside = btree_node_follow(node, version, tail);
	uint8_t *to = outside == NULL ? NULL : tree_batch_append(batch, outside->length);

	if (to != NULL)
		memcpy(to, outside->bytes, outside->length);
	return to != NULL;
}

/* False if there is no room, or if the leaf is bound to fail validation. */
BTREE_INLINE bool
copy_entry(const BtreeView *view, uint32_t index, TreeBatch *batch)
{
	uint64_t slot = node_slot(view->node, index);
	BtreeTail tail = node_tail(view->node, index, slot, 0);
	uint8_t *to;

	if (__builtin_expect(slot_is_long(slot), 0))
		return copy_long_entry(view->node, view->version, tail, batch);
	to = tree_batch_append(batch,
						   view->prefix_length + slot_head_length(slot) + tail.length);
	if (to == NULL)
		return false;
	node_assemble(to, view->node, view->prefix_length, slot, tail);
	return true;
}

/*
 * Append entries "from" up to "to", or the same in reverse.  False as for
 * copy_entry().  What is copied may be garbage until finish_leaf() has kept it.
 */
static bool
copy_entries(BtreeView view, uint32_t from, uint32_t to, bool backward, TreeBatch *batch)
{
	uint32_t index = backward ? to - 1 : from;
	int direction = backward ? -1 : 1;

	for (; from < to; from++, index += direction)
	{
		if (!copy_entry(&view, index, batch))
			return false;
	}
	return true;
}

/* Keep what was copied from a leaf only if the leaf has not changed. */
BTREE_INLINE LeafRead
finish_leaf(const BtreeStep *leaf, LeafRead read, TreeBatch *batch, uint32_t count_before)
{
	if (leaf->hold == HOLD_NONE)
		STOP_POINT("tree_scan_in_node");
	if (step_validate(leaf))
		return read;
	batch->count = count_before;
	return READ_RESTART;
}

/* Start fetching the leaf after this one, if they have the same parent. */
BTREE_INLINE void
prefetch_next_leaf(BtreePath *path, bool backward)
{
	const BtreeStep *parent;

	if (path->length == 1)
		return;
	parent = path_last(path) - 1;
	if (backward ? parent->position > 0 : parent->position < node_count(parent->node))
		node_prefetch(node_link(parent->node,
								backward ? parent->position - 1 : parent->position + 1)
						  .node);
}

/* Copy from the path's leaf what lies between "start", if any, and "end". */
static LeafRead
scan_leaf(BtreePath *path, const BtreeSearchKey *start, const BtreeSearchKey *end,
		  bool backward, TreeBatch *batch)
{
	const BtreeStep *leaf = path_last(path);
	BtreeView view = step_view(leaf, true);
	uint32_t count_before = batch->count;
	uint32_t near_edge = backward ? view.count : 0;
	uint32_t far_edge = view.count - near_edge;
	uint32_t first = start != NULL ? view_search(&view, start) : near_edge;
	uint32_t last = view_search(&view, end);
	LeafRead read = last == far_edge ? READ_EXHAUSTED : READ_COMPLETE;

	if (read == READ_EXHAUSTED)
		prefetch_next_leaf(path, backward);
	if (!copy_entries(view, backward ? last : first, backward ? first : last, backward,
					  batch))
		read = READ_BATCH_FULL;
	return finish_leaf(leaf, read, batch, count_before);
}

/*
 * Scan from the root until the end, a full batch or a restart.  Whatever the
 * result, all that has been added to the batch is validated.  The caller releases
 * the path.
 */
static LeafRead
scan_once(Tree *tree, BtreePath *path, const BtreeSearchKey *start,
		  const BtreeSearchKey *end, bool backward, TreeBatch *batch)
{
	BtreeSearchKey guide = *start;
	LeafRead read;

	/* Nothing to the left of a separator is equal to it. */
	if (!backward && guide.stop == ORDER_EQUAL)
		guide.stop = ORDER_EXTENDS;
	if (!path_descend(path, btree_root(tree), &guide, false))
		return READ_RESTART;

	while ((read = scan_leaf(path, start, end, backward, batch)) == READ_EXHAUSTED)
	{
		BtreeAdvance advance = btree_path_advance(path, backward, end);

		if (advance != ADVANCE_DONE)
			return advance == ADVANCE_AT_END ? READ_COMPLETE : READ_RESTART;
		start = NULL;
	}
	return read;
}

static BtreeSearchKey
bound_search_key(const TreeBound *bound)
{
	return search_key_make(bound->bytes, bound->length,
						   bound->after ? ORDER_GREATER : ORDER_EQUAL);
}

bool
btree_scan(Tree *tree, const TreeRange *range, bool backward, TreeBatch *batch)
{
	BtreeSearchKey start = bound_search_key(backward ? &range->high : &range->low);
	BtreeSearchKey end = bound_search_key(backward ? &range->low : &range->high);
	uint32_t count_before = batch->count;
	LeafRead read;
	BtreePath path;

	tree_assert_batch(batch);
	path_init(&path);
	while ((read = scan_once(tree, &path, &start, &end, backward, batch)) == READ_RESTART)
	{
		path_restart(&path);
		if (batch->count > count_before)
		{
			/* A scan that gets somewhere is not starving.  Go on from there. */
			TreeKey last = tree_batch_entry(batch, batch->count - 1);

			start = search_key_make(last.bytes, last.length,
									backward ? ORDER_EQUAL : ORDER_EXTENDS);
			count_before = batch->count;
			path_init(&path);
		}
	}
	path_release(&path);
	return read == READ_COMPLETE;
}

/*
 * Copy from a leaf the entries that begin with a prefix, and validate it.  After
 * READ_RESTART the batch is as it was.
 */
BTREE_INLINE LeafRead
lookup_leaf(const BtreeStep *leaf, const BtreeSearchKey *prefix, TreeBatch *batch)
{
	BtreeView view = step_view(leaf, true);
	uint32_t count_before = batch->count;
	BtreeOrder order = node_compare_prefix(view.node, view.prefix_length, prefix);
	LeafRead read = READ_EXHAUSTED;

	if (order == ORDER_EQUAL)
	{
		uint32_t index = view_rank(&view, view_head(&view, prefix));

		while (index < view.count && read == READ_EXHAUSTED)
		{
			order = view_compare_suffix(&view, index, prefix);
			if (order == ORDER_GREATER)
				read = READ_COMPLETE;
			else if (order == ORDER_LESS)
				index = btree_search_ties(view, index + 1, *prefix);
			else if (!copy_entry(&view, index++, batch))
				read = READ_BATCH_FULL;
		}
	}
	else if (order == ORDER_EXTENDS && !copy_entries(view, 0, view.count, false, batch))
		read = READ_BATCH_FULL;
	else if (order == ORDER_GREATER && view.count > 0)
		read = READ_COMPLETE;
	return finish_leaf(leaf, read, batch, count_before);
}

/*
 * Do a lookup again as a scan, which can cross leaves and restart.  What the
 * lookup had copied, from "count_before" on, is dropped.
 */
static bool
lookup_by_scan(Tree *tree, const uint8_t *prefix, uint32_t length, TreeBatch *batch,
			   uint32_t count_before)
{
	TreeRange range = {{prefix, length, false}, {prefix, length, true}};

	batch->count = count_before;
	return btree_scan(tree, &range, false, batch);
}

/*
 * Finish a lookup whose path has reached a leaf, or is empty after a conflict.  One
 * optimistic attempt at that leaf is nearly always enough, and all else is left to a
 * scan.
 */
BTREE_INLINE bool
finish_lookup(Tree *tree, BtreePath *path, BtreeSearchKey sought, TreeBatch *batch)
{
	uint32_t count_before = batch->count;
	LeafRead read = READ_RESTART;

	sought.stop = ORDER_EQUAL;
	if (path->length > 0)
		read = lookup_leaf(path_last(path), &sought, batch);

	if (read == READ_COMPLETE || read == READ_BATCH_FULL)
		return read == READ_COMPLETE;
	if (read == READ_EXHAUSTED)
	{
		BtreeSearchKey end = search_key_make(sought.bytes, sought.length, ORDER_GREATER);

		if (btree_path_advance(path, false, &end) == ADVANCE_AT_END)
			return true;
	}
	else if (path->length > 0)
		SYNC_HOOK(SYNC_RESTART, tree);
	return lookup_by_scan(tree, sought.bytes, sought.length, batch, count_before);
}

bool
btree_lookup(Tree *tree, const uint8_t *prefix, uint32_t length, TreeBatch *batch)
{
	BtreeSearchKey sought = search_key_make(prefix, length, ORDER_EXTENDS);
	BtreePath path;

	tree_assert_batch(batch);
	path_init(&path);
	if (!path_descend(&path, btree_root(tree), &sought, false))
		path_restart(&path);
	return finish_lookup(tree, &path, sought, batch);
}

uint32_t
btree_lookup_many(Tree *tree, const TreeKey *prefixes, uint32_t count, TreeBatch *batch)
{
	BtreeLane lanes[BTREE_LANES];
	uint32_t done = 0;

	tree_assert_batch(batch);
	while (done < count)
	{
		uint32_t width = lesser(count - done, BTREE_LANES);

		lanes_descend(lanes, btree_root(tree), prefixes + done, width, false);
		for (uint32_t i = 0; i < width; i++, done++)
		{
			if (!finish_lookup(tree, &lanes[i].path, lanes[i].sought, batch))
				return done;
		}
	}
	return done;
}
