/*
 * range_tree.c
 *	  An interval tree of locked ranges.
 *
 * It is a treap: a search tree by prefix and lower bound, and a heap by a hash of each
 * node's address.  So its depth, and that of the recursion here, is logarithmic whatever
 * the keys.  PostgreSQL's rbtree.c keeps its sentinel in private memory, and can't
 * maintain a summary of each subtree.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "lock/range_tree.h"
#include "shmem/walk_count.h"

static uint32
priority(const LockedRange *range)
{
	return murmurhash32((uint32) (uintptr_t) range);
}

static bool
precedes(const LockedRange *a, const LockedRange *b)
{
	if (a->bounds.prefix != b->bounds.prefix)
		return a->bounds.prefix < b->bounds.prefix;
	if (a->bounds.low != b->bounds.low)
		return a->bounds.low < b->bounds.low;
	return a < b;
}

static void
include_subtree(LockedRange *node, const LockedRange *child)
{
	if (child == NULL)
		return;
	node->max_high = Max(node->max_high, child->max_high);
	node->max_ended = Max(node->max_ended, child->max_ended);
}

/* Call for each node that has changed, or whose subtrees have, from the bottom up. */
static void
summarize(LockedRange *node)
{
	COUNT_VISIT();
	node->max_high = node->bounds.high;
	node->max_ended = node->ended;
	include_subtree(node, node->left);
	include_subtree(node, node->right);
}

/* Part a tree into the nodes that precede a range and those that follow it. */
static void
split(LockedRange *node, const LockedRange *at, LockedRange **before, LockedRange **after)
{
	if (node == NULL)
	{
		*before = *after = NULL;
		return;
	}

	if (precedes(node, at))
	{
		*before = node;
		split(node->right, at, &node->right, after);
	}
	else
	{
		*after = node;
		split(node->left, at, before, &node->left);
	}
	summarize(node);
}

/* Join two trees, of which the first wholly precedes the second. */
static LockedRange *
merge(LockedRange *before, LockedRange *after)
{
	LockedRange *top;

	if (before == NULL || after == NULL)
		return before != NULL ? before : after;

	top = priority(before) > priority(after) ? before : after;
	if (top == before)
		top->right = merge(before->right, after);
	else
		top->left = merge(before, after->left);
	summarize(top);
	return top;
}

static LockedRange **
child_toward(LockedRange *node, const LockedRange *range)
{
	return precedes(range, node) ? &node->left : &node->right;
}

void
range_tree_insert(LockedRange **root, LockedRange *range)
{
	if (*root != NULL && priority(*root) > priority(range))
		range_tree_insert(child_toward(*root, range), range);
	else
	{
		split(*root, range, &range->left, &range->right);
		*root = range;
	}
	summarize(*root);
}

void
range_tree_remove(LockedRange **root, LockedRange *range)
{
	if (*root == range)
		*root = merge(range->left, range->right);
	else
	{
		range_tree_remove(child_toward(*root, range), range);
		summarize(*root);
	}
}

void
range_tree_set_ended(LockedRange *root, LockedRange *range, uint64 ended)
{
	if (root == range)
		range->ended = ended;
	else
		range_tree_set_ended(*child_toward(root, range), range, ended);
	summarize(root);
}

void
range_tree_search(const LockedRange *root, const RangeBounds *point, uint64 since,
				  RangeVisitor visit, void *argument)
{
	const LockedRange *node = root;

	while (node != NULL && node->max_high >= point->high && node->max_ended >= since)
	{
		const RangeBounds *bounds = &node->bounds;

		COUNT_VISIT();
		if (bounds->prefix < point->prefix)
			node = node->right;
		else if (bounds->prefix > point->prefix || bounds->low > point->low)
			node = node->left;
		else
		{
			range_tree_search(node->left, point, since, visit, argument);
			if (node->ended >= since && range_covers(bounds, point))
				visit(node, argument);
			node = node->right;
		}
	}
}
