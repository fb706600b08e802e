/*
 * search.c
 *	  The rarer steps of a search within a node.
 */
#include "tree/olc_btree/search.h"

/* Fetching this much at once takes less time than the misses of a bisection. */
#define TIE_FETCH_SIZE (24 * SHARED_LINE_SIZE)

BtreeOrder
btree_compare_long(const BtreeNode *node, uint64_t version, BtreeTail tail, TreeKey key)
{
	const BtreeLongString *outside = btree_node_follow(node, version, tail);
	int order;

	if (outside == NULL)
		return ORDER_GREATER; /* any will do: the caller is bound to restart */

	order = memcmp(outside->bytes, key.bytes, lesser(outside->length, key.length));
	if (order != 0)
		return order < 0 ? ORDER_LESS : ORDER_GREATER;
	return order_of_lengths(outside->length, key.length);
}

uint32_t
btree_search_ties(BtreeView view, uint32_t from, BtreeSearchKey sought)
{
	uint64_t head = view_head(&view, &sought);
	bool fetched = false;
	uint32_t end;

	if (from == view.count || (node_slot(view.node, from) & SLOT_HEAD_MASK) != head)
		return from;

	/*
	 * Find the end of the ties.  No slot has all ones below its head, as no offset
	 * is that great, so every slot with this head is less than that number.
	 */
	end = view_rank_from(&view, from, head | ~SLOT_HEAD_MASK);
	while (from < end)
	{
		uint32_t middle = (from + end) / 2;

		if (!fetched)
		{
			uint32_t low = slot_offset(node_slot(view.node, end - 1));
			uint32_t high = slot_offset(node_slot(view.node, from - 1));

			fetched = high <= low + TIE_FETCH_SIZE;
			if (fetched)
				node_prefetch_between(view.node, low, high);
		}
		if (view_compare_suffix(&view, middle, &sought) < sought.stop)
			from = middle + 1;
		else
			end = middle;
	}
	return from;
}
