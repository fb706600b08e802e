/*
 * build.h
 *	  Creating, loading and destroying a tree.
 *
 * The caller has the tree to itself, so these serve every protocol.  They are
 * the TreeOps of the same names.
 */
#ifndef ART_TREE_ART_BUILD_H
#define ART_TREE_ART_BUILD_H

#include "tree/tree.h"

extern Tree *art_tree_create(Pool *pool, const TreeOps *ops);
extern void art_tree_destroy(Tree *tree);

extern TreeBuilder *art_tree_build_begin(Tree *tree);
extern void art_tree_build_set_fill(TreeBuilder *builder, uint32_t percent);
extern TreeStatus art_tree_build_add(TreeBuilder *builder, const uint8_t *entry,
									 uint32_t length);
extern TreeStatus art_tree_build_finish(TreeBuilder *builder);

extern TreeBuilder *art_tree_build_begin_part(Tree *tree, TreeKey limit);
extern TreeStatus art_tree_build_append(TreeBuilder *builder, TreeBuilder *part);

#endif
