/*
 * remove_template.h
 *	  Removing an entry, and giving memory back.
 *
 * This is compiled once for each protocol, through ops_template.h.
 *
 * The removal itself locks one node and allocates nothing.  Tidying that node
 * or the bucket is a change of its own, which can be left out: a tree in which they
 * are too large, or have one child or none, still gives the right answers.
 */
#ifndef ART_TREE_ART_REMOVE_TEMPLATE_H
#define ART_TREE_ART_REMOVE_TEMPLATE_H

#include "tree/art/write_template.h"

/* The most that one step of tidying or relocating retires without asking. */
#define RETIRES_PER_STEP 2

/*
 * A node shrinks once it would leave a quarter of the next smaller kind free.  A
 * range node does once it would halve, even with an empty slot around each child.
 */
ART_INLINE bool
is_sparse(const ArtNode *node)
{
	uint32_t count = shared_load(&node->count);

	if (count > 1 && node->kind == ART_RANGE)
		return 2 * (2 * count + 1) <= ((const ArtRangeNode *) node)->slots;
	return count <= 1 ||
		   (node->kind > ART_NODE4 && count <= art_capacity(node->kind - 1) * 3 / 4);
}

/* A very deep path, or a wide node, can have more than the epoch's ring has room for. */
ART_INLINE bool
may_retire(const ArtWriter *writer, uint32_t count)
{
	return !ART_READERS_LINGER || epoch_room(writer->epoch) >= count;
}

/* Empty a step's slot.  The caller holds the node's lock. */
ART_INLINE void
clear_child(const ArtWriter *writer, ArtStep *step)
{
	ART_ASSERT(guard_is_locked(&step->guard) && *step->slot == step->child);
	if (ART_READERS_CHECK && step->guard.node->kind >= ART_NODE4 &&
		step->guard.node->kind < ART_NODE256)
		art_node_release_slot(step->guard.node, writer->entry[step->depth - 1],
							  step->slot);
	else
		art_slot_store(step->slot, ART_REF_VACATED);
	adjust_count(&step->guard, -1);
}

/* Replace the last node by the smallest copy.  False at the memory limit. */
static bool
copy_last_node(ArtWriter *writer)
{
	return replace_node_if_made(writer, art_node_copy(writer->tree->base.pool,
													  writer->last.guard.node,
													  last_stem(writer)));
}

/*
 * The way from the last node's parent to its child at "byte", a node or bucket.  The
 * bytes are written out in "path", each at its level.
 */
static ArtStem
join_edges(const ArtWriter *writer, uint8_t byte, ArtRef child, uint8_t *path)
{
	ArtStem above = last_stem(writer);
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge = art_edge(child, writer->last.depth, scratch);

	/* Below a range node the edge has the true byte, and overwrites this one. */
	art_copy(path + above.depth, above.prefix, above.level - above.depth);
	path[above.level] = byte;
	art_copy(path + writer->last.depth, edge.bytes, edge.length);
	return (ArtStem){path + above.depth, above.depth, writer->last.depth + edge.length};
}

/*
 * Replace the last node by its only child, a bucket.  The node and its parent are
 * locked.  The bucket is always copied, as a wide one must not outlive its range.
 * With no memory for that, nothing changes.
 */
static void
collapse_to_bucket(ArtWriter *writer, uint8_t byte, ArtRef child)
{
	uint8_t path[TREE_MAX_ENTRY];
	ArtStem stem = join_edges(writer, byte, child, path);
	ArtBucket *copy = art_bucket_copy(writer->tree->base.pool, art_bucket(child), stem,
									  art_bucket_load(art_bucket(child)));

	if (copy == NULL)
		return;
	replace_node(writer, art_bucket_ref(copy, stem.depth));
	retire_entries(writer, child);
}

/*
 * The same for a child that is a node, which is copied only for a longer prefix.  We
 * then lock it as well, or a writer could add to it after we had read its children.
 */
static void
collapse_to_node(ArtWriter *writer, uint8_t byte, ArtRef ref)
{
	ArtNode *child = art_node(ref);
	uint32_t depth = writer->parent.depth;
	uint8_t path[TREE_MAX_ENTRY];
	ArtGuard guard;
	ArtStem stem;
	ArtRef copy;

	if (child->prefix_length >= child->level - depth)
	{
		replace_node(writer, art_node_ref(child, depth));
		return;
	}
	stem = join_edges(writer, byte, ref, path);

	/* It cannot be obsolete while we hold its parent's lock. */
	(void) guard_enter(&guard, child, true);
	copy = art_node_copy(writer->tree->base.pool, child, stem);
	ART_ASSERT(guard_is_locked(&guard));
	if (replace_node_if_made(writer, copy))
		guard.hold = ART_HOLD_UNLINKED;
	leave_node(writer, &guard);
}

