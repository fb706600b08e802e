/*
 * insert.c
 *	  Inserting into the B+-tree, and splitting its nodes.
 *
 * A split climbs the path, locking and allocating, until a node has room for
 * the separator.  Nodes are changed only on the way back, when nothing can fail.
 */
#include "tree/olc_btree/internal.h"

#include "tree/olc_btree/append.h"
#include "tree/olc_btree/sequence.h"

/* A run leaves this fraction of each node free, for entries that come late. */
#define RUN_SLACK 32

typedef struct Split
{
	BtreeSequence left;
	BtreeSequence right;
	BtreeLink left_child; /* the first children, of inner nodes */
	BtreeLink right_child;
	BtreeItem separator;
	BtreeItemBuffer separator_bytes;
} Split;

/*
 * How many strings should stay on the left, of a node's own and a new one?
 * Half, unless inserts have been running one way: then cut at the head of the
 * run, because what it has passed will get no more.  A bulk load says how many.
 */
static uint32_t
preferred_cut(const BtreeNode *node, uint32_t position, uint32_t fill)
{
	uint32_t count = node->count;
	int trend = node_next_trend(node, position);
	int long_run = (int) greater(count / 4, 2);

	if (fill > 0 && node->level == 0)
		return greater(count * fill / 100, 1);
	if (trend >= long_run)
		return lesser(position + 1, count - count / RUN_SLACK);
	if (trend <= -long_run)
		return greater(position, 1 + count / RUN_SLACK);
	return (count + 1) / 2;
}

/*
 * Plan two halves that part before string "cut".  False if either would not fit.
 * In an inner node, the string at the cut goes to the parent and to neither half.
 */
static bool
try_cut(const BtreeSequence *whole, uint32_t cut, Split *split)
{
	uint32_t skip = whole->before.node->level > 0;

	split->left = btree_sequence_slice(whole, 0, cut);
	split->right = btree_sequence_slice(whole, cut + skip, sequence_count(whole));
	return btree_sequence_plan(&split->left) && btree_sequence_plan(&split->right);
}

/* Divide a full node's strings and a new one, and find their separator. */
static void
plan_split(const BtreeSequence *whole, const BtreeStep *step, uint32_t fill, Split *split)
{
	uint32_t cut = preferred_cut(step->node, step->position, fill);

	/*
	 * Only the half with the new string can overflow, so close in on that.  A
	 * cut on one side of it or the other always works: either it lacks the
	 * node's prefix, and so is first or last and can go alone, or it fits
	 * beside the smaller part.
	 */
	while (!try_cut(whole, cut, split))
	{
		if (cut > step->position)
			cut = (cut + step->position) / 2;
		else
			cut = (cut + step->position) / 2 + 1;
	}

	split->separator = btree_sequence_item(whole, cut, &split->separator_bytes);
	split->left_child = node_first_link(step->node);
	split->right_child = split->separator.child;
	if (step->node->level == 0)
	{
		BtreeItemBuffer buffer;
		BtreeItem last = btree_sequence_item(whole, cut - 1, &buffer);

		split->separator = btree_separator(&last.key, &split->separator.key);
	}
}

/* Let a run carry on in whichever new node received the new string. */
static void
inherit_trend(BtreeNode *node, const BtreeSequence *sequence, int trend)
{
	if (sequence->middle == NULL)
		return;
	shared_store(&node->trend, (int16_t) trend);
	shared_store(&node->last_insert,
				 (uint16_t) (sequence->before.to - sequence->before.from));
}

void
btree_raise_root(BtreeNode *root, BtreeNode *left, const BtreeItem *separator)
{
	BtreeLink link = {left, node_outline(left)};
	BtreeSequence alone = {
		.before = {root, 0, 0}, .middle = separator, .after = {root, 0, 0}};

	shared_store(&root->level, (uint16_t) (root->level + 1));
	(void) btree_sequence_plan(&alone);
	btree_sequence_rewrite(&alone, link, root);
}

/*
 * Finish a split whose right half is written, but still private.  The step's node
 * is locked, and so far unchanged.
 *
 * The separator goes into the parent first, which may split in turn, because that
 * can fail: for want of memory, or because an ancestor has changed.  Only then is
 * the node cut down to its left half.  Readers see neither change until the caller
 * releases the path.  The root stays where it is, so both its halves are new.
 */
