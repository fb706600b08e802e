/*
 * split.c
 *	  Splitting a node of a Bw-Tree (A.1).
 */
#include "bwtree/internal.h"

/* A new node that nobody refers to yet.  False if out of memory. */
static bool
create_node(BwCall *call, const BwView *view, BwShape shape, BwNode *node)
{
	Pool *pool = call->tree->tree.pool;
	BwBase *base = bw_build(call, view, shape);

	if (base == NULL)
		return false;
	node->head = &base->record;
	node->id = bw_mapping_add(&call->tree->mapping, pool, call->slot->domain, base);
	if (node->id == BW_NO_ID)
	{
		bw_chain_dispose(pool, NULL, node->head);
		call->failure = TREE_NO_MEMORY;
	}
	return node->id != BW_NO_ID;
}

static void
discard_node(BwTree *tree, const BwNode *node)
{
	bw_mapping_release(&tree->mapping, node->id);
	bw_chain_dispose(tree->tree.pool, NULL, node->head);
}

/* Put a new root over the old one and a second node of its level. */
static bool
grow(BwCall *call, BwId root, uint32_t level, BwItem second)
{
	BwTree *tree = call->tree;
	BwNode node;
	BwView view;

	if (call->slot == NULL || shared_load(&tree->root) != root)
		return false;
	bw_view_clear(&view);
	bw_view_add_item(&view, (BwItem){{NULL, 0}, root});
	bw_view_add_item(&view, second);
	if (!create_node(call, &view, (BwShape){.level = level + 1}, &node))
		return false;

	/* Pairs with the load in descend.c. */
	if (shared_compare_exchange(&tree->root, &root, node.id))
		return true;
	discard_node(tree, &node);
	return false;
}

/*
 * Stage III.  Nobody need insist on it: while it is undone the sibling is reached by
 * moving right, and each thread that does so tries again.
 */
bool
bw_post_separator(BwCall *call, BwNode *parent, const BwNode *node)
{
	BwItem item = {bw_high(node->head), bw_right(node->head)};
	Cut cut = cut_at(item.key);
	BwDelta *delta;

	if (parent->head == NULL)
		return grow(call, parent->id, node->head->level, item);
	if (!bw_reaches(parent->head, &cut))
		return false;
	delta = bw_make_separator(call, parent, BW_INSERT, item);
	return delta != NULL && bw_swap(call->tree, parent, &delta->record);
}

/* Stage I: copy the upper half of a plain node. */
static bool
create_sibling(BwCall *call, const BwNode *node, BwNode *sibling)
{
	BwShape shape = bw_shape_of(node->head);
	BwView view;
	Cut cut;

	bw_view_collect(&view, node, NULL, NULL);
	shape.low = bw_view_item(&view, view.size / 2).key;
	if (shape.level == 0)
		shape.low = key_separator(bw_view_item(&view, view.size / 2 - 1).key, shape.low);
	cut = cut_at(shape.low);
	bw_view_collect(&view, node, &cut, NULL);
	return create_node(call, &view, shape, sibling);
}

bool
bw_split(BwCall *call, BwNode *parent, BwNode *node)
{
	BwTree *tree = call->tree;
	BwNode sibling;
	BwDelta *delta;
	TreeKey key;

	if (!create_sibling(call, node, &sibling))
		return false;
	key = bw_low(sibling.head);
	delta = pool_alloc(tree->tree.pool, bw_delta_size(key.length));
	if (delta == NULL)
	{
		call->failure = TREE_NO_MEMORY;
		discard_node(tree, &sibling);
		return false;
	}

	/* Stage II. */
	delta->record = bw_record_over(node->head, BW_SPLIT);
	delta->record.size -= sibling.head->size;
	delta->record.bytes -= sibling.head->bytes;
	delta->child = sibling.id;
	delta->length = (uint16_t) key.length;
	key_copy(delta->key, key);
	if (!bw_swap(tree, node, &delta->record))
	{
		pool_free(tree->tree.pool, delta, bw_delta_size(key.length));
		discard_node(tree, &sibling);
		return false;
	}
	BASELINE_COUNT(tree->counts.splits);
	bw_post_separator(call, parent, node);
	return true;
}
