/*
 * inspect.c
 *	  Counting the B-link tree's nodes and checking its invariants.
 */
#include "blink/internal.h"

/* Alone in the tree, this locks a child under its parent.  Nobody does the reverse. */
static const char *
check_child(const BlinkTree *tree, const BlinkNode *parent, uint32_t index)
{
	BlinkNode *child = blink_node_cell(parent, index)->child;
	const char *fault = NULL;

	if (child->level + 1 != parent->level)
		return "a child is at the wrong level";
	blink_lock(tree, child, BLINK_SHARED);
	if (child->state != BLINK_LIVE && child->state != BLINK_DELETED)
		fault = "a child has left the tree";
	else if (key_compare(blink_key_bytes(child->min), blink_node_key(parent, index)) > 0)
		fault = "a child's range starts after its separator";
	blink_unlock(tree, child, BLINK_SHARED);
	return fault;
}

static const char *
check_item(const BlinkTree *tree, const BlinkNode *node, uint32_t index)
{
	TreeKey key = blink_node_key(node, index);
	Cut cut = cut_at(key);
	int order = key_compare(key, blink_key_bytes(node->min));

	if (order < 0 || !blink_node_reaches(node, &cut))
		return "a key is outside its node's range";
	if (index > 0 && cut_compare(blink_node_key(node, index - 1), &cut) >= 0)
		return "keys are out of order";
	if (slot_head(blink_node_slots(node)[index]) != key_head(key, node->skip))
		return "a slot's head is not its key's";
	if (node->level > 0 && index == 0 && order != 0)
		return "the first separator is not the node's min";
	return node->level > 0 ? check_child(tree, node, index) : NULL;
}

static const char *
check_node(const BlinkTree *tree, const BlinkNode *node)
{
	const char *fault = NULL;

	if ((node->next == NULL) != (node->max == NULL))
		return "only the last node's range may be open";
	if (node->count == 0 && (node->level > 0 || node->next != NULL))
		return "an empty node is live";
	if (node->next != NULL)
	{
		BlinkNode *next = blink_lock_live(tree, node->next, BLINK_SHARED);

		if (next->min != node->max)
			fault = "neighbours' ranges do not meet";
		blink_unlock(tree, next, BLINK_SHARED);
	}
	for (uint32_t i = 0; fault == NULL && i < node->count; i++)
		fault = check_item(tree, node, i);
	return fault;
}

/* Inspect the leaf at the resume key, and each node above that starts there. */
static bool
inspect_path(BlinkTree *tree, TreeInspection *inspection)
{
	TreeStats *stats = &inspection->stats;
	Cut cut = {inspection->resume, inspection->resume_length, CUT_AT};
	BlinkKey *resume = NULL;
	bool starts_here = true;

	for (uint32_t level = 0; starts_here && inspection->fault == NULL; level++)
	{
		BlinkNode *node = blink_locate(tree, level, &cut, BLINK_SHARED, NULL);

		if (node == NULL)
			break;
		starts_here = cut_compare(blink_key_bytes(node->min), &cut) == 0;
		if (level == 0)
		{
			stats->entries += node->count - blink_node_rank(node, &cut).index;
			resume = blink_key_retain(node->max);
		}
		if (starts_here)
		{
			inspection->fault = check_node(tree, node);
			stats->nodes[level > 0]++;
			if (level >= stats->height)
				stats->height = level + 1;
		}
		blink_leave(tree, node, BLINK_SHARED);
	}
	if (resume == NULL)
		return true;
	key_copy(inspection->resume, blink_key_bytes(resume));
	inspection->resume_length = resume->length;
	blink_key_release(tree->tree.pool, resume);
	return inspection->fault != NULL;
}

bool
blink_inspect(Tree *tree, TreeInspection *inspection)
{
	for (int i = 0; i < BASELINE_INSPECT_LEAVES; i++)
	{
		if (inspect_path((BlinkTree *) tree, inspection))
			return true;
	}
	return false;
}