static BtreeOutcome
link_halves(Tree *tree, BtreePath *path, BtreeStep *step, const Split *split, int trend)
{
	BtreeNode *left = step->node;

	if (step == path->steps)
	{
		if (left->level + 1 == BTREE_MAX_HEIGHT)
			return OUTCOME_NO_MEMORY;
		left = pool_alloc(tree->pool, NODE_SIZE);
		if (left == NULL)
			return OUTCOME_NO_MEMORY;
		btree_sequence_write(&split->left, split->left_child, left);
		btree_raise_root(step->node, left, &split->separator);
	}
	else
	{
		BtreeStep *parent = step - 1;
		BtreeOutcome outcome;

		if (!step_lock(parent))
			return OUTCOME_RESTART;
		ART_ASSERT(parent->node->level == left->level + 1);
		ART_ASSERT(node_link(parent->node, parent->position).node == left);
		btree_node_set_outline(
			parent->node, parent->position,
			outline_make(sequence_count(&split->left), split->left.size));
		outcome = btree_place(tree, path, parent, &split->separator);
		if (outcome != OUTCOME_DONE)
			return outcome;
		btree_sequence_rewrite(&split->left, split->left_child, left);
	}
	inherit_trend(left, &split->left, trend);
	return OUTCOME_DONE;
}

/*
 * Split a locked node, given its strings together with the new one.  On failure no
 * string has moved and nothing stays allocated, though ancestors may be left
 * locked for the caller to release.
 */
static BtreeOutcome
split_node(Tree *tree, BtreePath *path, BtreeStep *step, const BtreeSequence *whole,
		   int trend)
{
	bool leaf = step->node->level == 0;
	BtreeNode *right = pool_alloc(tree->pool, NODE_SIZE);
	BtreeOutcome outcome = OUTCOME_NO_MEMORY;
	Split split;

	ART_ASSERT(step_is_locked(step));
	if (right == NULL)
		return OUTCOME_NO_MEMORY;
	plan_split(whole, step, path->fill, &split);
	btree_sequence_write(&split.right, split.right_child, right);
	inherit_trend(right, &split.right, trend);

	split.separator.child = (BtreeLink){right, node_outline(right)};
	if (btree_item_prepare(&split.separator, tree->pool))
		outcome = link_halves(tree, path, step, &split, trend);
	if (outcome == OUTCOME_DONE)
		btree_set_last_leaf(tree, step->node, right);
	else
	{
		/* A leaf's separator is a new string, but an inner node's is borrowed. */
		if (leaf)
			btree_item_discard(&split.separator, tree->pool);
		pool_free(tree->pool, right, NODE_SIZE);
	}
	return outcome;
}

/*
 * The item doesn't fit the locked node as it is.  Lay the node out again with
 * another prefix if that is enough, and otherwise split it.
 */
static __attribute__((noinline)) BtreeOutcome
make_room(Tree *tree, BtreePath *path, BtreeStep *step, const BtreeItem *item)
{
	BtreeNode *node = step->node;
	int trend = node_next_trend(node, step->position);
	BtreeSequence whole = {.before = {node, 0, step->position},
						   .middle = item,
						   .after = {node, step->position, node->count}};

	/* Halving the trend ends a series of lopsided splits that no run sustains. */
	if (!btree_sequence_plan(&whole))
		return split_node(tree, path, step, &whole, trend / 2);

	btree_sequence_rewrite(&whole, node_first_link(node), node);
	inherit_trend(node, &whole, trend);
	return OUTCOME_DONE;
}

/* For assertions: does a key fall strictly between the strings at a locked step? */
static inline bool
belongs_at(const BtreeStep *step, const BtreeSearchKey *key)
{
	BtreeView view = step_view(step, step->node->level == 0);
	uint32_t position = step->position;

	return position <= view.count &&
		   (position == 0 || view_compare(&view, position - 1, key) == ORDER_LESS) &&
		   (position == view.count || view_compare(&view, position, key) > ORDER_EQUAL);
}

BtreeOutcome
btree_place(Tree *tree, BtreePath *path, BtreeStep *step, const BtreeItem *item)
{
	BtreeOutcome outcome = OUTCOME_DONE;

	if (!step_lock(step))
		return OUTCOME_RESTART;
	ART_ASSERT(belongs_at(step, &item->key));
	if (btree_node_insert(step->node, step->position, item))
		path_renew_outline(path, step, 1);
	else
		outcome = make_room(tree, path, step, item);
	if (outcome == OUTCOME_DONE)
		step->hold = HOLD_CHANGED;
	return outcome;
}

/*
 * Try once, with no descent, to add an entry after all others.  The caller holds
 * no lock.  False, with nothing changed, if the entry does not belong there, does
 * not fit, or meets another writer; or if the last entry begins with "key".
 */
