/*
 * build.c
 *	  Loading the B+-tree bottom-up from entries in order.
 *
 * The builder keeps the tree's right edge locked and appends to its leaf, with
 * no search.  A full node stays behind, less the room that was asked for, and
 * passes a separator to the level above.  The tree is whole at every moment.
 *
 * A part is a tree of its own, whose leaves are then hung on the right edge.
 */
#include "tree/olc_btree/internal.h"

#include "tree/olc_btree/append.h"
#include "tree/olc_btree/sequence.h"

typedef struct BtreeBuilder
{
	Tree *tree;
	uint8_t fill; /* as in a path */
	BtreePath edge;
} BtreeBuilder;

/*
 * Lock the path to the last leaf.  Nobody else is in the tree, but btree_place()
 * and node_append() expect locks.
 */
static void
lock_right_edge(BtreeBuilder *builder)
{
	/* Every string begins with no bytes, so this search passes them all. */
	BtreeSearchKey end = search_key_make(NULL, 0, ORDER_GREATER);

	path_init_locking(&builder->edge);
	builder->edge.fill = builder->fill;
	(void) path_descend(&builder->edge, btree_root(builder->tree), &end, false);

	/*
	 * These locks outlast the call, and an error or exit that leaves them harms nobody.
	 */
	for (uint32_t i = 0; i < builder->edge.length; i++)
	{
		ART_ASSERT(step_is_locked(&builder->edge.steps[i]));
		lock_count_down();
	}
}

static void
unlock_right_edge(BtreeBuilder *builder)
{
	for (uint32_t i = 0; i < builder->edge.length; i++)
		lock_count_up();
	path_release(&builder->edge);
}

TreeBuilder *
btree_build_begin(Tree *tree)
{
	BtreeBuilder *builder = pool_alloc(tree->pool, sizeof(BtreeBuilder));

	if (builder == NULL)
		return NULL;
	builder->tree = tree;
	builder->fill = 0;
	lock_right_edge(builder);
	return (TreeBuilder *) builder;
}

void
btree_build_set_fill(TreeBuilder *opaque, uint32_t percent)
{
	BtreeBuilder *builder = (BtreeBuilder *) opaque;

	builder->fill = builder->edge.fill = (uint8_t) lesser(percent, 100);
}

/* Add an entry that is long, out of order, or in need of a new layout. */
static __attribute__((noinline)) TreeStatus
add_with_care(BtreeBuilder *builder, const uint8_t *entry, uint32_t length)
{
	Tree *tree = builder->tree;
	BtreeStep *leaf = path_last(&builder->edge);
	BtreeView view = step_view(leaf, true);
	BtreeItem item = {.key = search_key_make(entry, length, ORDER_EQUAL)};

	if (view.count > 0)
	{
		BtreeOrder order = view_compare(&view, view.count - 1, &item.key);

		if (order != ORDER_LESS)
			return order == ORDER_EQUAL ? TREE_UNCHANGED : TREE_BAD_ENTRY;
	}

	leaf->position = view.count;
	if (!btree_item_prepare(&item, tree->pool))
		return TREE_NO_MEMORY;
	if (btree_place(tree, &builder->edge, leaf, &item) != OUTCOME_DONE)
	{
		btree_item_discard(&item, tree->pool);
		return TREE_NO_MEMORY;
	}

	/* Unless the leaf simply grew, it has split. */
	if (leaf->node->count != view.count + 1 || leaf->node->level > 0)
	{
		unlock_right_edge(builder);
		lock_right_edge(builder);
	}
	return TREE_OK;
}

TreeStatus
btree_build_add(TreeBuilder *opaque, const uint8_t *entry, uint32_t length)
{
	BtreeBuilder *builder = (BtreeBuilder *) opaque;
	BtreeStep *leaf = path_last(&builder->edge);
	BtreeView view = step_view(leaf, true);
	BtreeSearchKey sought;

	ART_ASSERT(step_is_locked(leaf));
	if (!btree_length_is_valid(length))
		return TREE_BAD_ENTRY;
	sought = search_key_make(entry, length, ORDER_EQUAL);
	if (!view_can_append(&view, &sought))
		return add_with_care(builder, entry, length);
	node_append(leaf->node, &sought);
	return TREE_OK;
}

