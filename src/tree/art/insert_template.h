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

/*
 * A full bucket is packed afresh, and not just copied, for an entry that shares so
 * many bytes with one of its records, or its head with many.  They may deserve a
 * bucket of their own.
 */
#define LONG_REPEAT 8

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
	if (replace_node_if_made(
			writer, art_node_create(writer->tree->base.pool,
									art_kind_for(children.count + children.count / 8),
									last_stem(writer), children.bytes, children.refs,
									children.count)))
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

/* Does the last node branch at this level, and leave that byte to its children? */
ART_INLINE bool
has_ranges_at(const ArtWriter *writer, uint32_t level)
{
	return level == writer->last.depth && writer->last.guard.node->kind == ART_RANGE;
}

/*
 * Take the locks for a change that may make the last child branch at "level".  No
 * node has its parent's level, so under a range node that means replacing it.
 */
ART_INLINE bool
lock_to_branch(ArtWriter *writer, uint32_t level)
{
	return (!has_ranges_at(writer, level) || lock_with_parent(writer)) &&
		   lock_step(&writer->last);
}

/*
 * Replace the last node, a range node, by one in which these children divide the
 * last child's range.  The node and its parent are locked.  False, with nothing
 * changed, at the memory limit.
 */
static bool
cut_range(ArtWriter *writer, const uint8_t *starts, const ArtRef *refs, uint32_t count)
{
	ArtRangeNode *node = (ArtRangeNode *) writer->last.guard.node;
	size_t at = writer->last.slot - node->children;
	size_t later = node->slots - at - 1;
	ArtChildren all;

	ART_ASSERT(*writer->last.slot == writer->last.child);
	ART_ASSERT(node->slots + count - 1 <= ART_FANOUT);
	art_range_list(node, &all);
	memmove(&all.bytes[at + count], &all.bytes[at + 1], later);
	memmove(&all.refs[at + count], &all.refs[at + 1], later * sizeof(ArtRef));
	memcpy(&all.bytes[at + 1], starts + 1, count - 1);
	memcpy(&all.refs[at], refs, count * sizeof(ArtRef));
	return replace_node_if_made(
		writer, art_branch_create(writer->tree->base.pool, last_stem(writer), all.bytes,
								  all.refs, all.count + count - 1, false));
}

/*
 * The entry leaves the edge to the last child, a node or bucket, at "level".  Branch
 * there, with the locks of lock_to_branch().  Nothing in the child changes.
 */
ART_NOINLINE ArtOutcome
split_edge(ArtWriter *writer, TreeKey edge, uint32_t level)
{
	Pool *pool = writer->tree->base.pool;
	ArtStep *last = &writer->last;
	uint8_t old_byte = edge.bytes[level - last->depth];
	bool new_last = writer->entry[level] > old_byte;
	ArtRef leaf = entry_leaf(writer, level);
	ArtRef node;

	/* The leaf gets all the bytes on its side, for the entries that may follow it. */
	uint8_t starts[2] = {0, old_byte + new_last};
	ArtRef refs[2] = {new_last ? last->child : leaf, new_last ? leaf : last->child};

	if (leaf == ART_REF_UNUSED)
		return TREE_NO_MEMORY;
	if (has_ranges_at(writer, level))
	{
		if (cut_range(writer, starts, refs, 2))
			return TREE_OK;
	}
	else
	{
		node = art_range_create(pool, (ArtStem){edge.bytes, last->depth, level}, starts,
								refs, 2);
		if (node != ART_REF_UNUSED)
		{
			set_child(last, node);
			return TREE_OK;
		}
	}
	art_free_subtree(pool, leaf);
	return TREE_NO_MEMORY;
}

/*
 * Give the last node the children of a private range node of the same level, in
 * place of the last child.  That node is freed, and at the memory limit so are they.
 */
static bool
merge_ranges(ArtWriter *writer, ArtRef made)
{
	Pool *pool = writer->tree->base.pool;
	ArtChildren children;

	ART_ASSERT(art_kind(made) == ART_RANGE);
	art_range_list((ArtRangeNode *) art_node(made), &children);
	if (!cut_range(writer, children.bytes, children.refs, children.count))
	{
		art_free_subtree(pool, made);
		return false;
	}
	pool_free(pool, art_node(made), art_node_size(art_node(made)));
	retire_entries(writer, writer->last.child);
	return true;
}

/*
 * Pack the entry afresh with those of the last child, a leaf or bucket.  They all
 * agree up to "level", and the caller has the locks of lock_to_branch().
 */
