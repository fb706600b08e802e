/*
 * ops_template.h
 *	  Compile the tree's algorithms for one protocol.
 *
 * Include this last, having supplied what protocol.h asks for.  It defines a
 * TreeOps called ART_OPS, with the name ART_NAME.
 */
#ifndef ART_TREE_ART_OPS_TEMPLATE_H
#define ART_TREE_ART_OPS_TEMPLATE_H

#include "tree/art/build.h"
#include "tree/art/insert_template.h"
#include "tree/art/read_template.h"
#include "tree/art/remove_template.h"

extern const TreeOps ART_OPS;

static Tree *
create_tree(Pool *pool)
{
	return art_tree_create(pool, &ART_OPS);
}

const TreeOps ART_OPS = {
	.name = ART_NAME,
	.node_types = {"bucket", "range", "node4", "node16", "node48", "node92", "node256"},
	.create = create_tree,
	.destroy = art_tree_destroy,
	.build_begin = art_tree_build_begin,
	.build_set_fill = art_tree_build_set_fill,
	.build_add = art_tree_build_add,
	.build_finish = art_tree_build_finish,
	.insert = insert_entry,
	.insert_new_key = insert_new_key,
	.remove = remove_entry,
	.relocate = relocate_entry,
	.scan = scan_range,
	.lookup = lookup_prefix,
	.lookup_many = lookup_many,
	.inspect = inspect_tree,
};

#endif