BTREE_INLINE bool
append_to_last_leaf(Btree *tree, const BtreeSearchKey *entry, const BtreeSearchKey *key)
{
	/* Pairs with btree_set_last_leaf(). */
	BtreeNode *leaf = shared_load_acquire(&tree->last_leaf);
	uint64_t version;
	BtreeView view;

	/* It may have split before we saw its version. */
	if (!version_read(&leaf->version, &version) || shared_load(&tree->last_leaf) != leaf)
		return false;
	view = node_view(leaf, version, true, NO_GUESS);
	if (!view_can_append(&view, entry) ||
		(key != NULL && view_compare(&view, view.count - 1, key) != ORDER_LESS) ||
		!version_upgrade(&leaf->version, version))
		return false;
	ART_ASSERT(leaf->level == 0 && shared_peek(&tree->last_leaf) == leaf);
	node_append(leaf, entry);
	version_unlock(&leaf->version);
	return true;
}

/*
 * Look for a key on one side of the place that btree_path_find() has found for an entry
 * with that key.  Such entries lie together, so only the nearest string matters.
 *
 * At a leaf's end, that is a separator in some ancestor.  Any string between two entries
 * with one key begins with that key, so the next leaf need not be read.  The separator
 * stays the leaf's bound for as long as the leaf keeps its version.
 */
BTREE_INLINE BtreeOutcome
check_side(BtreePath *path, const BtreeSearchKey *key, bool right)
{
	for (const BtreeStep *step = path_last(path);; step--)
	{
		bool leaf = step == path_last(path);
		BtreeView view = step_view(step, leaf);
		bool has_neighbour = right ? step->position < view.count : step->position > 0;
		BtreeOrder order = has_neighbour
							   ? view_compare(&view, step->position - !right, key)
							   : ORDER_LESS;

		if (!step_validate(step))
			return OUTCOME_RESTART;

		/* A separator that is just the key has all of the key's entries on its right. */
		if (order == ORDER_EXTENDS || (order == ORDER_EQUAL && leaf))
			return OUTCOME_KEY_SEEN;
		if (has_neighbour || step == path->steps)
			return OUTCOME_DONE;
	}
}

/* OUTCOME_DONE if the key is new, which stays so if the leaf can then be locked. */
BTREE_INLINE BtreeOutcome
check_key(BtreePath *path, const BtreeSearchKey *key)
{
	BtreeOutcome outcome = check_side(path, key, false);

	return outcome == OUTCOME_DONE ? check_side(path, key, true) : outcome;
}

/*
 * Insert an entry, unless there is a "key" and it has been seen.  The path is as for
 * btree_path_find().  A long entry is copied out of line once, and the copy is kept
 * across restarts.
 */
BTREE_INLINE TreeStatus
insert_on_path(Tree *tree, BtreePath *path, BtreeSearchKey entry,
			   const BtreeSearchKey *key)
{
	TreeStatus status = key != NULL ? TREE_KEY_SEEN : TREE_UNCHANGED;
	BtreeItem item = {.key = entry};

	for (; !btree_path_find(path, btree_root(tree), &item.key); path_restart(path))
	{
		BtreeOutcome outcome = key != NULL ? check_key(path, key) : OUTCOME_DONE;

		if (outcome == OUTCOME_DONE)
			outcome = btree_item_prepare(&item, tree->pool)
						  ? btree_place(tree, path, path_last(path), &item)
						  : OUTCOME_NO_MEMORY;
		if (outcome != OUTCOME_RESTART)
		{
			status = (TreeStatus) outcome;
			break;
		}
	}
	path_release(path);
	if (status != TREE_OK)
		btree_item_discard(&item, tree->pool);
	return status;
}

TreeStatus
btree_insert_on_path(Tree *tree, BtreePath *path, TreeKey entry)
{
	return insert_on_path(tree, path,
						  search_key_make(entry.bytes, entry.length, ORDER_EQUAL), NULL);
}

BTREE_INLINE TreeStatus
insert_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length,
			 const BtreeSearchKey *key)
{
	BtreeSearchKey sought;
	BtreePath path;

	/* An insert retires nothing, but needs its epoch to read. */
	tree_assert_may_write(slot);
	if (!btree_length_is_valid(length))
		return TREE_BAD_ENTRY;

	sought = search_key_make(entry, length, ORDER_EQUAL);
	if (append_to_last_leaf((Btree *) tree, &sought, key))
		return TREE_OK;
	path_init(&path);
	return insert_on_path(tree, &path, sought, key);
}

TreeStatus
btree_insert(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	return insert_entry(tree, slot, entry, length, NULL);
}

TreeStatus
btree_insert_new_key(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length,
					 uint32_t key_length)
{
	BtreeSearchKey key = search_key_make(entry, key_length, ORDER_EQUAL);

	ART_ASSERT(key_length > 0 && key_length <= length);
	return insert_entry(tree, slot, entry, length, &key);
}
