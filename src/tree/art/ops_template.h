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

/* Start to fetch all that a change of each of a group of entries will touch. */
static void
prefetch_group(ArtTree *tree, const TreeKey *entries, uint32_t count)
{
	ArtLane lanes[LOOKUP_GROUP];

	search_group(tree, entries, count, lanes, true);
	for (uint32_t i = 0; i < count; i++)
	{
		if (art_kind(lanes[i].ref) == ART_BUCKET)
			art_prefetch_bucket(lanes[i].ref);
	}
}

/* A descent through cached nodes is so short that each change makes its own. */
static uint32_t
change_many(Tree *tree, EpochSlot *slot, TreeChange change, const TreeKey *entries,
			uint32_t count)
{
	uint32_t done = 0;
	uint32_t prefetched = 0;
	uint32_t run = 1;

	while (done < count && epoch_may_write_again(slot))
	{
		TreeKey entry = entries[done];

		/* After a long run, most of a group would be in one bucket. */
		if (done >= prefetched && run < TREE_LONG_RUN)
		{
			prefetched = art_min(count, done + LOOKUP_GROUP);
			prefetch_group((ArtTree *) tree, entries + done, prefetched - done);
		}
		run = change == TREE_INSERT ? 1 : count - done;
		if (!tree_change_is_done(change == TREE_INSERT
									 ? insert_entry(tree, slot, entry.bytes, entry.length)
									 : remove_run(tree, slot, entries + done, &run)))
			break;
		done += run;
	}
	return done;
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
	.build_begin_part = art_tree_build_begin_part,
	.build_append = art_tree_build_append,
	.insert = insert_entry,
	.insert_new_key = insert_new_key,
	.remove = remove_entry,
	.change_many = change_many,
	.relocate = relocate_entry,
	.scan = scan_range,
	.lookup = lookup_prefix,
	.lookup_many = lookup_many,
	.inspect = inspect_tree,
};

#endif