ART_NOINLINE ArtOutcome
repack_child(ArtWriter *writer, uint32_t level)
{
	ArtStep *last = &writer->last;
	int range_level = has_ranges_at(writer, level) ? (int) level : ART_NO_LEVEL;
	ArtPile pile;
	ArtRef made;
	bool fits;

	art_pile_init(&pile, writer->entry, last->depth, level);
	fits = art_pile_add(&pile, last->child, last->depth, 0) &&
		   art_pile_insert(&pile, writer->entry, writer->length);
	ART_ASSERT(fits);

	made = art_pile_pack(&pile, writer->tree->base.pool, range_level);
	if (made == ART_REF_UNUSED)
		return TREE_NO_MEMORY;
	if (art_is_node(made) && art_node(made)->level == range_level)
		return merge_ranges(writer, made) ? TREE_OK : TREE_NO_MEMORY;
	replace_entries(writer, made);
	return TREE_OK;
}

/*
 * If a node at this level, in place of the last child, would come just after a dense
 * one, return that one's kind, and otherwise ART_NONE.  The last node is locked.  The
 * neighbour is not, so its slots are read only as hints, and never followed.
 */
ART_INLINE ArtKind
dense_neighbour(const ArtWriter *writer, uint32_t level)
{
	ArtRef neighbour;
	ArtRef first;
	uint8_t byte;

	if (at_anchor(writer) || level != writer->last.guard.node->level + 1U ||
		writer->entry[level - 1] == 0 || !art_edge_is_dense(writer->length - level - 1))
		return ART_NONE;
	neighbour = art_find_child(writer->parent.child, writer->entry[level - 1] - 1);
	if (art_kind(neighbour) < ART_NODE92 || art_node(neighbour)->level != level ||
		shared_load(&art_node(neighbour)->count) < ART_BUCKET_ENTRIES * 7 / 8 ||
		art_node_gather(art_node(neighbour), (ArtSpan){0, ART_FANOUT - 1, 1}, 1, &byte,
						&first) == 0)
		return ART_NONE;
	return art_kind(first) == ART_INLINE_LEAF ? art_kind(neighbour) : ART_NONE;
}

/*
 * Replace the last child, a leaf, by a large node of it and the entry.  Both fit in
 * their slots.  Serial keys thus skip all the smaller forms, and if they stop here
 * the waste is no more than the dense neighbour's own size.
 */
ART_NOINLINE ArtOutcome
begin_dense_node(ArtWriter *writer, ArtKind kind, TreeKey edge, uint32_t level)
{
	Pool *pool = writer->tree->base.pool;
	uint32_t common = level - writer->last.depth;
	bool new_last = writer->entry[level] > edge.bytes[common];
	uint8_t bytes[2];
	ArtRef refs[2];
	ArtRef node;

	bytes[new_last] = writer->entry[level];
	refs[new_last] = entry_leaf(writer, level + 1);
	bytes[!new_last] = edge.bytes[common];
	refs[!new_last] = art_leaf_create(pool, edge.bytes + common + 1,
									  edge.length - common - 1, level + 1);
	ART_ASSERT(art_kind(refs[0]) == ART_INLINE_LEAF &&
			   art_kind(refs[1]) == ART_INLINE_LEAF);

	node = art_node_create(pool, kind, (ArtStem){edge.bytes, writer->last.depth, level},
						   bytes, refs, 2);
	if (node == ART_REF_UNUSED)
		return TREE_NO_MEMORY;
	replace_entries(writer, node);
	return TREE_OK;
}

/* The entry leaves the edge to the last child at "level". */
ART_NOINLINE ArtOutcome
leave_edge(ArtWriter *writer, TreeKey edge, uint32_t level)
{
	ArtRef child = writer->last.child;
	uint32_t end = writer->last.depth + edge.length;
	ArtKind dense;

	if (!lock_to_branch(writer, level))
		return ART_RESTART;
	if (art_is_node(child))
		return split_edge(writer, edge, level);

	/* To take the entry in, a bucket would repeat the end of its edge in each record. */
	if (art_kind(child) == ART_BUCKET)
		return (art_count_bits(art_bucket(child)->live) - 1) * (end - level) >
					   ART_REPEATED_BYTES
				   ? split_edge(writer, edge, level)
				   : repack_child(writer, level);

	dense = end == writer->length ? dense_neighbour(writer, level) : ART_NONE;
	return dense != ART_NONE ? begin_dense_node(writer, dense, edge, level)
							 : repack_child(writer, level);
}

/* Replace the last child, a bucket, by a copy for this load, which has the entry too. */
ART_INLINE ArtOutcome
grow_bucket(ArtWriter *writer, ArtLoad load, uint32_t rank)
{
	const ArtBucket *bucket = art_bucket(writer->last.child);
	uint32_t depth = writer->last.depth;
	ArtBucket *copy =
		art_bucket_copy(writer->tree->base.pool, bucket, art_bucket_stem(bucket, depth),
						art_load_with_spare(load));

	if (copy == NULL)
		return TREE_NO_MEMORY;
	art_bucket_append(copy, entry_record(writer, bucket), rank);
	replace_entries(writer, art_bucket_ref(copy, depth));
	return TREE_OK;
}

