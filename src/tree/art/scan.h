/*
 * scan.h
 *	  Walking a tree in order, for scans and for inspection.
 *
 * A walk needs only one thing of a protocol: a consistent copy of some of a
 * node's children.  It holds nothing in between.  The caller is in an epoch.
 */
#ifndef ART_TREE_ART_SCAN_H
#define ART_TREE_ART_SCAN_H

#include "tree/art/node.h"

/* art_node_gather(), made safe against writers. */
typedef uint32_t (*ArtGather)(ArtNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes,
							  ArtRef *refs);

/* art_check_node() under the node's lock.  NULL for an obsolete node. */
typedef const char *(*ArtCheck)(ArtTree *tree, ArtNode *node);

/* TreeOps.scan. */
extern bool art_tree_scan(ArtTree *tree, ArtGather gather, const TreeRange *range,
						  bool backward, TreeBatch *batch);

/* Finish a lookup of "prefix" that ran out of bytes on the edge to a node or bucket. */
extern bool art_tree_scan_below(ArtGather gather, ArtRef ref, uint32_t depth,
								TreeKey prefix, TreeBatch *batch);

/* TreeOps.inspect. */
extern bool art_tree_inspect(ArtTree *tree, ArtGather gather, ArtCheck check,
							 TreeInspection *inspection);

#endif