/*
 * Replace the last node and its children by a subtree that is packed afresh.  The node
 * and its parent are locked.  False, with nothing changed, if a child is a node, if
 * the entries are too many, or at the memory limit.
 */
ART_NOINLINE bool
repack_node(ArtWriter *writer)
{
	ArtNode *node = writer->last.guard.node;
	ArtChildren children;
	ArtPile pile;

	art_gather_all(node, &children);
	if (!may_retire(writer, children.count + 1))
		return false;
	art_pile_init(&pile, writer->entry, writer->parent.depth, node->level);
	for (uint32_t i = 0; i < children.count; i++)
	{
		if (art_is_node(children.refs[i]) ||
			!art_pile_add(&pile, children.refs[i], writer->last.depth, children.bytes[i]))
			return false;
	}
	if (!replace_node_if_made(
			writer, art_pile_pack(&pile, writer->tree->base.pool, ART_NO_LEVEL)))
		return false;
	for (uint32_t i = 0; i < children.count; i++)
		retire_entries(writer, children.refs[i]);
	return true;
}

/*
 * Unlink, collapse, repack or shrink the last node, as far as memory allows.
 * TREE_OK means that it was empty, so that its parent has lost a child in turn.
 */
static ArtOutcome
tidy_node(ArtWriter *writer)
{
	ArtNode *node = writer->last.guard.node;
	ArtChildren children;

	if (at_anchor(writer))
		return TREE_UNCHANGED;
	if (!is_sparse(node) && !writer->found_thin)
		return guard_check(&writer->last.guard) ? TREE_UNCHANGED : ART_RESTART;
	if (!lock_with_parent(writer))
		return ART_RESTART;

	art_gather_all(node, &children);
	ART_ASSERT(children.count == node->count);
	if (children.count == 0)
	{
		writer->found_thin = false;
		clear_child(writer, &writer->parent);
		writer->last.guard.hold = ART_HOLD_UNLINKED;
		return TREE_OK;
	}

	if (children.count == 1 && art_is_node(children.refs[0]))
		collapse_to_node(writer, children.bytes[0], children.refs[0]);
	else if (children.count == 1 && art_kind(children.refs[0]) == ART_BUCKET)
		collapse_to_bucket(writer, children.bytes[0], children.refs[0]);
	else if ((is_sparse(node) || writer->found_thin) && !repack_node(writer) &&
			 is_sparse(node) && children.count > 1)
		(void) copy_last_node(writer);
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
	while (may_retire(writer, RETIRES_PER_STEP))
	{
		if (change_path(writer, tidy_node, false) != TREE_OK)
			break;
	}
}

/* Is the last child a leaf for the writer's entry, or a bucket that could hold it? */
ART_INLINE bool
leads_to_entry(const ArtWriter *writer)
{
	const ArtStep *last = &writer->last;
	uint32_t rest = writer->length - last->depth;
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge;

	if (art_kind(last->child) == ART_NONE || art_is_node(last->child))
		return false;
	edge = art_edge(last->child, last->depth, scratch);
	return (art_kind(last->child) == ART_BUCKET ? rest > edge.length
												: rest == edge.length) &&
		   art_equal(edge.bytes, writer->entry + last->depth, edge.length);
}

/*
 * Replace the last child, a bucket, by the smallest copy, or by a leaf if it has one
 * entry.  Its owner is locked.  False, with nothing changed, at the memory limit.
 */
ART_NOINLINE bool
copy_last_bucket(ArtWriter *writer)
{
	Pool *pool = writer->tree->base.pool;
	const ArtBucket *bucket = art_bucket(writer->last.child);
	ArtStem stem = art_bucket_stem(bucket, writer->last.depth);
	ArtLoad load = art_bucket_load(bucket);
	ArtRef made;

	if (load.count == 1)
	{
		ArtPile pile;

		art_pile_init(&pile, writer->entry, stem.depth, stem.depth);
		(void) art_pile_add(&pile, writer->last.child, stem.depth, 0);
		made = art_pile_pack(&pile, pool, ART_NO_LEVEL);
	}
	else
	{
		ArtBucket *copy = art_bucket_copy(pool, bucket, stem, load);

		made = copy != NULL ? art_bucket_ref(copy, stem.depth) : ART_REF_UNUSED;
	}
	if (made != ART_REF_UNUSED)
		replace_entries(writer, made);
	return made != ART_REF_UNUSED;
}

/*
 * Copy the last child, a bucket with so many entries left, and note whether its locked
 * owner should be packed afresh.  A dense node's buckets are left alone: they hold the
 * versions of updated rows, and become inline leaves again.
 */
