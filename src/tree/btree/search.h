/*
 * search.h
 *	  Finding and copying strings in a node that a writer may be changing.
 *
 * Everything here ends, and stays inside the node, whatever it reads.  The
 * caller validates the version before it trusts a result.
 */
#ifndef ART_TREE_BTREE_SEARCH_H
#define ART_TREE_BTREE_SEARCH_H

#include "tree/btree/node.h"

/* A node's header, read once so that all steps of a search agree on it. */
typedef struct NodeView
{
	const BtreeNode *node;
	uint64_t version;
	uint32_t count;
	uint32_t prefix_length;
	uint32_t child_size;
} NodeView;

BTREE_INLINE NodeView
node_view(const BtreeNode *node, uint64_t version, bool leaf)
{
	return (NodeView){node, version, node_count(node), shared_load(&node->prefix_length),
					  leaf ? 0 : NODE_POINTER_SIZE};
}

/* Fetch the lines that every search reads first.  The pointer may be invalid. */
BTREE_INLINE void
node_prefetch(const BtreeNode *node)
{
	for (uint32_t at = 0; at < NODE_HEADER_SIZE; at += SHARED_LINE_SIZE)
		__builtin_prefetch(node_bytes(node, at));
	__builtin_prefetch(node_bytes(node, NODE_END - 1));
}

/*
 * ORDER_EQUAL if the probe begins with the node's prefix.  Otherwise, the order
 * of all the node's strings.
 */
BTREE_INLINE Order
node_compare_prefix(const BtreeNode *node, uint32_t prefix_length, const Probe *probe)
{
	Order order = probe_compare(probe, 0, node_bytes(node, NODE_END - prefix_length),
								lesser(prefix_length, probe->length));

	return order == ORDER_EQUAL && probe->length < prefix_length ? ORDER_EXTENDS : order;
}

extern Order btree_compare_long(const NodeView *view, Tail tail, const Probe *probe);

/* The order of one string, for a probe that begins with the node's prefix. */
BTREE_INLINE Order
view_compare_suffix(const NodeView *view, uint32_t index, const Probe *probe)
{
	uint64_t slot = node_slot(view->node, index);
	uint64_t word = probe_word(probe, view->prefix_length);
	uint32_t rest = probe->length - view->prefix_length;
	uint32_t head_length = lesser(slot_head_length(slot), SLOT_HEAD_SIZE);
	Order order;
	Tail tail;

	if (((slot ^ word) & leading_bytes(lesser(head_length, rest))) != 0)
		return slot < word ? ORDER_LESS : ORDER_GREATER;
	if (head_length < SLOT_HEAD_SIZE || rest < SLOT_HEAD_SIZE)
		return order_of_lengths(head_length, rest);

	tail = node_tail(view->node, index, slot, view->child_size);
	if (__builtin_expect(slot_is_long(slot), 0))
		return btree_compare_long(view, tail, probe);
	rest -= SLOT_HEAD_SIZE;
	order = probe_compare(probe, view->prefix_length + SLOT_HEAD_SIZE, tail.bytes,
						  lesser(tail.length, rest));
	return order == ORDER_EQUAL ? order_of_lengths(tail.length, rest) : order;
}

BTREE_INLINE Order
view_compare(const NodeView *view, uint32_t index, const Probe *probe)
{
	Order order = node_compare_prefix(view->node, view->prefix_length, probe);

	return order == ORDER_EQUAL ? view_compare_suffix(view, index, probe) : order;
}

/* The head to search for.  A probe that passes its extensions is padded high. */
BTREE_INLINE uint64_t
view_head(const NodeView *view, const Probe *probe)
{
	uint64_t head = probe_word(probe, view->prefix_length);

	if (probe->stop == ORDER_GREATER)
		head |=
			~leading_bytes(lesser(probe->length - view->prefix_length, SLOT_HEAD_SIZE));
	return head & SLOT_HEAD_MASK;
}

/* The first stride of slots that may hold this head or a greater one. */
BTREE_INLINE uint32_t
view_stride(const NodeView *view, uint64_t head)
{
	return lesser(bulk_count_less(view->node->hints, NODE_HINTS, slot_hint(head)),
				  view->count / NODE_HINT_STRIDE);
}

/*
 * Fetch a stride's slots, and at the same time its records.  Those are in
 * order, so their average size says where to look without reading a slot.
 */
BTREE_INLINE void
view_prefetch_stride(const NodeView *view, uint32_t stride)
{
	uint32_t first = stride * NODE_HINT_STRIDE;
	uint32_t end = NODE_END - view->prefix_length;
	uint32_t average = (end - shared_load(&view->node->records)) / (view->count | 1);
	const uint8_t *slots = (const uint8_t *) &view->node->slots[first];
	const uint8_t *records = node_bytes(view->node, end - lesser(end, first * average));

#pragma GCC unroll 8
	for (uint32_t at = 0; at <= NODE_HINT_STRIDE * SLOT_SIZE; at += SHARED_LINE_SIZE)
	{
		__builtin_prefetch(slots + at);
		__builtin_prefetch(records - at);
	}
}

/* How many heads are less than this one? */
BTREE_INLINE uint32_t
view_rank(const NodeView *view, uint32_t stride, uint64_t head)
{
	const uint64_t *slots = view->node->slots;
	uint32_t rank = stride * NODE_HINT_STRIDE;
	uint32_t span;

	/* Hints are only the start of a head, so several may tie. */
	while (stride < NODE_HINTS - 1 &&
		   shared_load(&view->node->hints[stride]) == slot_hint(head))
		stride++;
	span = lesser(view->count + 1, (stride + 1) * NODE_HINT_STRIDE) - rank;

	/* No branch depends on the data, so none is mispredicted. */
	while (span > 1)
	{
		uint32_t half = span / 2;

		rank = shared_load(&slots[rank + half]) < head ? rank + half : rank;
		span -= half;
	}
	return rank;
}

/* Search on from "from", among strings with the probe's own head. */
extern uint32_t btree_search_ties(const NodeView *view, uint32_t from,
								  const Probe *probe);

/* view_search(), for a probe that begins with the node's prefix. */
BTREE_INLINE uint32_t
view_search_suffix(const NodeView *view, const Probe *probe)
{
	uint64_t head = view_head(view, probe);
	uint32_t stride = view_stride(view, head);
	uint32_t rank;

	view_prefetch_stride(view, stride);
	rank = view_rank(view, stride, head);
	if (rank == view->count || (node_slot(view->node, rank) & SLOT_HEAD_MASK) != head ||
		view_compare_suffix(view, rank, probe) >= probe->stop)
		return rank;
	return btree_search_ties(view, rank + 1, probe);
}

/* How many strings come before the probe's stop? */
BTREE_INLINE uint32_t
view_search(const NodeView *view, const Probe *probe)
{
	Order order = node_compare_prefix(view->node, view->prefix_length, probe);

	if (order != ORDER_EQUAL)
		return order < probe->stop ? view->count : 0;
	return view_search_suffix(view, probe);
}

/* Join the parts of a string that is not long.  Overruns by BULK_OVERRUN. */
BTREE_INLINE void
node_assemble(uint8_t *to, const BtreeNode *node, uint32_t prefix_length, uint64_t slot,
			  Tail tail)
{
	uint64_t head = big_endian(slot);

	bulk_read(to, node_bytes(node, NODE_END - prefix_length), prefix_length);
	memcpy(to + prefix_length, &head, sizeof(head));
	bulk_read(to + prefix_length + slot_head_length(slot), tail.bytes, tail.length);
}

#endif
