/*
 * search.h
 *	  Finding and copying strings in a node that a writer may be changing.
 *
 * Everything here ends, and stays inside the node, whatever it reads.  The
 * caller validates the version before it trusts a result.
 */
#ifndef ART_TREE_OLC_BTREE_SEARCH_H
#define ART_TREE_OLC_BTREE_SEARCH_H

#include "tree/olc_btree/node.h"

/* Most searches end within this many slots, which a guess or the hints picked. */
#define NODE_WINDOW (NODE_HINT_STRIDE - 1)
#define NO_GUESS UINT32_MAX

/* A node's header, read once so that all steps of a search agree on it. */
typedef struct BtreeView
{
	const BtreeNode *node;
	uint64_t version;
	uint32_t count;
	uint32_t prefix_length;
	uint32_t child_size;
	uint32_t guess; /* the start of a window that is already being fetched */
} BtreeView;

BTREE_INLINE BtreeView
node_view(const BtreeNode *node, uint64_t version, bool leaf, uint32_t guess)
{
	return (BtreeView){node,
					   version,
					   node_count(node),
					   node_prefix_length(node),
					   leaf ? 0 : NODE_LINK_SIZE,
					   guess};
}

/* Neither the pointer nor the offset need be valid. */
BTREE_INLINE void
node_prefetch_at(const BtreeNode *node, uint32_t offset)
{
	__builtin_prefetch((const void *) ((uintptr_t) node + offset));
}

/* "to" bounds a loop, so it must lie in or just after the node, whatever was read. */
BTREE_INLINE void
node_prefetch_between(const BtreeNode *node, uint32_t from, uint32_t to)
{
	ART_ASSERT(to <= NODE_SIZE + SHARED_LINE_SIZE);
	for (; from < to; from += SHARED_LINE_SIZE)
		node_prefetch_at(node, from);
}

/* Fetch the lines that every search reads first: the header and the prefix. */
BTREE_INLINE void
node_prefetch(const BtreeNode *node)
{
	for (uint32_t at = 0; at < NODE_HEADER_SIZE; at += SHARED_LINE_SIZE)
		node_prefetch_at(node, at);
	node_prefetch_at(node, NODE_END - 1);
}

extern BtreeOrder btree_compare_long(const BtreeNode *node, uint64_t version,
									 BtreeTail tail, TreeKey key);

/*
 * The order of one string, for a search key that begins with the node's prefix.  Most
 * comparisons end at the head.  One that reaches a long string validates the node
 * in order to follow its pointer, and may wait for a writer to do so.
 */
BTREE_INLINE BtreeOrder
view_compare_suffix(const BtreeView *view, uint32_t index, const BtreeSearchKey *sought)
{
	uint64_t slot = node_slot(view->node, index);
	uint64_t word = search_key_word(sought, view->prefix_length);
	uint32_t rest = sought->length - view->prefix_length;
	uint32_t head_length = lesser(slot_head_length(slot), SLOT_HEAD_SIZE);
	BtreeOrder order;
	BtreeTail tail;

	if (((slot ^ word) & leading_bytes(lesser(head_length, rest))) != 0)
		return slot < word ? ORDER_LESS : ORDER_GREATER;
	if (head_length < SLOT_HEAD_SIZE || rest < SLOT_HEAD_SIZE)
		return order_of_lengths(head_length, rest);

	tail = node_tail(view->node, index, slot, view->child_size);
	if (__builtin_expect(slot_is_long(slot), 0))
		return btree_compare_long(view->node, view->version, tail,
								  (TreeKey){sought->bytes, sought->length});
	rest -= SLOT_HEAD_SIZE;
	order = search_key_compare(sought, view->prefix_length + SLOT_HEAD_SIZE, tail.bytes,
							   lesser(tail.length, rest));
	return order == ORDER_EQUAL ? order_of_lengths(tail.length, rest) : order;
}

BTREE_INLINE BtreeOrder
view_compare(const BtreeView *view, uint32_t index, const BtreeSearchKey *sought)
{
	BtreeOrder order = node_compare_prefix(view->node, view->prefix_length, sought);

	return order == ORDER_EQUAL ? view_compare_suffix(view, index, sought) : order;
}

/*
 * The head to search for.  Where the search key is shorter than a head, the rest is
 * zeroes, or ones if the search must pass the strings that begin with the search key.
 */
BTREE_INLINE uint64_t
view_head(const BtreeView *view, const BtreeSearchKey *sought)
{
	uint64_t head = search_key_word(sought, view->prefix_length);

	if (sought->stop == ORDER_GREATER)
		head |=
			~leading_bytes(lesser(sought->length - view->prefix_length, SLOT_HEAD_SIZE));
	return head & SLOT_HEAD_MASK;
}

/* The start of the first stride that may hold this head or a greater one. */
BTREE_INLINE uint32_t
view_hinted_window(const BtreeView *view, uint64_t head)
{
	return bulk_count_less(view->node->hints, NODE_HINTS, slot_hint(head)) *
		   NODE_HINT_STRIDE;
}

/*
 * Fetch a window's slots, and at the same time its records.  Those are in order,
 * so their average size says where they are without reading a slot.
 */
