/*
 * internal.h
 *	  The B+-tree with optimistic lock coupling: what its files share.
 *
 * Others use it through olc_btree_ops, and tree.h describes these functions.
 * docs/olc_btree.md argues why each race is safe.
 */
#ifndef ART_TREE_OLC_BTREE_INTERNAL_H
#define ART_TREE_OLC_BTREE_INTERNAL_H

#include "tree/contract.h"
#include "tree/olc_btree/path.h"

/* Indexes of TreeStats.nodes. */
typedef enum BtreeNodeType
{
	BTREE_LEAF,
	BTREE_INNER,
	BTREE_LONG_STRING
} BtreeNodeType;

typedef struct Btree
{
	Tree base;

	/* Always the same node: it hands its contents down, and takes them back. */
	BtreeNode *root;

	/*
	 * The rightmost leaf, where entries that come in order go with no descent.
	 * Only the holder of that leaf's lock moves this, and its version then changes.
	 */
	BtreeNode *last_leaf;
} Btree;

BTREE_INLINE BtreeNode *
btree_root(const Tree *tree)
{
	return ((const Btree *) tree)->root;
}

/* The upper entries of a locked node have moved to another. */
static inline void
btree_set_last_leaf(Tree *tree, const BtreeNode *from, BtreeNode *to)
{
	Btree *btree = (Btree *) tree;

	ART_ASSERT(version_is_locked(&from->version));
	/* Publishes a new leaf.  Pairs with the first load in append_to_last_leaf(). */
	if (shared_load(&btree->last_leaf) == from)
		shared_store_release(&btree->last_leaf, to);
}

static inline bool
btree_length_is_valid(uint32_t length)
{
	return length > 0 && length <= TREE_MAX_ENTRY;
}

static inline void
btree_retire_string(Tree *tree, EpochSlot *slot, BtreeLongString *outside)
{
	if (outside != NULL)
		epoch_retire(slot, tree->pool, outside, long_string_size(outside->length));
}

/* Retire a locked node, whose contents have gone to its heir. */
static inline void
btree_retire_node(Tree *tree, EpochSlot *slot, BtreeStep *step, BtreeNode *heir)
{
	ART_ASSERT(step_is_locked(step) && step->node != btree_root(tree));
	btree_set_last_leaf(tree, step->node, heir);
	step->hold = HOLD_OBSOLETE;
	epoch_retire(slot, tree->pool, step->node, NODE_SIZE);
}

/* The result of one attempt at a change: its TreeStatus, or else a restart. */
typedef enum BtreeOutcome
{
	OUTCOME_DONE = TREE_OK,
	OUTCOME_NO_MEMORY = TREE_NO_MEMORY,
	OUTCOME_KEY_SEEN = TREE_KEY_SEEN,
	OUTCOME_RESTART = -1
} BtreeOutcome;

/*
 * Put a prepared item at the position of a step of the path, splitting nodes as
 * needed.  Unless it is done, nothing has changed.  The caller releases the path.
 */
extern BtreeOutcome btree_place(Tree *tree, BtreePath *path, BtreeStep *step,
								const BtreeItem *item);

/* The shortest string that is above one entry and not above the next. */
static inline BtreeItem
btree_separator(const BtreeSearchKey *last, const BtreeSearchKey *next)
{
	uint32_t length = search_key_common_length(last, next, TREE_MAX_ENTRY) + 1;

	return (BtreeItem){.key = search_key_make(next->bytes, length, ORDER_EQUAL)};
}

/* Make the locked root the parent of two nodes. */
extern void btree_raise_root(BtreeNode *root, BtreeNode *left,
							 const BtreeItem *separator);

/* Insert an entry of valid length, given a path for btree_path_find(). */
extern TreeStatus btree_insert_on_path(Tree *tree, BtreePath *path, TreeKey entry);

/*
 * Likewise remove the first of "count" entries, and those that follow it closely in its
 * leaf.  Sets "count" to how many that is.
 */
extern TreeStatus btree_remove_on_path(Tree *tree, EpochSlot *slot, BtreePath *path,
									   const TreeKey *entries, uint32_t *count);

extern TreeStatus btree_insert(Tree *tree, EpochSlot *slot, const uint8_t *entry,
							   uint32_t length);
extern TreeStatus btree_insert_new_key(Tree *tree, EpochSlot *slot, const uint8_t *entry,
									   uint32_t length, uint32_t key_length);
extern TreeStatus btree_remove(Tree *tree, EpochSlot *slot, const uint8_t *entry,
							   uint32_t length);

extern TreeBuilder *btree_build_begin(Tree *tree);
extern void btree_build_set_fill(TreeBuilder *opaque, uint32_t percent);
extern TreeStatus btree_build_add(TreeBuilder *opaque, const uint8_t *entry,
								  uint32_t length);
extern TreeStatus btree_build_finish(TreeBuilder *opaque);
extern TreeBuilder *btree_build_begin_part(Tree *tree, TreeKey limit);
extern TreeStatus btree_build_append(TreeBuilder *opaque, TreeBuilder *part);

extern bool btree_scan(Tree *tree, const TreeRange *range, bool backward,
					   TreeBatch *batch);
extern bool btree_lookup(Tree *tree, const uint8_t *prefix, uint32_t length,
						 TreeBatch *batch);
extern uint32_t btree_lookup_many(Tree *tree, const TreeKey *prefixes, uint32_t count,
								  TreeBatch *batch);

extern bool btree_inspect(Tree *tree, TreeInspection *inspection);

#endif
