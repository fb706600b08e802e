/*
 * insert_template.h
 *	  Inserting an entry.
 *
 * This is compiled once for each protocol, through ops_template.h.
 *
 * Everything that a change needs is allocated before the store that shows it,
 * so running out of memory leaves the tree as it was.
 */
#ifndef ART_TREE_ART_INSERT_TEMPLATE_H
#define ART_TREE_ART_INSERT_TEMPLATE_H

#include "tree/art/write_template.h"

/* A leaf that a split moves deeper is copied, if that drops so many bytes. */
#define LEAF_TRIM_BYTES 16

/* Without the node's lock this is only a hint, as is is_sparse(). */
ART_INLINE bool
is_full(const ArtNode *node)
{
	return shared_load(&node->used) == art_capacity(node->kind);
}

/*
 * The last node has no slot for the entry, and seems to have none to spare.  Lock
 * it and its parent, and replace it by a copy that has the entry too.  As in all
 * the changes here, the locks are left for leave_path().
 */
ART_NOINLINE ArtOutcome
grow_node(ArtWriter *writer)
{
	uint8_t byte = writer->entry[writer->last.depth - 1];
	ArtChildren children;
	ArtRef leaf;
	uint32_t at;

	/* Under ROWEX the byte may have taken the last slot since we looked. */
	if (!lock_with_parent(writer) || art_find_slot(writer->parent.child, byte) != NULL)
		return ART_RESTART;
	leaf = entry_leaf(writer, writer->last.depth);
	if (leaf == ART_REF_UNUSED)
		return TREE_NO_MEMORY;

	art_gather_all(writer->last.guard.node, &children);
	for (at = children.count++; at > 0 && children.bytes[at - 1] > byte; at--)
	{
		children.bytes[at] = children.bytes[at - 1];
		children.refs[at] = children.refs[at - 1];
	}
	children.bytes[at] = byte;
	children.refs[at] = leaf;

	/* Vacated slots may be what filled it.  Leave room, or churn would copy it often. */
	if (replace_with_copy(writer, art_kind_for(children.count + children.count / 8),
						  &children))
		return TREE_OK;
	art_free_subtree(writer->tree->base.pool, leaf);
	return TREE_NO_MEMORY;
}

/*
 * The last node had no child for the entry.  Put a leaf in the byte's slot, or
 * give the byte one.  Under ROWEX the lock does not prove that the node is as we
 * saw it, so the lack of a slot and the room for one are checked again.
 */
ART_INLINE ArtOutcome
add_leaf(ArtWriter *writer)
{
	ArtStep *last = &writer->last;
	ArtNode *node = last->guard.node;
	ArtRef leaf;

	if (last->slot == NULL && is_full(node))
		return grow_node(writer);
	if (!lock_step(last))
		return ART_RESTART;
	if (!ART_READERS_CHECK && last->slot == NULL &&
		(is_full(node) ||
		 art_find_slot(writer->parent.child, writer->entry[node->level]) != NULL))
		return ART_RESTART;

	leaf = entry_leaf(writer, last->depth);
	if (leaf == ART_REF_UNUSED)
		return TREE_NO_MEMORY;
	if (last->slot != NULL)
		set_child(last, leaf);
	else
		art_node_append(node, writer->entry[node->level], leaf);
	adjust_count(&last->guard, 1);
	return TREE_OK;
}

/*
 * A reference to the same child from deeper down, with "edge" left to it.  A leaf
 * may be replaced by a shorter copy, and the caller then retires the old one.
 * This cannot fail: with no memory, the old leaf will do.
 */
ART_INLINE ArtRef
move_down(Pool *pool, ArtRef child, TreeKey edge, uint32_t depth)
{
	ArtRef trimmed;

	if (art_is_node(child))
		return edge.length > 0 ? child : child & ~ART_REF_PREFIXED;
	if (edge.length > ART_INLINE_MAX &&
		art_leaf(child)->stored - edge.length < LEAF_TRIM_BYTES)
		return child;
	trimmed = art_leaf_create(pool, edge.bytes, edge.length, depth);
	return trimmed != ART_REF_UNUSED ? trimmed : child;
}

/*
 * The entry leaves the edge to the last child after "common" bytes.  Put a new
 * node there.  A child node needs no lock, as nothing in it changes.
 */
ART_INLINE ArtOutcome
split_edge(ArtWriter *writer, TreeKey edge, uint32_t common)
{
	Pool *pool = writer->tree->base.pool;
	ArtStep *last = &writer->last;
	uint32_t level = last->depth + common;
	TreeKey rest = {edge.bytes + common + 1, edge.length - common - 1};
	bool new_last = writer->entry[level] > edge.bytes[common];
	uint8_t bytes[2];
	ArtRef refs[2];
	ArtRef leaf;
	ArtRef moved;
	ArtNode *node;

	if (!lock_step(last))
		return ART_RESTART;
	leaf = entry_leaf(writer, level + 1);
	node =
		leaf != ART_REF_UNUSED ? art_node_create(pool, ART_NODE4, level, common) : NULL;
	if (node == NULL)
	{
		art_free_subtree(pool, leaf);
		return TREE_NO_MEMORY;
	}
	moved = move_down(pool, last->child, rest, level + 1);

	bytes[new_last] = writer->entry[level];
	refs[new_last] = leaf;
	bytes[!new_last] = edge.bytes[common];
	refs[!new_last] = moved;
	art_copy(art_prefix(node, last->depth), edge.bytes, common);
	art_node_fill(node, bytes, refs, 2);

	set_child(last, art_node_ref(node, last->depth));
	if (moved != last->child)
		retire_if_leaf(writer, last->child);
	return TREE_OK;
}

/*
 * Choose the change that a descent calls for.  Edges never change, so they are
 * compared before any lock is taken.
 */
ART_INLINE ArtOutcome
insert_at_path(ArtWriter *writer)
{
	const ArtStep *last = &writer->last;
	uint32_t rest = writer->length - last->depth;
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge;
	uint32_t shorter;
	uint32_t common;

	if (art_kind(last->child) == ART_NONE)
		return add_leaf(writer);

	edge = art_edge(last->child, last->depth, scratch);
	shorter = art_min(rest, edge.length);
	common = art_common(edge.bytes, writer->entry + last->depth, shorter);
	if (common < shorter)
		return split_edge(writer, edge, common);

	/* Unless they are equal, one entry is a prefix of another. */
	return !art_is_node(last->child) && rest == edge.length ? TREE_UNCHANGED
															: TREE_BAD_ENTRY;
}

ART_INLINE ArtOutcome
try_insert(ArtWriter *writer, bool locking)
{
	ArtOutcome outcome =
		descend(writer, locking, false) ? insert_at_path(writer) : ART_RESTART;

	leave_path(writer);
	return outcome;
}

ART_NOINLINE ArtOutcome
insert_again(ArtWriter *writer)
{
	uint32_t restarts = 0;
	ArtOutcome outcome;

	do
		outcome = try_insert(writer, art_restart(writer->tree, &restarts));
	while (outcome == ART_RESTART);
	return outcome;
}

static TreeStatus
insert_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	ArtWriter writer;
	ArtOutcome outcome;

	if (length == 0 || length > TREE_MAX_ENTRY)
		return TREE_BAD_ENTRY;
	writer_init(&writer, tree, slot, entry, length);
	outcome = try_insert(&writer, false);
	if (art_unlikely(outcome == ART_RESTART))
		outcome = insert_again(&writer);
	return (TreeStatus) outcome;
}

#endif
