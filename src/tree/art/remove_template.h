/*
 * remove_template.h
 *	  Removing an entry, and giving memory back.
 *
 * This is compiled once for each protocol, through ops_template.h.
 *
 * The removal itself locks one node and allocates nothing.  Tidying that node
 * is a change of its own, which can be left out: a tree with nodes that are
 * too large, or that have one child or none, still gives the right answers.
 */
#ifndef ART_TREE_ART_REMOVE_TEMPLATE_H
#define ART_TREE_ART_REMOVE_TEMPLATE_H

#include "tree/art/write_template.h"

/* The most that one step of tidying or relocating retires. */
#define RETIRES_PER_STEP 2

/* A node shrinks once it would leave a quarter of the next smaller kind free. */
ART_INLINE bool
is_sparse(const ArtNode *node)
{
	uint32_t count = shared_load(&node->count);

	return count <= 1 ||
		   (node->kind > ART_NODE4 && count <= art_capacity(node->kind - 1) * 3 / 4);
}

/* A very deep path can need more steps than the epoch's ring has room for. */
ART_INLINE bool
may_retire(const ArtWriter *writer)
{
	return !ART_READERS_LINGER || epoch_room(writer->epoch) >= RETIRES_PER_STEP;
}

/* Empty a step's slot.  The caller holds the node's lock. */
ART_INLINE void
clear_child(const ArtWriter *writer, ArtStep *step)
{
	ART_ASSERT(guard_is_locked(&step->guard) && *step->slot == step->child);
	if (ART_READERS_CHECK && step->depth > 0 && step->guard.node->kind != ART_NODE256)
		art_node_release_slot(step->guard.node, writer->entry[step->depth - 1],
							  step->slot);
	else
		art_slot_store(step->slot, ART_REF_VACATED);
	adjust_count(&step->guard, -1);
}

/* Write out the edge to the last node, then "byte", then the edge to its child. */
static void
join_edges(const ArtWriter *writer, uint8_t byte, TreeKey edge, uint8_t *joined)
{
	uint32_t depth = writer->parent.depth;
	uint32_t above = writer->last.depth - 1 - depth;

	art_copy(joined, writer->entry + depth, above);
	joined[above] = byte;
	art_copy(joined + above + 1, edge.bytes, edge.length);
}

/*
 * Replace the last node by its only child, a leaf.  The node and its parent are
 * locked.  The leaf is copied unless it still stores enough of its entry for the
 * longer edge; with no memory for that, nothing changes.
 */
static void
collapse_to_leaf(ArtWriter *writer, uint8_t byte, ArtRef child)
{
	uint32_t depth = writer->parent.depth;
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge = art_edge(child, writer->last.depth, scratch);
	uint32_t length = writer->last.depth - depth + edge.length;
	uint8_t joined[TREE_MAX_ENTRY];
	ArtRef leaf;

	if (art_kind(child) == ART_LEAF && art_leaf(child)->stored >= length)
	{
		replace_node(writer, child);
		return;
	}

	join_edges(writer, byte, edge, joined);
	leaf = art_leaf_create(writer->tree->base.pool, joined, length, depth);
	if (leaf != ART_REF_UNUSED)
	{
		replace_node(writer, leaf);
		retire_if_leaf(writer, child);
	}
}

/*
 * The same for a child that is a node.  To copy it we lock it as well, or a writer
 * could add to it after we had read its children.
 */
static void
collapse_to_node(ArtWriter *writer, uint8_t byte, ArtNode *child)
{
	uint32_t depth = writer->parent.depth;
	uint32_t below = writer->last.depth;
	ArtChildren children;
	ArtGuard guard;
	ArtNode *copy;

	if (child->prefix_length >= child->level - depth)
	{
		replace_node(writer, art_node_ref(child, depth));
		return;
	}

	/* It cannot be obsolete while we hold its parent's lock. */
	(void) guard_enter(&guard, child, true);
	art_gather_all(child, &children);
	ART_ASSERT(guard_is_locked(&guard) && children.count == child->count);
	copy = art_node_create(writer->tree->base.pool, child->kind, child->level,
						   child->level - depth);
	if (copy != NULL)
	{
		join_edges(writer, byte,
				   (TreeKey){art_prefix(child, below), child->level - below},
				   art_prefix(copy, depth));
		art_node_fill(copy, children.bytes, children.refs, children.count);
		replace_node(writer, art_node_ref(copy, depth));
		guard.hold = ART_HOLD_UNLINKED;
	}
	leave_node(writer, &guard);
}

/*
 * Unlink, collapse or shrink the last node, as far as memory allows.  TREE_OK
 * means that it was empty, so that its parent has lost a child in turn.
 */
