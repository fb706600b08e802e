/*
 * guess.h
 *	  Fetching the right part of a child before any of it has been read.
 *
 * A search reads a node's hints, then the slots that they pick, then a record:
 * three waits for memory.  But where the search key falls between the child's two
 * separators suggests where it falls in the child, and the parent's outline
 * turns that into offsets.  If keys are spread evenly there is then one wait.
 * A wrong guess is noticed, and costs only time.
 */
#ifndef ART_TREE_OLC_BTREE_GUESS_H
#define ART_TREE_OLC_BTREE_GUESS_H

#include "tree/olc_btree/search.h"

/* A child with no more slots than this has them all fetched. */
#ifdef ART_TINY_NODES
#define GUESS_SMALL 1
#else
#define GUESS_SMALL (3 * NODE_WINDOW)
#endif

/* Fractions are in fixed point.  1,024ths tell apart any two slots of a node. */
#define FRACTION_BITS 10
#define FRACTION_ONE (1U << FRACTION_BITS)

/*
 * How far through a child the search key lies, from 0 to FRACTION_ONE.  Take the heads
 * of the child's two separators, and the search key's, as 48-bit numbers: the answer is
 * (head - low) / (high - low).  False if the child lacks a separator on one side,
 * or if the two heads are equal.
 *
 * The parent has not been validated.  If it is torn, the heads may be in any order
 * and the subtractions may wrap, so the result is limited.
 */
BTREE_INLINE bool
guess_fraction(const BtreeView *parent, uint32_t position, const BtreeSearchKey *sought,
			   uint32_t *fraction)
{
	const int shift = CHAR_BIT * (SLOT_SIZE - SLOT_HEAD_SIZE); /* leaves just a head */
	uint64_t low;
	uint64_t width;
	uint64_t head;

	if (position == 0 || position == parent->count)
		return false;
	low = node_slot(parent->node, position - 1) >> shift;
	width = (node_slot(parent->node, position) >> shift) - low;
	if (width == 0)
		return false;

	/*
	 * view_search() gives a position between two separators only to a search key that
	 * begins with the prefix, so the search key is at least that long.
	 */
	head = search_key_word(sought, parent->prefix_length) >> shift;
	*fraction =
		lesser((uint32_t) (((head - low) << FRACTION_BITS) / width), FRACTION_ONE);
	return true;
}

/* The end of the slots of a node with so many strings, and a line for growth. */
BTREE_INLINE uint32_t
guess_slots_end(uint32_t count)
{
	return NODE_HEADER_SIZE + count * SLOT_SIZE + SHARED_LINE_SIZE;
}

/*
 * Start fetching a child, and return the first slot of the window where the search key
 * probably lies, or NO_GUESS.  "writing" also fetches all that follows that place,
 * which a change there will move.
 *
 * The link may be torn.  The child is therefore only prefetched, never read.
 */
BTREE_INLINE uint32_t
guess_child(const BtreeView *parent, uint32_t position, BtreeLink link,
			const BtreeSearchKey *sought, bool writing)
{
	/*
	 * The parent has not been validated, so the outline may be any two bytes.  An
	 * extent greater than the node would wrap the offsets below round zero, and
	 * the loops that run between them might never end.
	 */
	uint32_t count = lesser(link.outline.count * OUTLINE_COUNT_UNIT, NODE_MAX_COUNT);
	uint32_t extent = lesser(link.outline.extent * OUTLINE_EXTENT_UNIT, NODE_CAPACITY);
	uint32_t fraction;
	uint32_t first;
	uint32_t record;

	node_prefetch(link.node);
	if (count <= GUESS_SMALL)
	{
		/*
		 * Long strings are seldom spread evenly, but they leave room for few slots.
		 * Fetch them all, from the end of the header's two lines.
		 */
		node_prefetch_between(link.node, 2 * SHARED_LINE_SIZE, guess_slots_end(count));
		return NO_GUESS;
	}
	if (!guess_fraction(parent, position, sought, &fraction))
		return NO_GUESS;

	/*
	 * The search key's slot is that fraction of the way up the slots, and its record as
	 * far down the records, which grow from NODE_END.  Centre a window on the slot,
	 * but start no lower than 0.
	 */
	first = greater(fraction * count >> FRACTION_BITS, NODE_WINDOW / 2) - NODE_WINDOW / 2;
	record = NODE_END - (fraction * extent >> FRACTION_BITS);
	node_prefetch_window(link.node, first, record, extent);
	if (writing)
	{
		/* The slots after the window, then the records below ours. */
		node_prefetch_between(link.node,
							  NODE_HEADER_SIZE + (first + NODE_HINT_STRIDE) * SLOT_SIZE +
								  SHARED_LINE_SIZE,
							  guess_slots_end(count));
		node_prefetch_between(link.node, NODE_END - extent - SHARED_LINE_SIZE / 2,
							  record);
	}
	return first;
}

#endif
