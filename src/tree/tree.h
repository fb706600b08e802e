/*
 * tree.h
 *	  The interface of every tree: a concurrent, ordered set of byte strings.
 *
 * An entry is 1 to TREE_MAX_ENTRY bytes.  Entries compare as memcmp() does,
 * and none is a prefix of another.  Trees know nothing else about them.
 *
 * Tree code returns a status and never raises an error.  It allocates only
 * from the tree's pool, keeps no state outside it, and does not recurse on the
 * length of a key.
 */
#ifndef ART_TREE_TREE_H
#define ART_TREE_TREE_H

#include <string.h>

#include "memory/pool.h"
#include "sync/epoch.h"

#define TREE_MAX_ENTRY 8128

typedef enum TreeStatus
{
	TREE_OK,
	TREE_UNCHANGED, /* inserted an entry that was there, or removed one that was not */
	TREE_NO_MEMORY, /* the tree is whole, and holds the entries that it held */
	TREE_BAD_ENTRY, /* breaks the rules above, or the order of a bulk load */
	TREE_KEY_SEEN,	/* insert_new_key() changed nothing, as the key may not be new */
	TREE_STALLED	/* epoch_prepare_write() refused: wait, and try again */
} TreeStatus;

typedef enum TreeChange
{
	TREE_INSERT,
	TREE_REMOVE
} TreeChange;

/* Bytes to search for.  They may be of any length, even none. */
typedef struct TreeKey
{
	const uint8_t *bytes;
	uint32_t length;
} TreeKey;

