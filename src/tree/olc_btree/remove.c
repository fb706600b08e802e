/*
 * remove.c
 *	  Removing from the B+-tree, and merging its nodes.
 *
 * A merge writes two nodes over the left one, so it needs no memory.  Each is a
 * step of its own, after the removal: the tree is valid with or without it.
 */
#include "tree/olc_btree/internal.h"

#include "tree/olc_btree/sequence.h"

/*
 * A node below the first fill looks for a sibling with which it would stay
 * below the second.  The gap keeps churn from splitting and merging by turns.
 */
#define SPARSE_PERCENT 40
#define MERGED_PERCENT 85

/* Looking at siblings costs cache misses, so big leaves do it only this often. */
#define MERGE_INTERVAL 4
#define SMALL_LEAF 16

/* The next entry of a run is sought only so many slots on. */
#define RUN_GAP 24

/* The entry may retire a string; a merge retires a node and perhaps a string. */
#define MAX_MERGES ((EPOCH_RETIRES_PER_CALL - 1) / 2)

typedef enum BtreeMerge
{
	MERGE_DONE,
	MERGE_NONE,
	MERGE_RESTART
} BtreeMerge;

static bool
fill_is_below(uint32_t count, uint32_t size, uint32_t percent)
{
	return count * 100 < NODE_MAX_COUNT * percent && size * 100 < NODE_CAPACITY * percent;
}

static bool
node_is_sparse(const BtreeNode *node)
{
	return fill_is_below(node_count(node), node_used(node), SPARSE_PERCENT);
}

/* An empty leaf can join any sibling, however full. */
static bool
merge_is_free(const BtreeNode *a, const BtreeNode *b)
{
	return node_is_leaf(a) && (node_count(a) == 0 || node_count(b) == 0);
}

/*
 * Is a merge worth taking locks for?  Neither node need be validated, and the
 * change of prefix is ignored, so merge_locked() decides again.
 */
static bool
merge_is_likely(const BtreeNode *a, const BtreeNode *b)
{
	return merge_is_free(a, b) ||
		   fill_is_below(node_count(a) + node_count(b), node_used(a) + node_used(b),
						 MERGED_PERCENT);
}

/*
 * Merge the children on either side of separator "index", if the result is not too
 * full.  All three nodes are locked, and stay so.  The left child takes all the
 * strings, and the right one is retired unchanged, as readers may be in it.
 */
static BtreeMerge
merge_locked(Tree *tree, EpochSlot *slot, BtreeStep *parent, uint32_t index,
			 BtreeStep *left, BtreeStep *right)
{
	bool leaves = left->node->level == 0;
	BtreeItemBuffer buffer;
	BtreeItem separator = btree_node_item(parent->node, index, &buffer);
	BtreeSequence both = {.before = {left->node, 0, left->node->count},
						  .after = {right->node, 0, right->node->count}};

	ART_ASSERT(step_is_locked(parent) && step_is_locked(left) && step_is_locked(right));
	ART_ASSERT(node_link(parent->node, index).node == left->node &&
			   node_link(parent->node, index + 1).node == right->node);
	ART_ASSERT(left->node->level == right->node->level);

	/* Between inner nodes the separator comes down; between leaves it ends. */
	if (!leaves)
	{
		separator.child = node_first_link(right->node);
		both.middle = &separator;
	}
	if (!btree_sequence_plan(&both) ||
		!(merge_is_free(left->node, right->node) ||
		  fill_is_below(sequence_count(&both), both.size, MERGED_PERCENT)))
		return MERGE_NONE;

	btree_sequence_rewrite(&both, node_first_link(left->node), left->node);
	left->hold = HOLD_CHANGED;
	btree_node_remove(parent->node, index);
	btree_node_set_outline(parent->node, index, node_outline(left->node));
	parent->hold = HOLD_CHANGED;
	btree_retire_node(tree, slot, right, left->node);
	if (leaves)
		btree_retire_string(tree, slot, separator.outside);
	return MERGE_DONE;
}

/*
 * Try to merge a node of the path with its parent's child at "position".  This may
 * wait for that sibling, so an optimistic path must hold no lock on entry, and
 * holds none after MERGE_NONE.  Otherwise the caller releases the path.
 */
static BtreeMerge
merge_with(Tree *tree, EpochSlot *slot, const BtreePath *path, BtreeStep *step,
		   uint32_t position)
{
	BtreeStep *parent = step - 1;
	BtreeStep sibling;
	BtreeMerge merge;

	if (!step_enter_child(&sibling, parent, node_link(parent->node, position).node,
						  path->locking))
		return MERGE_RESTART;

	if (!merge_is_likely(step->node, sibling.node))
		merge = MERGE_NONE;
	else if (!step_lock(parent) || !step_lock(step) || !step_lock(&sibling))
		merge = MERGE_RESTART;
	else if (position < parent->position)
		merge = merge_locked(tree, slot, parent, position, &sibling, step);
	else
		merge = merge_locked(tree, slot, parent, parent->position, step, &sibling);

	step_release(&sibling);

	/* An optimistic caller may go on to wait for another sibling. */
	if (merge == MERGE_NONE && !path->locking)
	{
		step_release(step);
		step_release(parent);
	}
	return merge;
}

/*
 * Replace the contents of the root with those of its only child.  The caller saw
 * that the root has no separator, but had not validated that.
 */
