/*
 * search.c
 *	  The rarer steps of a search within a node.
 */
#include "tree/btree/search.h"

Order
btree_compare_long(const NodeView *view, Tail tail, const Probe *probe)
{
	const LongString *outside = btree_node_follow(view->node, view->version, tail);
	int order;

	if (outside == NULL)
		return ORDER_GREATER; /* any will do: the caller is bound to restart */

	order = memcmp(outside->bytes, probe->bytes, lesser(outside->length, probe->length));
	if (order != 0)
		return order < 0 ? ORDER_LESS : ORDER_GREATER;
	return order_of_lengths(outside->length, probe->length);
}

uint32_t
btree_search_ties(const NodeView *view, uint32_t from, const Probe *probe)
{
	uint64_t head = view_head(view, probe);
	uint64_t next_head = head + ~SLOT_HEAD_MASK + 1;
	uint32_t end = view->count;

	if (from == end || (node_slot(view->node, from) & SLOT_HEAD_MASK) != head)
		return from;
	if (next_head > head)
		end = view_rank(view, view_stride(view, next_head), next_head);

	while (from < end)
	{
		uint32_t middle = (from + end) / 2;

		if (view_compare_suffix(view, middle, probe) < probe->stop)
			from = middle + 1;
		else
			end = middle;
	}
	return from;
}
