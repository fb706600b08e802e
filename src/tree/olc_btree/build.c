/*
 * build.c
 *	  Loading the B+-tree bottom-up from entries in order.
 *
 * The builder keeps the tree's right edge locked and appends to its leaf, with
 * no search.  A full node stays behind, less the room that was asked for, and
 * passes a separator to the level above.  The tree is whole at every moment.
 */
#include "tree/olc_btree/internal.h"

#include "tree/olc_btree/append.h"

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
