/*
 * write_template.h
 *	  What inserting and removing share.
 *
 * This is compiled once for each protocol, through ops_template.h.
 *
 * A writer descends to the last node on its entry's path.  To change a slot, or
 * the bucket in it, it locks that node; to replace the node it locks the parent first.
 */
#ifndef ART_TREE_ART_WRITE_TEMPLATE_H
#define ART_TREE_ART_WRITE_TEMPLATE_H

#include "tree/art/pack.h"
#include "tree/art/protocol.h"

/* A slot on a writer's path, and the node that it is in. */
typedef struct ArtStep
{
	ArtGuard guard;
	ArtRef *slot;	/* NULL if the node had none for the entry's byte */
	ArtRef child;	/* what the slot held */
	uint32_t depth; /* of the child */
} ArtStep;

typedef struct ArtWriter
{
	ArtTree *tree;
	EpochSlot *epoch;
	const uint8_t *entry;
	uint32_t length;
	uint32_t key_length; /* no other entry may share so many bytes; or ART_ANY_KEY */
	uint32_t move_level; /* relocation has dealt with lesser levels */
	bool needs_parent;	 /* an insert has found that it must replace its last node */
	bool found_thin;	 /* a removal has found its last node worth packing afresh */

	/* Entries that are to be removed next.  Those that go with this one are taken off. */
	const TreeKey *next;
	uint32_t nnext;

	ArtStep parent; /* unset while "last" is at the anchor */
	ArtStep last;
} ArtWriter;

/* A key length that no two entries can share. */
#define ART_ANY_KEY UINT32_MAX

/* The result of one attempt at a change: a TreeStatus, or else ART_RESTART. */
typedef int ArtOutcome;

#define ART_RESTART (-1)

ART_INLINE void
writer_init(ArtWriter *writer, Tree *tree, EpochSlot *epoch, const uint8_t *entry,
			uint32_t length)
{
	if (ART_READERS_LINGER)
		tree_assert_may_write(epoch);
	writer->tree = (ArtTree *) tree;
	writer->epoch = epoch;
	writer->entry = entry;
	writer->length = length;
	writer->needs_parent = writer->found_thin = false;
}

ART_INLINE bool
at_anchor(const ArtWriter *writer)
{
	return writer->last.guard.node == &writer->tree->anchor;
}

ART_INLINE bool
should_move(const ArtWriter *writer, const ArtNode *node)
{
	return node->level >= writer->move_level &&
		   pool_wants_moved(writer->tree->base.pool, node);
}

/*
 * Go down to the last node on the entry's path or, if relocating, to the first
 * that should move.  False to restart.  In either case the caller ends with
 * leave_path().
 *
 * The writer is left with guards on that node and its parent, which are locked
 * only if "locking".  Otherwise their slots may have changed already, and
 * lock_step() must confirm one before it is written.
 */
ART_INLINE bool
descend(ArtWriter *writer, bool locking, bool relocating)
{
	ArtTree *tree = writer->tree;
	ArtStep parent = {.guard.hold = ART_HOLD_NOTHING};
	ArtStep last = {.slot = &tree->root};
	bool consistent = guard_enter(&last.guard, &tree->anchor, locking);
	uint32_t level = 0;

	last.child = art_slot_load(last.slot);
	while (consistent && art_is_node(last.child) &&
		   art_pass_prefix(last.child, writer->entry, writer->length, &level))
	{
		ArtNode *node = art_node(last.child);

		/* A ROWEX writer would not touch the header until it wants the lock. */
		__builtin_prefetch(node);
		guard_leave(&parent.guard);
		parent = last;
		if (!locking)
			STOP_POINT("tree_before_child");
		consistent =
			guard_enter(&last.guard, node, locking) && guard_check(&parent.guard);
		if (art_unlikely(!consistent))
			break;

		last.slot = art_find_slot(parent.child, writer->entry[level]);
		last.child = last.slot != NULL ? art_slot_load(last.slot) : ART_REF_UNUSED;
		last.depth = level = art_child_depth(art_kind(parent.child), level);
		consistent = guard_check(&last.guard);
		if (relocating && should_move(writer, node))
			break;
	}
	if (consistent && art_kind(last.child) == ART_BUCKET)
		art_prefetch_bucket(last.child);
	writer->parent = parent;
	writer->last = last;
	return consistent;
}

/* Free what has been unlinked, once no reader can be in it. */
ART_INLINE void
retire(const ArtWriter *writer, void *memory, size_t size)
{
	if (ART_READERS_LINGER)
		epoch_retire(writer->epoch, writer->tree->base.pool, memory, size);
	else
		pool_free(writer->tree->base.pool, memory, size);
}

