/*
 * inspect.c
 *	  Counting the B+-tree's nodes and checking its invariants.
 *
 * The walk takes one leaf at a time, from the root, and resumes at the
 * separator after it.  It checks validated copies, so writers neither wait for
 * it nor cause a false alarm.
 */
#include "tree/olc_btree/internal.h"

/* A call returns after this many entries and leaves. */
#define INSPECT_QUOTA 4096

/* The nearest separator on one side of a node.  No length means none. */
typedef struct Fence
{
	BtreeSearchKey key;
	BtreeItemBuffer buffer;
} Fence;

/* What one path has shown. */
typedef struct Visit
{
	TreeStats stats;
	const char *fault;
	Fence low;
	Fence high;
} Visit;

static bool
precedes(const BtreeSearchKey *a, const BtreeSearchKey *b)
{
	uint32_t common = search_key_common_length(a, b, TREE_MAX_ENTRY);

	return common < b->length &&
		   (common == a->length || a->bytes[common] < b->bytes[common]);
}

static const char *
check_slot(const BtreeNode *node, uint32_t index)
{
	uint64_t slot = node->slots[index + 1];
	uint32_t head_length = slot_head_length(slot);
	uint32_t child_size = node_child_size(node);
	uint32_t tail = node_tail(node, index, slot, child_size).length;

	if (slot_offset(slot) + child_size > slot_offset(node->slots[index]))
		return "records overlap";
	if (slot_is_long(slot))
		return tail == NODE_POINTER_SIZE ? NULL : "a long string has no pointer";
	if (node->prefix_length + head_length + tail > NODE_MAX_INLINE)
		return "a long string is inside its node";
	if ((head_length < SLOT_HEAD_SIZE && tail > 0) ||
		(slot & SLOT_HEAD_MASK & ~leading_bytes(head_length)) != 0)
		return "a head has the wrong length";
	return NULL;
}

/* Can the node's strings be taken out safely? */
static const char *
check_layout(const BtreeNode *node)
{
	const char *fault = NULL;

	if (node->count > NODE_MAX_COUNT || node->prefix_length > NODE_MAX_PREFIX ||
		node->records > NODE_END || node_used(node) > NODE_CAPACITY)
		return "a node is overfull";
	if (node->slots[0] != NODE_END - node->prefix_length - node_child_size(node) ||
		slot_offset(node->slots[node->count]) != node->records)
		return "a node's header disagrees with its slots";

	for (uint32_t i = 0; i < NODE_HINTS; i++)
	{
		uint32_t at = (i + 1) * NODE_HINT_STRIDE;

		if (node->hints[i] !=
			(at <= node->count ? slot_hint(node->slots[at]) : INT32_MAX))
			return "a hint disagrees with its slot";
	}
	for (uint32_t i = 0; i < node->count && fault == NULL; i++)
		fault = check_slot(node, i);
	return fault;
}

static bool
long_string_matches(const BtreeNode *node, uint32_t index, const BtreeSearchKey *key)
{
	uint32_t prefix_length = node->prefix_length;

	return key->length > NODE_MAX_INLINE && key->length <= TREE_MAX_ENTRY &&
		   node_compare_prefix(node, prefix_length, key) == ORDER_EQUAL &&
		   ((search_key_word(key, prefix_length) ^ node_slot(node, index)) &
			SLOT_HEAD_MASK) == 0;
}

static const char *
check_strings(const BtreeNode *node, Visit *visit)
{
	BtreeItemBuffer buffers[2];
	BtreeSearchKey previous = visit->low.key;

	for (uint32_t i = 0; i < node->count; i++)
	{
		BtreeItem item = btree_node_item(node, i, &buffers[i % 2]);

		if (item.outside != NULL && !long_string_matches(node, i, &item.key))
			return "a long string disagrees with its slot";
		if (i == 0 && precedes(&item.key, &previous))
			return "a string is below its parent's separator";
		if (i > 0 && !precedes(&previous, &item.key))
			return "strings are out of order";
		visit->stats.nodes[BTREE_LONG_STRING] += item.outside != NULL;
		previous = item.key;
	}
	if (node->count > 0 && visit->high.key.length > 0 &&
		!precedes(&previous, &visit->high.key))
		return "a string is above its parent's separator";
	return NULL;
}