/*
 * The last child is a bucket with no room for the entry, and its owner is locked.
 * If the owner turns out to need replacing, it is too late to lock its parent, so
 * the next attempt is told to begin with that.
 */
ART_NOINLINE ArtOutcome
outgrow_bucket(ArtWriter *writer, ArtPlace place)
{
	const ArtBucket *bucket = art_bucket(writer->last.child);
	ArtLoad load = art_bucket_load(bucket);

	art_load_add(&load, entry_record(writer, bucket).length);
	if (art_load_fits(load) && place.shared < LONG_REPEAT &&
		place.ties < ART_REPEATED_HEADS)
		return grow_bucket(writer, load, art_count_bits(place.before & bucket->live));

	if (has_ranges_at(writer, bucket->level) && !guard_is_locked(&writer->parent.guard))
	{
		writer->needs_parent = true;
		return ART_RESTART;
	}
	return repack_child(writer, bucket->level);
}

/* Has an entry of a bucket the writer's key, which runs beyond the bucket's level? */
ART_INLINE bool
bucket_has_key(const ArtWriter *writer, const ArtBucket *bucket)
{
	return writer->key_length != ART_ANY_KEY &&
		   art_bucket_match(bucket, writer->entry + bucket->level,
							writer->key_length - bucket->level) != 0;
}

/*
 * The entry runs through the edge to the last child, a bucket.  A change within a
 * bucket leaves its owner's version alone, so it is searched only under the lock.
 */
ART_INLINE ArtOutcome
add_record(ArtWriter *writer)
{
	ArtBucket *bucket = art_bucket(writer->last.child);
	TreeKey record = entry_record(writer, bucket);
	ArtPlace place;

	if (!(writer->needs_parent ? lock_to_branch(writer, bucket->level)
							   : lock_step(&writer->last)))
		return ART_RESTART;
	place = art_bucket_locate(bucket, record);
	if (place.ties > 0 && bucket_has_key(writer, bucket))
		return TREE_KEY_SEEN;
	if (place.conflict)
		return TREE_BAD_ENTRY;
	if ((place.same & bucket->live) != 0)
		return TREE_UNCHANGED;

	if (place.same != 0)
		art_bucket_set_live(bucket, bucket->live | place.same);
	else if (art_bucket_has_room(bucket, record.length))
		art_bucket_append(bucket, record, art_count_bits(place.before));
	else
		return outgrow_bucket(writer, place);
	return TREE_OK;
}

/*
 * Choose the change that a descent calls for.  Edges never change, so they are
 * compared before any lock is taken.
 *
 * Entries with the writer's key could only be below the last slot, unless the path has
 * run past the key.  Each change confirms that slot under its lock, so a key that is
 * new here is still new when the entry appears.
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

	if (last->guard.node->level >= writer->key_length)
		return TREE_KEY_SEEN;
	if (art_kind(last->child) == ART_NONE)
		return add_leaf(writer);

	edge = art_edge(last->child, last->depth, scratch);
	shorter = art_min(rest, edge.length);
	common = art_common(edge.bytes, writer->entry + last->depth, shorter);
	if (last->depth + common >= writer->key_length)
		return TREE_KEY_SEEN;
	if (common < shorter)
		return leave_edge(writer, edge, last->depth + common);
	if (art_kind(last->child) == ART_BUCKET && rest > edge.length)
		return add_record(writer);

	/* Unless they are equal, one entry is a prefix of another. */
	return art_kind(last->child) < ART_BUCKET && rest == edge.length ? TREE_UNCHANGED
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
	ArtOutcome outcome = ART_RESTART;

	/* Going back for the parent's lock is no sign of a conflict. */
	for (bool counts = !writer->needs_parent; outcome == ART_RESTART; counts = true)
		outcome = try_insert(writer, counts && art_restart(writer->tree, &restarts));
	return outcome;
}

static TreeStatus
insert_new_key(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length,
			   uint32_t key_length)
{
	ArtWriter writer;
	ArtOutcome outcome;

	if (length == 0 || length > TREE_MAX_ENTRY)
		return TREE_BAD_ENTRY;
	ART_ASSERT(key_length == ART_ANY_KEY || (key_length > 0 && key_length <= length));
	writer_init(&writer, tree, slot, entry, length);
	writer.key_length = key_length;
	outcome = try_insert(&writer, false);
	if (art_unlikely(outcome == ART_RESTART))
		outcome = insert_again(&writer);
	return (TreeStatus) outcome;
}

static TreeStatus
insert_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	return insert_new_key(tree, slot, entry, length, ART_ANY_KEY);
}

#endif