ART_NOINLINE void
shrink_bucket(ArtWriter *writer, uint32_t count)
{
	ArtNode *node = writer->last.guard.node;

	if (!copy_last_bucket(writer) || count > ART_THIN_ENTRIES || at_anchor(writer) ||
		(node->kind >= ART_NODE92 &&
		 art_edge_is_dense(writer->length - writer->last.depth)))
		return;
	writer->found_thin = art_node_is_thin(node, writer->entry[node->level]);
}

/* Take the next entries for as long as the bucket has them, and return their records. */
static inline uint64_t
take_next_records(ArtWriter *writer, const ArtBucket *bucket)
{
	uint32_t level = bucket->level;
	uint64_t records = 0;

	for (; writer->nnext > 0; writer->next++, writer->nnext--)
	{
		TreeKey entry = *writer->next;
		uint64_t same;

		if (entry.length <= level || !art_equal(entry.bytes, writer->entry, level))
			break;
		same = art_bucket_locate(bucket,
								 (TreeKey){entry.bytes + level, entry.length - level})
				   .same;
		if ((same & bucket->live) == 0)
			break;
		records |= same;
	}
	return records;
}

/*
 * Remove the entry from the last child, which leads to it.  The last entry of a bucket
 * goes with the bucket.  Any other leaves its record behind, and the bucket is copied
 * once three eighths of its records are dead, if there is memory.
 */
static inline ArtOutcome
remove_from_child(ArtWriter *writer)
{
	ArtStep *last = &writer->last;

	if (!leads_to_entry(writer))
		return TREE_UNCHANGED;
	if (!lock_step(last))
		return ART_RESTART;

	if (art_kind(last->child) == ART_BUCKET)
	{
		ArtBucket *bucket = art_bucket(last->child);
		uint64_t same = art_bucket_locate(bucket, entry_record(writer, bucket)).same;
		uint64_t others = bucket->live & ~same;

		if (others == bucket->live)
			return TREE_UNCHANGED;
		others &= ~take_next_records(writer, bucket);
		if (others != 0)
		{
			art_bucket_set_live(bucket, others);
			if (art_count_bits(others) * 8 <= bucket->used * 5U)
				shrink_bucket(writer, art_count_bits(others));
			return TREE_OK;
		}
	}
	clear_child(writer, last);
	retire_entries(writer, last->child);
	return TREE_OK;
}

/*
 * Remove the first of some entries, and any that follow it directly and are in its
 * bucket.  Sets "count" to how many that is.
 */
static TreeStatus
remove_run(Tree *tree, EpochSlot *slot, const TreeKey *entries, uint32_t *count)
{
	ArtWriter writer;
	TreeStatus status;

	if (entries->length == 0 || entries->length > TREE_MAX_ENTRY)
		return TREE_BAD_ENTRY;
	writer_init(&writer, tree, slot, entries->bytes, entries->length);
	writer.next = entries + 1;
	writer.nnext = *count - 1;
	status = change_path(&writer, remove_from_child, false);
	*count -= writer.nnext;

	/* Even if we removed nothing: an earlier call may have left work undone. */
	if (!at_anchor(&writer) && (writer.found_thin || is_sparse(writer.last.guard.node)))
		tidy_path(&writer);
	return status;
}

static TreeStatus
remove_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	uint32_t count = 1;

	return remove_run(tree, slot, &(TreeKey){entry, length}, &count);
}

/*
 * Move the last node if the pool wants it moved, or else the entry's leaf or bucket.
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
		if (!lock_with_parent(writer))
			return ART_RESTART;
		writer->move_level = last->guard.node->level + 1U;
		return copy_last_node(writer) ? TREE_OK : TREE_NO_MEMORY;
	}

	if (art_kind(last->child) == ART_INLINE_LEAF || !leads_to_entry(writer) ||
		!pool_wants_moved(pool, art_node(last->child)))
		return TREE_UNCHANGED;
	if (!lock_step(last))
		return ART_RESTART;
	if (art_kind(last->child) == ART_BUCKET)
		return copy_last_bucket(writer) ? TREE_UNCHANGED : TREE_NO_MEMORY;

	leaf = entry_leaf(writer, last->depth);
	if (leaf == ART_REF_UNUSED)
		return TREE_NO_MEMORY;
	replace_entries(writer, leaf);
	return TREE_UNCHANGED;
}

static void
relocate_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	ArtWriter writer;

	writer_init(&writer, tree, slot, entry, length);
	writer.move_level = 0;
	while (may_retire(&writer, RETIRES_PER_STEP))
	{
		if (change_path(&writer, relocate_last, true) != TREE_OK)
			break;
	}
}

#endif
