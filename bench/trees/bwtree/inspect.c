/*
 * inspect.c
 *	  Counting the Bw-Tree's nodes and deltas, and checking its invariants.
 */
#include "bwtree/internal.h"

/* As in bwtree_ops.node_types. */
enum
{
	COUNT_LEAF,
	COUNT_INNER,
	COUNT_DELTA
};

/* A node's low key never changes, so this holds however old the link is. */
static bool
link_is_sound(const BwTree *tree, BwId id, uint32_t level, TreeKey low)
{
	BwNode node;

	if (!bw_load(tree, id, &node) || node.head->kind == BW_REMOVE)
		return true;
	return node.head->level == level && key_compare(bw_low(node.head), low) == 0;
}

static const char *
check_chain(const BwRecord *head)
{
	for (const BwRecord *record = head; record->kind != BW_BASE; record = record->next)
	{
		if (record->next->kind > BW_DELETE)
			return "a split or a merge is buried in a chain";
		if (record->depth != record->next->depth + 1 ||
			record->base != record->next->base)
			return "a delta's attributes do not follow from its chain";
	}
	return head->depth > BW_MAX_DEPTH(head->level) + 1 ? "a chain is too long" : NULL;
}

static const char *
check_items(const BwTree *tree, const BwNode *node)
{
	const BwRecord *head = node->head;
	TreeKey previous = bw_low(head);
	uint32_t bytes = 0;
	BwView view;

	bw_view_collect(&view, node, NULL, NULL);
	for (uint32_t i = 0; i < view.size; i++)
	{
		BwItem item = bw_view_item(&view, i);
		Cut cut = cut_at(item.key);
		int order = cut_compare(previous, &cut);

		if (order > 0 || (order == 0 && i > 0) || !bw_reaches(head, &cut))
			return "a key is out of order, or outside its node's range";
		if (head->level > 0 && bw_route(head, &cut) != item.child)
			return "a separator does not lead to its child";
		if (head->level > 0 &&
			!link_is_sound(tree, item.child, head->level - 1, item.key))
			return "a child does not start at its separator";
		previous = item.key;
		bytes += item.key.length;
	}
	if (!bw_has_erasures(node) && (view.size != head->size || bytes != head->bytes))
		return "a node's size is not that of its items";
	return NULL;
}

static const char *
check_node(const BwTree *tree, const BwNode *node)
{
	const BwRecord *head = node->head;
	const char *fault = check_chain(head);

	if (fault == NULL && bw_right(head) != BW_NO_ID &&
		!link_is_sound(tree, bw_right(head), head->level, bw_high(head)))
		fault = "a node does not end where its sibling starts";
	return fault != NULL ? fault : check_items(tree, node);
}

/* Check and count a leaf, and each node above it that starts at the same key. */
static void
inspect_column(BwCall *call, BwNode node, const Cut *cut, TreeInspection *inspection)
{
	TreeStats *stats = &inspection->stats;

	while (inspection->fault == NULL && cut_compare(bw_low(node.head), cut) == 0)
	{
		uint32_t height = node.head->level + 1;

		inspection->fault = check_node(call->tree, &node);
		stats->nodes[height == 1 ? COUNT_LEAF : COUNT_INNER]++;
		stats->nodes[COUNT_DELTA] += node.head->depth;
		stats->height = height > stats->height ? height : stats->height;
		if (!bw_descend(call, cut, height, &node))
			break;
	}
}

bool
bw_inspect(Tree *tree, TreeInspection *inspection)
{
	BwCall call = {.tree = (BwTree *) tree};

	for (int i = 0; i < BASELINE_INSPECT_LEAVES; i++)
	{
		Cut cut = {inspection->resume, inspection->resume_length, CUT_AT};
		BwView view;
		BwNode leaf;

		bw_descend(&call, &cut, 0, &leaf);
		bw_view_collect(&view, &leaf, &cut, NULL);
		inspection->stats.entries += view.size;
		inspect_column(&call, leaf, &cut, inspection);
		if (inspection->fault != NULL || bw_right(leaf.head) == BW_NO_ID)
			return true;
		key_copy(inspection->resume, bw_high(leaf.head));
		inspection->resume_length = bw_high(leaf.head).length;
	}
	return false;
}
