/*
 * sequence.h
 *	  Laying out a node afresh from the strings of others.
 *
 * A change of prefix, a split and a merge all write nodes from the same shape
 * of input: part of a node, perhaps one item, and part of a node.  Those nodes
 * must be locked or private.
 */
#ifndef ART_TREE_OLC_BTREE_SEQUENCE_H
#define ART_TREE_OLC_BTREE_SEQUENCE_H

#include "tree/olc_btree/node.h"

/* The strings of a node from "from" up to, but not including, "to". */
typedef struct BtreeSpan
{
	const BtreeNode *node;
	uint32_t from;
	uint32_t to;
} BtreeSpan;

typedef struct BtreeSequence
{
	BtreeSpan before;
	const BtreeItem *middle; /* or NULL */
	BtreeSpan after;

	/* Set by btree_sequence_plan(). */
	uint32_t prefix_length;
	uint32_t size; /* to compare with NODE_CAPACITY */
} BtreeSequence;

static inline uint32_t
sequence_count(const BtreeSequence *sequence)
{
	return sequence->before.to - sequence->before.from + (sequence->middle != NULL) +
		   sequence->after.to - sequence->after.from;
}

extern BtreeItem btree_sequence_item(const BtreeSequence *sequence, uint32_t index,
									 BtreeItemBuffer *buffer);
extern BtreeSequence btree_sequence_slice(const BtreeSequence *sequence, uint32_t from,
										  uint32_t to);

/* Choose a prefix.  False if they won't fit in a node, as part of one always does. */
extern bool btree_sequence_plan(BtreeSequence *sequence);

/* Write a planned sequence to a private node.  A leaf has no first child. */
extern void btree_sequence_write(const BtreeSequence *sequence, BtreeLink first_child,
								 BtreeNode *to);

/* The same, over a locked node, which may be one of its sources. */
extern void btree_sequence_rewrite(const BtreeSequence *sequence, BtreeLink first_child,
								   BtreeNode *to);

/* Make an empty leaf of private memory. */
extern void btree_node_init(BtreeNode *node);

#endif
