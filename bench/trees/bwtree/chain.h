/*
 * chain.h
 *	  Reading one node of a Bw-Tree, by replaying its chain.  All of this runs
 *	  inside an epoch, and cuts must lie in the node's range.
 */
#ifndef ART_BENCH_BWTREE_CHAIN_H
#define ART_BENCH_BWTREE_CHAIN_H

#include "bwtree/record.h"

/* A table word is a 48-bit address, under twice the count of erased marks. */
#define BW_WORD_ERASING (UINT64_C(1) << 48)

/* A node as it was at one moment. */
typedef struct BwNode
{
	BwId id;
	uint64_t word;
	const BwRecord *head; /* below any abort delta */
} BwNode;

static inline bool
bw_has_erasures(const BwNode *node)
{
	return node->word >= BW_WORD_ERASING;
}

/* Is another thread's abort delta, or its erasing, keeping writers out? */
static inline bool
bw_is_locked(const BwNode *node)
{
	return (node->word & (2 * BW_WORD_ERASING - 1)) != (uintptr_t) node->head;
}

/* Only a plain chain takes an insert or a delete; any other is consolidated first. */
static inline bool
bw_is_plain(const BwNode *node)
{
	return node->word == (uintptr_t) node->head && node->head->kind <= BW_DELETE;
}

/* What a node knows of one key. */
typedef struct BwFound
{
	bool *erased; /* the mark of the item, or NULL if it is absent */
	Rank rank;	  /* in the base */
} BwFound;

extern BwFound bw_find(const BwNode *node, const Cut *cut);

/* The child of an inner node that owns a cut. */
extern BwId bw_route(const BwRecord *head, const Cut *cut);

typedef struct BwItem
{
	TreeKey key;
	BwId child;
} BwItem;

/* A segment of a base, or else one item. */
typedef struct BwPiece
{
	const BwBase *base;
	uint32_t from;
	uint32_t to;
	BwItem item;
} BwPiece;

/* Some of a node's items, in order, where they lie in its chain. */
typedef struct BwView
{
	uint32_t size;
	uint32_t npieces;
	BwPiece pieces[BW_MOST_ITEMS];
} BwView;

/* The items between two cuts.  NULL is the node's own end; "high" is never CUT_AT. */
extern void bw_view_collect(BwView *view, const BwNode *node, const Cut *low,
							const Cut *high);

extern void bw_view_add_item(BwView *view, BwItem item);
extern BwItem bw_view_item(const BwView *view, uint32_t index);

static inline void
bw_view_clear(BwView *view)
{
	view->size = view->npieces = 0;
}

static inline TreeKey
bw_piece_key(const BwPiece *piece, uint32_t index)
{
	return piece->base != NULL ? bw_base_key(piece->base, index) : piece->item.key;
}

/* What a new base needs to know, beside its items. */
typedef struct BwShape
{
	uint32_t level;
	TreeKey low;
	TreeKey high;
	BwId right;
	size_t room; /* its area must hold at least this much */
} BwShape;

static inline BwShape
bw_shape_of(const BwRecord *head)
{
	return (BwShape){head->level, bw_low(head), bw_high(head), bw_right(head), 0};
}

/* base.c: NULL if out of memory. */
extern BwBase *bw_base_create(Pool *pool, const BwView *view, BwShape shape);

/* Retire a chain's memory or, with no slot, free it. */
extern void bw_chain_dispose(Pool *pool, EpochSlot *slot, const BwRecord *head);

#endif
