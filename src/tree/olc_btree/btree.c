/*
 * btree.c
 *	  The B+-tree's table of operations, and the life of its memory.
 */
#include "tree/olc_btree/internal.h"

#include "tree/olc_btree/lanes.h"
#include "tree/olc_btree/sequence.h"

static Tree *
btree_create(Pool *pool)
{
	Btree *tree = pool_alloc(pool, sizeof(Btree));

	if (tree == NULL)
		return NULL;
	*tree = (Btree){.base = {&olc_btree_ops, pool}, .root = pool_alloc(pool, NODE_SIZE)};
	if (tree->root == NULL)
	{
		pool_free(pool, tree, sizeof(Btree));
		return NULL;
	}
	btree_node_init(tree->root);
	tree->last_leaf = tree->root;
	return &tree->base;
}

/* Recurses no deeper than BTREE_MAX_HEIGHT. */
static void
free_subtree(Pool *pool, BtreeNode *node)
{
	for (uint32_t i = 0; node->level > 0 && i <= node->count; i++)
		free_subtree(pool, node_link(node, i).node);
	btree_node_free(node, pool);
}

static void
btree_destroy(Tree *tree)
{
	free_subtree(tree->pool, btree_root(tree));
	pool_free(tree->pool, tree, sizeof(Btree));
}

/*
 * Move one string of a node, if it is long and the pool wants that.  If the node
 * has changed since the descent, leave it: relocation is only a saving.  The node
 * may be left locked, for the caller to release.
 */
static void
relocate_string(Tree *tree, EpochSlot *slot, BtreeStep *step, uint32_t index)
{
	BtreeLongString *old;
	BtreeItem copy = {0};

	if (!slot_is_long(node_slot(step->node, index)) || !step_lock(step))
		return;
	old = btree_node_outside(step->node, index);
	copy.key = search_key_make(old->bytes, old->length, ORDER_EQUAL);
	if (pool_wants_moved(tree->pool, old) && btree_item_prepare(&copy, tree->pool))
	{
		btree_node_set_outside(step->node, index, copy.outside);

		/* The string is the same, but a reader may have seen half of each pointer. */
		step->hold = HOLD_CHANGED;
		btree_retire_string(tree, slot, old);
	}
}

/* Likewise for a node other than the root, which needs its parent's lock too. */
static void
relocate_node(Tree *tree, EpochSlot *slot, BtreeStep *step)
{
	BtreeStep *parent = step - 1;
	BtreeNode *copy;

	if (!pool_wants_moved(tree->pool, step->node) || !step_lock(parent) ||
		!step_lock(step))
		return;
	copy = pool_alloc(tree->pool, NODE_SIZE);
	if (copy == NULL)
		return;
	btree_node_init(copy);
	btree_node_copy(copy, step->node);
	btree_node_write_link(parent->node,
						  slot_offset(parent->node->slots[parent->position]),
						  (BtreeLink){copy, node_outline(copy)});
	parent->hold = HOLD_CHANGED;
	btree_retire_node(tree, slot, step, copy);
}

/* With nodes of whole pages, only long strings ever need to move. */
static void
btree_relocate(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	BtreeSearchKey sought = search_key_make(entry, length, ORDER_EQUAL);
	BtreePath path;

	tree_assert_may_write(slot);
	path_init(&path);
	if (btree_path_find(&path, btree_root(tree), &sought))
		relocate_string(tree, slot, path_last(&path), path_last(&path)->position);
	while (path.length > 1)
	{
		BtreeStep *step;

		relocate_node(tree, slot, path_last(&path));
		path_truncate(&path, path.length - 1);
		step = path_last(&path);
		if (step->position > 0)
			relocate_string(tree, slot, step, step->position - 1);
	}
	path_release(&path);
}

/* Each change takes over its lane's path, and so has no descent of its own to make. */
static uint32_t
btree_change_many(Tree *tree, EpochSlot *slot, TreeChange change, const TreeKey *entries,
				  uint32_t count)
{
	BtreeLane lanes[BTREE_LANES];
	uint32_t first = 0; /* the entries from here to "end" have lanes */
	uint32_t end = 0;
	uint32_t done = 0;
	uint32_t run = 1;

	while (done < count && epoch_may_write_again(slot) &&
		   btree_length_is_valid(entries[done].length))
	{
		BtreePath *path;

		if (done >= end)
		{
			/* After a long run, most lanes would lead to one leaf. */
			first = done;
			end = lesser(count, done + (run < TREE_LONG_RUN ? BTREE_LANES : 1));
			lanes_descend(lanes, btree_root(tree), entries + first, end - first, true);
		}
		path = &lanes[done - first].path;
		run = change == TREE_INSERT ? 1 : count - done;
		if (!tree_change_is_done(
				change == TREE_INSERT
					? btree_insert_on_path(tree, path, entries[done])
					: btree_remove_on_path(tree, slot, path, entries + done, &run)))
			break;
		done += run;
	}
	return done;
}

const TreeOps olc_btree_ops = {
	.name = "olc-btree",
	.node_types = {[BTREE_LEAF] = "leaf",
				   [BTREE_INNER] = "inner",
				   [BTREE_LONG_STRING] = "long_string"},
	.create = btree_create,
	.destroy = btree_destroy,
	.build_begin = btree_build_begin,
	.build_set_fill = btree_build_set_fill,
	.build_add = btree_build_add,
	.build_finish = btree_build_finish,
	.build_begin_part = btree_build_begin_part,
	.build_append = btree_build_append,
	.insert = btree_insert,
	.insert_new_key = btree_insert_new_key,
	.remove = btree_remove,
	.change_many = btree_change_many,
	.relocate = btree_relocate,
	.scan = btree_scan,
	.lookup = btree_lookup,
	.lookup_many = btree_lookup_many,
	.inspect = btree_inspect,
};
