/*
 * tree_compact.h
 *	  Compacting a tree, and moving it between memory and the spill file.
 *
 * Both are one walk that copies nodes, beside readers and writers.  The caller holds no
 * page's lock and is in no epoch.  The tree may be dropped meanwhile, which ends the
 * walk.
 */
#ifndef ART_REGISTRY_TREE_COMPACT_H
#define ART_REGISTRY_TREE_COMPACT_H

#include "registry/tree_handle.h"

/* Give back the memory that removals have freed, moving nodes if that helps. */
extern void tree_compact_after_removal(const TreeHandle *handle);

/* The same, moving nodes if at least this much of the tree's slabs is free. */
extern void tree_compact(const TreeHandle *handle, int slack_percent);

/*
 * Move nodes out of a tier until no more than "keep" bytes are there, or only those that
 * cannot move.  False if that ended early, as it does when the other tier is full.  Sets
 * "left" to what remains.  Only the launcher moves trees.
 */
extern bool tree_compact_move(const TreeHandle *handle, Tier from, Size keep, Size *left);

#endif
