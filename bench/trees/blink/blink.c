/*
 * blink.c
 *	  The B-link tree's life cycle, its inserts and removals, and its variants.
 */
#include "blink/internal.h"

/* blink_cursor_ops has a cursor for each of the first so many epoch slots. */
#define SLOT_CURSORS 64
#define CURSORS_SIZE (SLOT_CURSORS * sizeof(BlinkCursor))

static void
destroy(Tree *base)
{
	BlinkTree *tree = (BlinkTree *) base;
	Pool *pool = base->pool;
	BlinkNode *next;

	blink_discard_agendas(tree);
	for (int level = 0; level < BLINK_MAX_HEIGHT; level++)
	{
		for (BlinkNode *node = tree->anchors[level].next; node != NULL; node = next)
		{
			next = node->next;
			blink_node_release_keys(pool, node);
			pool_free(pool, node, BLINK_NODE_SIZE);
		}
	}
	for (BlinkNode *node = tree->garbage; node != NULL; node = next)
	{
		next = node->next_garbage;
		pool_free(pool, node, BLINK_NODE_SIZE);
	}
	blink_key_release(pool, tree->anchors[0].min);
	if (tree->cursors != NULL)
		pool_free(pool, tree->cursors, CURSORS_SIZE);
	pool_free(pool, tree, sizeof(BlinkTree));
}

/* Give a new tree its one leaf.  The first anchor keeps the least key, "". */
static bool
plant(BlinkTree *tree)
{
	Pool *pool = tree->tree.pool;
	BlinkNode *anchor = &tree->anchors[0];

	anchor->min = blink_key_create(pool, (TreeKey){NULL, 0});
	if (anchor->min != NULL)
		tree->root = anchor->next = blink_node_create(pool, 0);
	if (tree->root == NULL)
		return false;
	tree->root->posted = true;
	blink_node_set_range(pool, tree->root, anchor->min, NULL);

	if (tree->tree.ops == &blink_cursor_ops)
	{
		tree->cursors = pool_alloc(pool, CURSORS_SIZE);
		if (tree->cursors == NULL)
			return false;
		memset(tree->cursors, 0, CURSORS_SIZE);
	}
	return true;
}

static Tree *
create(Pool *pool, const TreeOps *ops, BlinkGranularity granularity)
{
	BlinkTree *tree = pool_alloc(pool, sizeof(BlinkTree));

	if (tree == NULL)
		return NULL;
	*tree = (BlinkTree){.tree = {ops, pool},
						.granularity = granularity,
						.has_helper = ops == &blink_helper_ops};
	for (int level = 0; level < BLINK_MAX_HEIGHT; level++)
		tree->anchors[level].level = (uint8_t) level;
	if (plant(tree))
		return &tree->tree;
	destroy(&tree->tree);
	return NULL;
}

/* A writer that brings a cursor is likely to be appending. */
ALWAYS_INLINE Rank
rank_for_insert(const BlinkNode *leaf, const Cut *cut, const BlinkCursor *cursor)
{
	if (cursor != NULL && leaf->count > 0 &&
		slots_compare(blink_node_search(leaf, cut), leaf->count - 1) < 0)
		return (Rank){leaf->count, false};
	return blink_node_rank(leaf, cut);
}

TreeStatus
blink_insert(Tree *base, EpochSlot *slot, BlinkCursor *cursor, TreeKey entry)
{
	BlinkTree *tree = (BlinkTree *) base;
	BlinkItem item = {entry, NULL, NULL};
	Cut cut = cut_at(entry);
	TreeStatus status = TREE_NO_MEMORY;
	BlinkAgenda agenda;
	BlinkNode *leaf;
	Rank rank;

	if (!baseline_entry_fits(entry.length))
		return TREE_BAD_ENTRY;
	agenda.count = 0;
	leaf = blink_locate(tree, 0, &cut, BLINK_EXCLUSIVE, cursor);
	rank = rank_for_insert(leaf, &cut, cursor);
	if (rank.exact)
		status = TREE_UNCHANGED;
	else if (entry.length <= BLINK_INLINE_LENGTH ||
			 (item.key = blink_key_create(base->pool, entry)) != NULL)
	{
		if (blink_add_item(tree, &agenda, leaf, rank.index, &item))
			status = TREE_OK;
	}
	blink_leave(tree, leaf, BLINK_EXCLUSIVE);

	blink_key_release(base->pool, item.key);
	if (agenda.count > 0)
		blink_submit(tree, slot, &agenda);
	return status;
}

/* As in the paper's prototype, a node is deleted only once it is empty. */
TreeStatus
blink_remove(Tree *base, EpochSlot *slot, BlinkCursor *cursor, TreeKey entry)
{
	BlinkTree *tree = (BlinkTree *) base;
	Cut cut = cut_at(entry);
	BlinkNode *leaf = blink_locate(tree, 0, &cut, BLINK_EXCLUSIVE, cursor);
	Rank rank = blink_node_rank(leaf, &cut);
	BlinkAgenda agenda;

	agenda.count = 0;
	if (rank.exact)
	{
		blink_node_remove(base->pool, leaf, rank.index);
		if (leaf->count == 0 && leaf->next != NULL)
			blink_push_range(tree, &agenda, leaf, leaf->min);
	}
	blink_leave(tree, leaf, BLINK_EXCLUSIVE);

	if (agenda.count > 0)
		blink_submit(tree, slot, &agenda);
	return rank.exact ? TREE_OK : TREE_UNCHANGED;
}

static BlinkCursor *
cursor_of(Tree *base, const EpochSlot *slot)
{
	BlinkCursor *cursors = ((BlinkTree *) base)->cursors;

	if (cursors == NULL || slot - slot->domain->slots >= SLOT_CURSORS)
		return NULL;
	return &cursors[slot - slot->domain->slots];
}

static TreeStatus
insert_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	return blink_insert(tree, slot, cursor_of(tree, slot), (TreeKey){entry, length});
}

static TreeStatus
remove_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	return blink_remove(tree, slot, cursor_of(tree, slot), (TreeKey){entry, length});
}

static bool
scan(Tree *tree, const TreeRange *range, bool backward, TreeBatch *batch)
{
	return blink_scan(tree, NULL, range, backward, batch);
}

#define BLINK_VARIANT(ops, label, granularity) \
	static Tree *create_##ops(Pool *pool) \
	{ \
		return create(pool, &(ops), granularity); \
	} \
	const TreeOps ops = {.name = (label), \
						 .node_types = {"leaf", "inner"}, \
						 .create = create_##ops, \
						 .destroy = destroy, \
						 .insert = insert_entry, \
						 .remove = remove_entry, \
						 .scan = scan, \
						 .lookup = blink_lookup, \
						 .inspect = blink_inspect, \
						 BASELINE_OPS}

BLINK_VARIANT(blink_ops, "blink", BLINK_MEDIUM);
BLINK_VARIANT(blink_coarse_ops, "blink-coarse", BLINK_COARSE);
BLINK_VARIANT(blink_fine_ops, "blink-fine", BLINK_FINE);
BLINK_VARIANT(blink_cursor_ops, "blink-cursor", BLINK_MEDIUM);
BLINK_VARIANT(blink_helper_ops, "blink-helper", BLINK_MEDIUM);