/* The order of the trees: by memcmp(), and a prefix first. */
static inline int
tree_compare_keys(TreeKey a, TreeKey b)
{
	int order = memcmp(a.bytes, b.bytes, a.length < b.length ? a.length : b.length);

	return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

/*
 * A place between entries: just before all that begin with these bytes, or
 * just after them, whether or not there are any.  With no bytes, these are the
 * two ends of the tree.
 */
typedef struct TreeBound
{
	const uint8_t *bytes;
	uint32_t length;
	bool after;
} TreeBound;

/* Empty if high does not follow low. */
typedef struct TreeRange
{
	TreeBound low;
	TreeBound high;
} TreeRange;

/* A tree may scribble this far past a batch's capacity, to copy in whole words. */
#define TREE_BATCH_SLACK 64

/*
 * Entries copied out of a tree.  Entry i is at bytes + offsets[i], and ends at
 * offsets[i + 1].  Trees append; the caller empties it by zeroing count.
 */
typedef struct TreeBatch
{
	uint8_t *bytes;	   /* capacity + TREE_BATCH_SLACK of them */
	uint32_t *offsets; /* limit + 1 of them; the first is 0 */
	uint32_t capacity; /* at least TREE_MAX_ENTRY */
	uint32_t limit;	   /* at least 1 */
	uint32_t count;
} TreeBatch;

#define TREE_NODE_TYPES 8

typedef struct TreeStats
{
	uint64_t entries;
	uint32_t height;				 /* nodes on the longest path */
	uint64_t nodes[TREE_NODE_TYPES]; /* named by TreeOps.node_types */
} TreeStats;

typedef struct Tree Tree;
typedef struct TreeBuilder TreeBuilder;

/* Where inspect() has got to.  Start with one that is zeroed. */
typedef struct TreeInspection
{
	TreeStats stats;
	const char *fault; /* the broken invariant, or NULL */
	uint32_t resume_length;
	uint8_t resume[TREE_MAX_ENTRY];
} TreeInspection;

typedef struct TreeOps
{
	const char *name;
	const char *node_types[TREE_NODE_TYPES]; /* NULL after the last */

	/* These need the tree to themselves, and no epoch. */

	/* NULL if the pool is out of memory. */
	Tree *(*create)(Pool *pool);

	/* Free each node.  Destroying the pool does as well, and faster. */
	void (*destroy)(Tree *tree);

	/*
	 * Load an empty tree bottom-up, from entries in ascending order.  A
	 * repeat of the last entry is TREE_UNCHANGED, and an earlier one is
	 * TREE_BAD_ENTRY; both are skipped.  build_finish() always frees the
	 * builder.  After TREE_NO_MEMORY the tree is fit only to be destroyed.
	 */
	TreeBuilder *(*build_begin)(Tree *tree);
	TreeStatus (*build_add)(TreeBuilder *builder, const uint8_t *entry, uint32_t length);
	TreeStatus (*build_finish)(TreeBuilder *builder);

	/*
	 * Have a builder, before its first entry, fill leaves only to this percentage, to
	 * leave room for inserts.  NULL if the tree has no use for it.
	 */
	void (*build_set_fill)(TreeBuilder *builder, uint32_t percent);

	/*
	 * Load a tree in parts, any number of which may be filled at once.  A part is a
	 * builder whose entries all precede "limit", and no entry of a later part does.
	 * The last has a limit of no bytes.  The limit must last as long as the part.
	 *
	 * The tree's own builder then takes the parts in order, and no entries besides.
	 * build_append() always frees the part.  After any status but TREE_OK, the tree is
	 * fit only to be destroyed.  NULL in a tree that only benchmarks use.
	 */
	TreeBuilder *(*build_begin_part)(Tree *tree, TreeKey limit);
	TreeStatus (*build_append)(TreeBuilder *builder, TreeBuilder *part);

	/* These run inside an epoch, entered after epoch_prepare_write(). */

	/* An entry that is a prefix of another may be refused, and does no harm. */
	TreeStatus (*insert)(Tree *tree, EpochSlot *slot, const uint8_t *entry,
						 uint32_t length);

	/*
	 * insert(), if at that instant no entry begins with the first "key_length" bytes of
	 * this one, which are 1 to all of them.  Otherwise TREE_KEY_SEEN.  That may also be
	 * the answer for a key whose entries have all been removed, but never for one that
	 * the tree has not had.  NULL in a tree that only benchmarks use.
	 */
	TreeStatus (*insert_new_key)(Tree *tree, EpochSlot *slot, const uint8_t *entry,
								 uint32_t length, uint32_t key_length);

	/* Never fails for want of memory. */
	TreeStatus (*remove)(Tree *tree, EpochSlot *slot, const uint8_t *entry,
						 uint32_t length);

	/*
	 * insert() or remove() of each entry in turn, with their cache misses overlapped.
	 * Removals in ascending order that fall in one node are made together.
	 * Returns how many it finished.  It stops before one that the single call refuses,
	 * and after one that makes epoch_prepare_write() due.  NULL as for insert_new_key().
	 */
	uint32_t (*change_many)(Tree *tree, EpochSlot *slot, TreeChange change,
							const TreeKey *entries, uint32_t count);

	/*
	 * Copy elsewhere what pool_wants_moved() on the path to an entry, as far
	 * as memory allows.  NULL if the tree has no use for it.
	 */
	void (*relocate)(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length);

	/*
	 * These run inside an epoch.  A read finds, once each and in order, every
	 * entry that is present throughout the call, and none that is absent
	 * throughout it.
	 */

	/*
	 * Append a range's entries, starting from one end.  True if none is left;
	 * false if the batch filled first, in which case some may be.
	 */
	bool (*scan)(Tree *tree, const TreeRange *range, bool backward, TreeBatch *batch);

	/* A forward scan of the entries that begin with "prefix", but faster. */
	bool (*lookup)(Tree *tree, const uint8_t *prefix, uint32_t length, TreeBatch *batch);

	/*
	 * lookup() of each prefix in turn, with their cache misses overlapped.
	 * Returns how many it finished; the batch may hold part of the next.
	 */
	uint32_t (*lookup_many)(Tree *tree, const TreeKey *prefixes, uint32_t count,
							TreeBatch *batch);

	/*
	 * Count and check the next few thousand entries' nodes.  True at the end,
	 * or at a fault.  Beside writers the counts are approximate, but a fault
	 * is still a fault.
	 */
	bool (*inspect)(Tree *tree, TreeInspection *inspection);
} TreeOps;

/* Each kind of tree begins with this. */
struct Tree
{
	const TreeOps *ops;
	Pool *pool;
};

extern const TreeOps art_rowex_ops;
extern const TreeOps art_olc_ops;
extern const TreeOps olc_btree_ops;

static inline void
tree_leave_room(const TreeOps *ops, TreeBuilder *builder, uint32_t percent)
{
	if (ops->build_set_fill != NULL)
		ops->build_set_fill(builder, percent);
}

/* Has a call of insert() or remove() left the tree as it was asked to? */
static inline bool
tree_change_is_done(TreeStatus status)
{
	return status == TREE_OK || status == TREE_UNCHANGED;
}

/* Does an entry lie after a bound? */
static inline bool
tree_entry_follows(const uint8_t *entry, uint32_t length, const TreeBound *bound)
{
	uint32_t common = length < bound->length ? length : bound->length;
	int order = common == 0 ? 0 : memcmp(entry, bound->bytes, common);

	if (order != 0)
		return order > 0;
	return length >= bound->length && !bound->after;
}

static inline int
tree_compare_bounds(const TreeBound *a, const TreeBound *b)
{
	uint32_t common = a->length < b->length ? a->length : b->length;
	int order = common == 0 ? 0 : memcmp(a->bytes, b->bytes, common);

	if (order != 0)
		return order;
	if (a->length == b->length)
		return (int) a->after - (int) b->after;
	if (a->length < b->length)
		return a->after ? 1 : -1;
	return b->after ? -1 : 1;
}

static inline TreeKey
tree_batch_entry(const TreeBatch *batch, uint32_t i)
{
	return (TreeKey){batch->bytes + batch->offsets[i],
					 batch->offsets[i + 1] - batch->offsets[i]};
}

/* Add an entry and return the place for its bytes, or NULL if it won't fit. */
static inline uint8_t *
tree_batch_append(TreeBatch *batch, uint32_t length)
{
	uint32_t start = batch->offsets[batch->count];

	if (batch->count >= batch->limit || length > batch->capacity - start)
		return NULL;
	batch->offsets[++batch->count] = start + length;
	return batch->bytes + start;
}

#endif
