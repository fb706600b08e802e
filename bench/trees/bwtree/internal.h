/*
 * internal.h
 *	  What the files of the Bw-Tree share.  bwtree.h explains the design.
 */
#ifndef ART_BENCH_BWTREE_INTERNAL_H
#define ART_BENCH_BWTREE_INTERNAL_H

#include "bwtree/bwtree.h"
#include "bwtree/chain.h"

/* Asked for at a chain's head, before its length is known. */
#define BW_PREFETCH_BYTES 768

/* Counted under ART_TESTING. */
typedef struct BwCounts
{
	uint64_t consolidations;
	uint64_t splits;
	uint64_t splits_helped; /* separators posted by other than the splitter */
	uint64_t merges;
	uint64_t merges_helped;
	uint64_t merges_withdrawn; /* abort deltas taken off again */
	uint64_t erasures;
} BwCounts;

typedef struct BwTree
{
	Tree tree;
	BwId root;
	BwMapping mapping;
	BwCounts counts;
} BwTree;

/* One call into the tree. */
typedef struct BwCall
{
	BwTree *tree;
	EpochSlot *slot;	/* NULL for a reader, who helps along but retires nothing */
	bool merging;		/* a removal, which merges the underfull nodes on its path */
	TreeStatus failure; /* why a node could not be rebuilt, or TREE_OK */
} BwCall;

/* False if the ID is vacant.  The head may be a remove delta. */
static inline bool
bw_load(const BwTree *tree, BwId id, BwNode *node)
{
	/* Pairs with bw_swap(). */
	uint64_t word = shared_load_acquire(bw_mapping_word(&tree->mapping, id));
	const BwRecord *head = (const BwRecord *) (uintptr_t) (word & (BW_WORD_ERASING - 1));

	if (word & BW_WORD_VACANT)
		return false;
	baseline_prefetch(head, BW_PREFETCH_BYTES);
	*node = (BwNode){id, word, head->kind == BW_ABORT ? head->next : head};
	return true;
}

/* Give a node a new head, unless it has changed.  On success the snapshot follows. */
static inline bool
bw_swap(BwTree *tree, BwNode *node, const BwRecord *head)
{
	uint64_t expected = node->word;
	uint64_t word = (uintptr_t) head;

	/* Only a merge delta covers erased marks; any other new head is without them. */
	if (head->kind == BW_MERGE)
		word |= expected & ~(BW_WORD_ERASING - 1);
	if (!shared_compare_exchange(bw_mapping_word(&tree->mapping, node->id), &expected,
								 word))
		return false;
	*node = (BwNode){node->id, word, head};
	return true;
}

/* The attributes of a delta over "next", before its own changes to them. */
static inline BwRecord
bw_record_over(const BwRecord *next, BwKind kind)
{
	return (BwRecord){(uint8_t) kind, next->level, next->depth + 1, false, next->size,
					  next->bytes,	  next,		   next->base};
}

/* descend.c: the node of a level that owns a cut.  False if there is no such level. */
extern bool bw_descend(BwCall *call, const Cut *cut, uint32_t level, BwNode *node);

/*
 * update.c
 *
 * May this call replace a chain?  If not, a writer's failure says why.
 */
extern bool bw_may_retire(BwCall *call);

/* bw_base_create(), noting a failure. */
extern BwBase *bw_build(BwCall *call, const BwView *view, BwShape shape);

/* Replace a chain with a base that has "room" for a delta.  False if it wasn't done. */
extern bool bw_consolidate(BwCall *call, BwNode *node, size_t room);

/*
 * An insert or a delete that is ready to be swapped in, or NULL.  The node may be
 * consolidated for it, and then "found" is brought up to date.
 */
extern BwDelta *bw_make_delta(BwCall *call, BwNode *node, BwKind kind, const Cut *cut,
							  BwFound *found);

/* The same in an inner node, with its interval.  A delete's child is worked out. */
extern BwDelta *bw_make_separator(BwCall *call, BwNode *parent, BwKind kind, BwItem item);

/*
 * split.c and merge.c
 *
 * "parent" was read before "node".  Above the top level, it has no head and its ID
 * is that of the root.  Each of these is false if it did not do what it says.
 */
extern bool bw_split(BwCall *call, BwNode *parent, BwNode *node);
extern bool bw_post_separator(BwCall *call, BwNode *parent, const BwNode *node);
extern bool bw_merge(BwCall *call, BwNode *parent, BwNode *node);
extern bool bw_help_merge(BwCall *call, const BwRecord *remove);

/* scan.c and inspect.c */
extern bool bw_scan(Tree *tree, const TreeRange *range, bool backward, TreeBatch *batch);
extern bool bw_lookup(Tree *tree, const uint8_t *prefix, uint32_t length,
					  TreeBatch *batch);
extern bool bw_inspect(Tree *tree, TreeInspection *inspection);

#endif