TreeStatus
btree_build_finish(TreeBuilder *opaque)
{
	BtreeBuilder *builder = (BtreeBuilder *) opaque;

	unlock_right_edge(builder);
	pool_free(builder->tree->pool, builder, sizeof(BtreeBuilder));
	return TREE_OK;
}

TreeBuilder *
btree_build_begin_part(Tree *tree, TreeKey limit)
{
	Tree *own = tree->ops->create(tree->pool);
	TreeBuilder *part = own != NULL ? btree_build_begin(own) : NULL;

	if (own != NULL && part == NULL)
		tree->ops->destroy(own);
	return part;
}

/* Link the child of a prepared separator after the last leaf.  False at the limit. */
static bool
link_last_leaf(BtreeBuilder *builder, const BtreeItem *separator)
{
	BtreeStep *last = path_last(&builder->edge);
	BtreeNode *left;

	if (last != builder->edge.steps)
		return btree_place(builder->tree, &builder->edge, last - 1, separator) ==
			   OUTCOME_DONE;

	left = pool_alloc(builder->tree->pool, NODE_SIZE);
	if (left == NULL)
		return false;
	btree_node_init(left);
	btree_node_copy(left, last->node);
	btree_raise_root(last->node, left, separator);
	return true;
}

/* Add a private leaf that is not empty.  Unless this is TREE_OK, it is the caller's. */
static TreeStatus
append_leaf(BtreeBuilder *builder, BtreeNode *leaf)
{
	Tree *tree = builder->tree;
	BtreeNode *before = path_last(&builder->edge)->node;
	BtreeView view = step_view(path_last(&builder->edge), true);
	BtreeItemBuffer buffers[2];
	BtreeItem first = btree_node_item(leaf, 0, &buffers[0]);
	BtreeItem last;
	BtreeItem separator;

	/* The root stays where it is, so the first leaf moves into it. */
	if (view.count == 0)
	{
		btree_node_copy(before, leaf);
		pool_free(tree->pool, leaf, NODE_SIZE);
		return TREE_OK;
	}
	if (view_compare(&view, view.count - 1, &first.key) != ORDER_LESS)
		return TREE_BAD_ENTRY;

	last = btree_node_item(before, view.count - 1, &buffers[1]);
	separator = btree_separator(&last.key, &first.key);
	separator.child = (BtreeLink){leaf, node_outline(leaf)};
	if (!btree_item_prepare(&separator, tree->pool))
		return TREE_NO_MEMORY;
	if (!link_last_leaf(builder, &separator))
	{
		btree_item_discard(&separator, tree->pool);
		return TREE_NO_MEMORY;
	}
	btree_set_last_leaf(tree, before, leaf);
	unlock_right_edge(builder);
	lock_right_edge(builder);
	return TREE_OK;
}

/*
 * Add a subtree's leaves while the status is TREE_OK, and free the rest of it.  Recurses
 * no deeper than BTREE_MAX_HEIGHT.
 */
static void
append_subtree(BtreeBuilder *builder, BtreeNode *node, TreeStatus *status)
{
	for (uint32_t i = 0; node->level > 0 && i <= node->count; i++)
		append_subtree(builder, node_link(node, i).node, status);

	if (node->level > 0 || node->count == 0 || *status != TREE_OK ||
		(*status = append_leaf(builder, node)) != TREE_OK)
		btree_node_free(node, builder->tree->pool);
}

TreeStatus
btree_build_append(TreeBuilder *opaque, TreeBuilder *part)
{
	Tree *own = ((BtreeBuilder *) part)->tree;
	TreeStatus status = btree_build_finish(part);

	append_subtree((BtreeBuilder *) opaque, btree_root(own), &status);
	pool_free(own->pool, own, sizeof(Btree));
	return status;
}