static BtreeMerge
collapse_root(Tree *tree, EpochSlot *slot, BtreeStep *root)
{
	BtreeStep *child = root + 1;

	if (!step_lock(root) || !step_lock(child))
		return MERGE_RESTART;
	if (root->node->count > 0)
		return MERGE_NONE;

	ART_ASSERT(node_link(root->node, 0).node == child->node);
	btree_node_copy(root->node, child->node);
	root->hold = HOLD_CHANGED;
	btree_retire_node(tree, slot, child, root->node);
	return MERGE_DONE;
}

/*
 * Make the lowest merge that the path allows.  Nodes are judged sparse without
 * validation: a wrong guess either fails to lock, or misses a merge that a later
 * removal will make.
 */
static BtreeMerge
merge_once(Tree *tree, EpochSlot *slot, BtreePath *path)
{
	BtreeMerge merge = MERGE_NONE;

	for (BtreeStep *step = path_last(path); step > path->steps && merge == MERGE_NONE;
		 step--)
	{
		const BtreeStep *parent = step - 1;

		if (!node_is_sparse(step->node))
			continue;
		if (parent->position > 0)
			merge = merge_with(tree, slot, path, step, parent->position - 1);
		if (merge == MERGE_NONE && parent->position < node_count(parent->node))
			merge = merge_with(tree, slot, path, step, parent->position + 1);
	}
	if (merge == MERGE_NONE && path->length > 1 && node_count(path->steps->node) == 0)
		merge = collapse_root(tree, slot, path->steps);
	return merge;
}

/*
 * Merge along the way to a removed entry, until nothing more there can merge or
 * the call has retired all that it may.  A merge makes the path stale, so each
 * starts from the root.  The caller holds no lock.
 */
static void
merge_around(Tree *tree, EpochSlot *slot, const BtreeSearchKey *entry)
{
	BtreePath path;

	path_init(&path);
	for (int merges = 0; merges < MAX_MERGES;)
	{
		BtreeMerge merge;

		(void) btree_path_find(&path, btree_root(tree), entry);
		merge = merge_once(tree, slot, &path);
		if (merge == MERGE_RESTART)
		{
			path_restart(&path);
			continue;
		}
		path_release(&path);
		if (merge == MERGE_NONE)
			break;
		merges++;
	}
}

/* Where an entry is in a locked leaf, if it is shortly after "position"; or else 0. */
static inline uint32_t
find_following(const BtreeView *view, uint32_t position, TreeKey entry)
{
	uint32_t end = lesser(position + 1 + RUN_GAP, view->count);
	BtreeSearchKey sought;

	/* A long string would have to be retired. */
	if (entry.length == 0 || entry.length > NODE_MAX_INLINE)
		return 0;
	sought = search_key_make(entry.bytes, entry.length, ORDER_EQUAL);
	if (node_compare_prefix(view->node, view->prefix_length, &sought) != ORDER_EQUAL)
		return 0;
	while (++position < end)
	{
		BtreeOrder order = view_compare_suffix(view, position, &sought);

		if (order >= ORDER_EQUAL)
			return order == ORDER_EQUAL ? position : 0;
	}
	return 0;
}

/*
 * Remove the string at a locked leaf's position, and those that follow it in "entries".
 */
static uint32_t
remove_run(BtreeStep *leaf, const TreeKey *entries, uint32_t count)
{
	BtreeView view = step_view(leaf, true);
	uint16_t positions[NODE_MAX_COUNT];
	uint32_t position = leaf->position;
	uint32_t run = 0;

	do
		positions[run++] = (uint16_t) position;
	while (run < count &&
		   (position = find_following(&view, position, entries[run])) != 0);

	if (run == 1)
		btree_node_remove(leaf->node, leaf->position);
	else
		btree_node_remove_many(leaf->node, positions, run);
	leaf->hold = HOLD_CHANGED;
	return run;
}

TreeStatus
btree_remove_on_path(Tree *tree, EpochSlot *slot, BtreePath *path, const TreeKey *entries,
					 uint32_t *count)
{
	BtreeSearchKey sought = search_key_make(entries->bytes, entries->length, ORDER_EQUAL);

	tree_assert_may_write(slot);
	for (; btree_path_find(path, btree_root(tree), &sought); path_restart(path))
	{
		BtreeStep *leaf = path_last(path);
		BtreeNode *node = leaf->node;
		BtreeLongString *outside;
		bool try_merge;

		if (!step_lock(leaf))
			continue;
		outside = btree_node_outside(node, leaf->position);
		*count = remove_run(leaf, entries, *count);
		path_renew_outline(path, leaf, *count);
		try_merge =
			path->length > 1 && node_is_sparse(node) &&
			(*count > 1 || node->count < SMALL_LEAF || node->count % MERGE_INTERVAL == 0);
		path_release(path);

		btree_retire_string(tree, slot, outside);
		if (try_merge)
			merge_around(tree, slot, &sought);
		return TREE_OK;
	}
	path_release(path);
	*count = 1;
	return TREE_UNCHANGED;
}

TreeStatus
btree_remove(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	BtreePath path;
	uint32_t count = 1;

	if (!btree_length_is_valid(length))
		return TREE_BAD_ENTRY;
	path_init(&path);
	return btree_remove_on_path(tree, slot, &path, &(TreeKey){entry, length}, &count);
}