/* Retire a leaf or bucket.  Any other child is left alone. */
ART_INLINE void
retire_entries(const ArtWriter *writer, ArtRef ref)
{
	if (art_kind(ref) == ART_LEAF || art_kind(ref) == ART_BUCKET)
		retire(writer, art_node(ref), art_entries_size(ref));
}

/* Release a node, and retire it if we have unlinked it. */
ART_INLINE void
leave_node(const ArtWriter *writer, ArtGuard *guard)
{
	ArtNode *node = guard->node;
	bool unlinked = guard->hold == ART_HOLD_UNLINKED;

	guard_leave(guard);
	if (unlinked)
		retire(writer, node, art_node_size(node));
}

ART_INLINE void
leave_path(ArtWriter *writer)
{
	leave_node(writer, &writer->last.guard);
	guard_leave(&writer->parent.guard);
}

/*
 * Lock a step's node, provided that its slot is as we saw it.  Where readers
 * check, the upgrade has proved that; a ROWEX writer must look again.
 */
ART_INLINE bool
lock_step(ArtStep *step)
{
	return guard_upgrade(&step->guard) &&
		   (ART_READERS_CHECK || step->slot == NULL || *step->slot == step->child);
}

/*
 * Lock the last node, not the anchor, so that it can be replaced.  False to
 * restart, perhaps with the parent locked.  Under ROWEX the node's children may
 * have changed since the descent, so the caller must read them again.
 */
ART_INLINE bool
lock_with_parent(ArtWriter *writer)
{
	/* Locks are taken in order of level. */
	ART_ASSERT(!at_anchor(writer) &&
			   writer->parent.depth <= writer->last.guard.node->level);
	return lock_step(&writer->parent) && guard_upgrade(&writer->last.guard);
}

/* Publish a complete child in a locked step's slot. */
ART_INLINE void
set_child(ArtStep *step, ArtRef child)
{
	ART_ASSERT(guard_is_locked(&step->guard) && *step->slot == step->child);
	art_slot_store(step->slot, child);
	step->guard.hold = ART_HOLD_CHANGED;
}

ART_INLINE void
adjust_count(ArtGuard *guard, int change)
{
	ART_ASSERT(guard_is_locked(guard) && guard->node->count + change >= 0);
	shared_store(&guard->node->count, (uint16_t) (guard->node->count + change));
	guard->hold = ART_HOLD_CHANGED;
}

/*
 * Put something else in the last node's place.  The caller holds the locks of
 * both node and parent.  A reader may still be inside the old node, so it is
 * left exactly as it is.
 */
ART_INLINE void
replace_node(ArtWriter *writer, ArtRef replacement)
{
	ART_ASSERT(guard_is_locked(&writer->last.guard));
	ART_ASSERT(art_node(writer->parent.child) == writer->last.guard.node);
	set_child(&writer->parent, replacement);
	writer->last.guard.hold = ART_HOLD_UNLINKED;
}

/*
 * replace_node() with what may be ART_REF_UNUSED, for want of memory.  False, with
 * nothing changed, if so.
 */
ART_INLINE bool
replace_node_if_made(ArtWriter *writer, ArtRef replacement)
{
	if (replacement != ART_REF_UNUSED)
		replace_node(writer, replacement);
	return replacement != ART_REF_UNUSED;
}

/* The way from its parent to the last node, which is not the anchor. */
ART_INLINE ArtStem
last_stem(const ArtWriter *writer)
{
	return art_node_stem(writer->last.guard.node, writer->parent.depth);
}

/*
 * Put something else in the place of the last child, a leaf or bucket, whose owner
 * is locked.  A reader may still be inside the old one, which nobody changes again.
 */
ART_INLINE void
replace_entries(ArtWriter *writer, ArtRef replacement)
{
	set_child(&writer->last, replacement);
	retire_entries(writer, writer->last.child);
}

/* The part of the writer's entry that would be its record in a bucket. */
ART_INLINE TreeKey
entry_record(const ArtWriter *writer, const ArtBucket *bucket)
{
	ART_ASSERT(writer->length > bucket->level);
	return (TreeKey){writer->entry + bucket->level, writer->length - bucket->level};
}

/* A leaf for the writer's entry, to lie at "depth". */
ART_INLINE ArtRef
entry_leaf(const ArtWriter *writer, uint32_t depth)
{
	return art_leaf_create(writer->tree->base.pool, writer->entry + depth,
						   writer->length - depth, depth);
}

#endif