static ArtOutcome
tidy_node(ArtWriter *writer)
{
	ArtNode *node = writer->last.guard.node;
	ArtChildren children;

	if (at_anchor(writer))
		return TREE_UNCHANGED;
	if (!is_sparse(node))
		return guard_check(&writer->last.guard) ? TREE_UNCHANGED : ART_RESTART;
	if (!lock_with_parent(writer))
		return ART_RESTART;

	art_gather_all(node, &children);
	ART_ASSERT(children.count == node->count);
	if (children.count == 0)
	{
		clear_child(writer, &writer->parent);
		writer->last.guard.hold = ART_HOLD_UNLINKED;
		return TREE_OK;
	}

	if (children.count == 1 && art_is_node(children.refs[0]))
		collapse_to_node(writer, children.bytes[0], art_node(children.refs[0]));
	else if (children.count == 1)
		collapse_to_leaf(writer, children.bytes[0], children.refs[0]);
	else if (is_sparse(node))
		(void) replace_with_copy(writer, art_kind_for(children.count), &children);
	return TREE_UNCHANGED;
}

/*
 * Descend and act until there is no need to restart.  "act" gets the guards of
 * descend(), takes the locks that it needs, and leaves them to be released here.
 */
ART_INLINE TreeStatus
change_path(ArtWriter *writer, ArtOutcome (*act)(ArtWriter *), bool relocating)
{
	uint32_t restarts = 0;

	for (bool locking = false;; locking = art_restart(writer->tree, &restarts))
	{
		ArtOutcome outcome =
			descend(writer, locking, relocating) ? act(writer) : ART_RESTART;

		leave_path(writer);
		if (outcome != ART_RESTART)
			return (TreeStatus) outcome;
	}
}

/* Tidy the last node on the entry's path, and each ancestor that this empties. */
ART_NOINLINE void
tidy_path(ArtWriter *writer)
{
	while (may_retire(writer))
	{
		if (change_path(writer, tidy_node, false) != TREE_OK)
			break;
	}
}

/* Is the last child a leaf for the writer's entry? */
ART_INLINE bool
found_entry(const ArtWriter *writer)
{
	const ArtStep *last = &writer->last;
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge;

	if (art_kind(last->child) == ART_NONE || art_is_node(last->child))
		return false;
	edge = art_edge(last->child, last->depth, scratch);
	return edge.length == writer->length - last->depth &&
		   art_equal(edge.bytes, writer->entry + last->depth, edge.length);
}

static inline ArtOutcome
remove_leaf(ArtWriter *writer)
{
	if (!found_entry(writer))
		return TREE_UNCHANGED;
	if (!lock_step(&writer->last))
		return ART_RESTART;
	clear_child(writer, &writer->last);
	retire_if_leaf(writer, writer->last.child);
	return TREE_OK;
}

static TreeStatus
remove_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	ArtWriter writer;
	TreeStatus status;

	if (length == 0 || length > TREE_MAX_ENTRY)
		return TREE_BAD_ENTRY;
	writer_init(&writer, tree, slot, entry, length);
	status = change_path(&writer, remove_leaf, false);

	/* Even if we removed nothing: an earlier call may have left work undone. */
	if (!at_anchor(&writer) && is_sparse(writer.last.guard.node))
		tidy_path(&writer);
	return status;
}

/*
 * Move the last node if the pool wants it moved, or else the entry's leaf.
 * TREE_OK means that a node moved, and that there may be more below it.
 */
static ArtOutcome
relocate_last(ArtWriter *writer)
{
	Pool *pool = writer->tree->base.pool;
	ArtStep *last = &writer->last;
	ArtRef leaf;

	if (!at_anchor(writer) && should_move(writer, last->guard.node))
	{
		ArtChildren children;

		if (!lock_with_parent(writer))
			return ART_RESTART;
		art_gather_all(last->guard.node, &children);
		return replace_with_copy(writer, art_kind_for(children.count), &children)
				   ? TREE_OK
				   : TREE_NO_MEMORY;
	}

	if (art_kind(last->child) != ART_LEAF ||
		!pool_wants_moved(pool, art_leaf(last->child)) || !found_entry(writer))
		return TREE_UNCHANGED;
	if (!lock_step(last))
		return ART_RESTART;
	leaf = entry_leaf(writer, last->depth);
	if (leaf == ART_REF_UNUSED)
		return TREE_NO_MEMORY;
	set_child(last, leaf);
	retire_if_leaf(writer, last->child);
	return TREE_UNCHANGED;
}

static void
relocate_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	ArtWriter writer;

	writer_init(&writer, tree, slot, entry, length);
	writer.move_level = 0;
	while (may_retire(&writer))
	{
		if (change_path(&writer, relocate_last, true) != TREE_OK)
			break;
		writer.move_level = writer.last.depth;
	}
}

#endif