/* Does the path reach the first leaf under this step's node? */
static bool
is_first_visit(BtreePath *path, const BtreeStep *step)
{
	for (; step < path_last(path); step++)
	{
		if (step->position > 0)
			return false;
	}
	return true;
}

static void
visit_node(BtreePath *path, const BtreeStep *step, const BtreeNode *copy, Visit *visit)
{
	if (copy->level != path_last(path) - step)
		visit->fault = "leaves are at different depths";
	else if (is_first_visit(path, step))
	{
		visit->fault = check_layout(copy);
		if (visit->fault == NULL)
			visit->fault = check_strings(copy, visit);
		visit->stats.nodes[copy->level == 0 ? BTREE_LEAF : BTREE_INNER]++;
	}
	if (visit->fault != NULL)
		return;

	if (copy->level == 0)
	{
		visit->stats.entries = copy->count;
		return;
	}
	if (step->position > 0)
		visit->low.key =
			btree_node_item(copy, step->position - 1, &visit->low.buffer).key;
	if (step->position < copy->count)
		visit->high.key = btree_node_item(copy, step->position, &visit->high.buffer).key;
}

/*
 * Descend to the leaf where "resume" lies, and check the nodes on the way that no
 * earlier visit has.  Each is copied, and validated before the copy is read, so a
 * fault is never the work of a writer.  False means restart.
 */
static bool
visit_path(Tree *tree, BtreePath *path, const BtreeSearchKey *resume, Visit *visit)
{
	memset(visit, 0, sizeof(*visit));
	if (!path_descend(path, btree_root(tree), resume, false))
		return false;

	for (uint32_t i = 0; i < path->length && visit->fault == NULL; i++)
	{
		BtreeNode copy;

		bulk_read_exact(&copy, node_bytes(path->steps[i].node, 0), NODE_SIZE);
		if (!step_validate(&path->steps[i]))
			return false;
		visit_node(path, &path->steps[i], &copy, visit);
	}
	if (visit->fault == NULL && (shared_load(&((Btree *) tree)->last_leaf) ==
								 path_last(path)->node) != (visit->high.key.length == 0))
		visit->fault = "the pointer to the last leaf is wrong";
	if (!step_validate(path_last(path)))
		return false;
	visit->stats.height = path->length;

	/* Otherwise the walk would never end. */
	if (visit->fault == NULL && visit->high.key.length > 0 &&
		!precedes(resume, &visit->high.key))
		visit->fault = "a search took the wrong child";
	return true;
}

bool
btree_inspect(Tree *tree, TreeInspection *inspection)
{
	TreeStats *stats = &inspection->stats;

	for (uint64_t work = 0; work < INSPECT_QUOTA;)
	{
		BtreeSearchKey resume =
			search_key_make(inspection->resume, inspection->resume_length, ORDER_EXTENDS);
		Visit visit;
		BtreePath path;

		path_init(&path);
		while (!visit_path(tree, &path, &resume, &visit))
			path_restart(&path);
		path_release(&path);

		stats->entries += visit.stats.entries;
		stats->height = greater(stats->height, visit.stats.height);
		for (int i = 0; i < TREE_NODE_TYPES; i++)
			stats->nodes[i] += visit.stats.nodes[i];
		inspection->fault = visit.fault;
		if (visit.fault != NULL || visit.high.key.length == 0)
			return true;

		memcpy(inspection->resume, visit.high.key.bytes, visit.high.key.length);
		inspection->resume_length = visit.high.key.length;
		work += visit.stats.entries + 1;
	}
	return false;
}
