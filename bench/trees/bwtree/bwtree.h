/*
 * bwtree.h
 *	  The OpenBw-Tree of Wang et al., "Building a Bw-Tree Takes More Than Just
 *	  Buzz Words", as a baseline for the benchmark.  Sections are the paper's.
 *
 * Structure (2).  Nodes name each other by ID, and the mapping table turns an ID
 * into the head of a chain: delta records, newest first, over a sorted base node.
 * Records do not change once published.  Every change is one compare-and-swap of
 * a table word, which fails if the node has changed since it was read; epochs
 * (4.2, the same as every other tree's) keep addresses and IDs from being reused
 * meanwhile.  A long chain is consolidated into a new base.  A chain is always
 *
 *	  [abort]  [split | merge]  {insert | delete}  base		or		remove
 *
 * as a writer consolidates a split or a merge before it adds anything.
 *
 * Optimizations (4).  Inserts and deletes are placed in an area allocated with
 * their base, and growing down from it.  Each notes its key's offset in the base,
 * which narrows the search of whoever passes it, and lets consolidation copy
 * whole segments of the base without sorting them.
 *
 * Split (A.1).  The upper half is copied to a new ID, a split delta shortens the
 * old node's range, and a separator is added to the parent.  Until then the new
 * node is reached by moving right.  Whoever meets the delta, or has to move right,
 * helps with the separator.  A helper read the parent before the child, so its
 * swap fails if that separator has come and gone since.
 *
 * Merge (A.2, B).  An abort delta stops all changes to the parent; a remove delta
 * freezes the node; a merge delta joins it to its left neighbour; and the parent
 * loses the separator.  Whoever meets the remove delta helps with the last two.
 * The paper takes the abort delta off before the last step.  Here the last step
 * replaces it, so the parent cannot split between two halves of one node, and the
 * neighbour cannot be removed in its turn.
 *
 * Iteration (3.2, C).  Each leaf is a snapshot, and the next is found from the root
 * by the high key or, going backward, just below the low key.  The paper's iterator
 * copies the leaf; a scan stays in one epoch, so its batch is the only copy.
 *
 * Non-unique keys (3.1).  An entry is the paper's key followed by its value, and
 * lookup() is given the key.  It cannot stop at the first delta that matches: it
 * gathers the newest delta of each value, which are the sets S_present and
 * S_deleted, and applies them to the base's values.  As values are ordered too,
 * a run of one key can split and offsets stay useful, which they don't in the paper.
 *
 * Out of memory.  A removal may not fail, yet a delta needs room.  As a last resort
 * it marks the entry erased in place, and counts that in the table word, so that a
 * copy made before the mark cannot be installed.  The count is odd meanwhile.
 *
 * Waiting.  A thread waits only for such a mark, for a merge that it cannot help
 * (the neighbour bears an abort delta, or memory is short), or to be given an ID.
 * As in the paper, neither the table nor the tree's height ever shrinks.
 */
#ifndef ART_BENCH_BWTREE_H
#define ART_BENCH_BWTREE_H

#include "tree/tree.h"

extern const TreeOps bwtree_ops;

#endif
