/*
 * check.h
 *	  The invariants of a node, for TreeOps.inspect.
 */
#ifndef ART_TREE_ART_CHECK_H
#define ART_TREE_ART_CHECK_H

#include "tree/art/node.h"

/*
 * The invariant that a locked node, or the anchor, breaks, or NULL.  This
 * covers the edges to its children, so a walk can then follow them.
 */
extern const char *art_check_node(ArtTree *tree, ArtNode *node);

#endif