BTREE_INLINE void
node_prefetch_window(const BtreeNode *node, uint32_t first, uint32_t middle_record,
					 uint32_t extent)
{
	uint32_t slots = NODE_HEADER_SIZE + first * SLOT_SIZE;

#pragma GCC unroll 16
	for (uint32_t at = 0; at <= NODE_HINT_STRIDE * SLOT_SIZE; at += SHARED_LINE_SIZE)
		node_prefetch_at(node, slots + at);

	node_prefetch_at(node, middle_record - SHARED_LINE_SIZE / 2);
	node_prefetch_at(node, middle_record + SHARED_LINE_SIZE / 2);

	/* A window of very short records fits in those two lines.  Others need four. */
	if (extent > NODE_SIZE / 4)
	{
		node_prefetch_at(node, middle_record - SHARED_LINE_SIZE * 3 / 2);
		node_prefetch_at(node, middle_record + SHARED_LINE_SIZE * 3 / 2);
	}
}

BTREE_INLINE void
view_prefetch_window(const BtreeView *view, uint32_t first)
{
	uint32_t extent = NODE_END - shared_load(&view->node->records);

	/*
	 * Scale the extent by where the window's middle lies among the strings.  "| 1"
	 * avoids a division by zero.  In a torn node the result is wild, but it is only
	 * prefetched, and bounds no loop.
	 */
	node_prefetch_window(
		view->node, first,
		NODE_END - extent * (first + NODE_WINDOW / 2) / (view->count | 1), extent);
}

/*
 * Count the heads that are less than this one, assuming that the first that is not
 * lies in the window from "first".  False if the answer is at an end of the
 * window, and so may be wrong.  The view has at least NODE_WINDOW strings.
 *
 * The first round compares every fourth slot, and the second the three slots
 * between two of those.  The comparisons of a round are independent, so this takes
 * less time than halving five times.
 */
BTREE_INLINE bool
view_rank_in_window(const BtreeView *view, uint32_t first, uint64_t head, uint32_t *rank)
{
	uint32_t last_window = view->count - NODE_WINDOW;
	const uint64_t *slots;
	uint32_t fours = 0;
	uint32_t less;

	first = lesser(first, last_window);
	slots = &view->node->slots[first];
#pragma GCC unroll 16
	for (uint32_t i = 4; i <= NODE_WINDOW; i += 4)
		fours += shared_load(&slots[i]) < head;
	less = 4 * fours;
	slots += less;
#pragma GCC unroll 3
	for (uint32_t i = 1; i < 4; i++)
		less += shared_load(&slots[i]) < head;

	*rank = first + less;
	return (less > 0 || first == 0) && (less < NODE_WINDOW || first == last_window);
}

/*
 * How many heads are less than this one, given that at least "rank" are?  The span
 * halves whatever the comparisons say, so the loop ends in a torn node too.
 */
BTREE_INLINE uint32_t
view_rank_from(const BtreeView *view, uint32_t rank, uint64_t head)
{
	/* No branch depends on the data, so none is mispredicted. */
	for (uint32_t span = view->count + 1 - rank; span > 1; span -= span / 2)
		rank = shared_load(&view->node->slots[rank + span / 2]) < head ? rank + span / 2
																	   : rank;
	return rank;
}

/*
 * How many heads are less than this one?  Try the parent's guess, then the hints,
 * then bisection.  The result is never more than the view's count.
 */
BTREE_INLINE uint32_t
view_rank(const BtreeView *view, uint64_t head)
{
	uint32_t first;
	uint32_t rank = 0;

	if (view->count < NODE_WINDOW)
		return view_rank_from(view, 0, head);
	if (view->guess != NO_GUESS && view_rank_in_window(view, view->guess, head, &rank))
		return rank;

	first = view_hinted_window(view, head);
	view_prefetch_window(view, first);
	(void) view_rank_in_window(view, first, head, &rank);

	/* A hint is only the start of a head, so the window may have been too early. */
	if (rank < view->count && node_slot(view->node, rank) < head)
		return view_rank_from(view, rank, head);
	return rank;
}

/*
 * Search on from "from", among strings with the search key's own head.  Passing by
 * value lets callers keep the view and the search key in registers.
 */
extern uint32_t btree_search_ties(BtreeView view, uint32_t from, BtreeSearchKey sought);

/* view_search(), for a search key that begins with the node's prefix. */
BTREE_INLINE uint32_t
view_search_suffix(const BtreeView *view, const BtreeSearchKey *sought)
{
	uint64_t head = view_head(view, sought);
	uint32_t rank = view_rank(view, head);

	if (rank == view->count || (node_slot(view->node, rank) & SLOT_HEAD_MASK) != head ||
		view_compare_suffix(view, rank, sought) >= sought->stop)
		return rank;
	return btree_search_ties(*view, rank + 1, *sought);
}

/* How many strings come before the search key's stop? */
BTREE_INLINE uint32_t
view_search(const BtreeView *view, const BtreeSearchKey *sought)
{
	BtreeOrder order = node_compare_prefix(view->node, view->prefix_length, sought);

	if (order != ORDER_EQUAL)
		return order < sought->stop ? view->count : 0;
	return view_search_suffix(view, sought);
}

#endif
