/*
 * node.h
 *	  One node of the B-link tree.  The caller holds its lock, or is its only user.
 *
 * Slots grow up from the header and cells grow down from the end.  A leaf's cell
 * is a length and the entry, or a BlinkKey if the entry is long.  An inner cell
 * is a length, a BlinkKey and the child whose range starts there; the first is
 * the node's min.  Ranges and separators share their keys, so moving a boundary
 * needs no memory, and removing an entry cannot fail.
 */
#ifndef ART_BENCH_BLINK_NODE_H
#define ART_BENCH_BLINK_NODE_H

#include "blink/lock.h"
#include "common/baseline.h"

#ifdef ART_TINY_NODES
#define BLINK_NODE_SIZE 512
#define BLINK_INLINE_LENGTH 64
#define BLINK_MAX_COUNT(level) ((level) == 0 ? 3 : 4)
#else
#define BLINK_NODE_SIZE 4096
#define BLINK_INLINE_LENGTH 512
#define BLINK_MAX_COUNT(level) BLINK_NODE_SIZE
#endif

/* An immutable string, freed with its last reference. */
typedef struct BlinkKey
{
	uint32_t references;
	uint32_t length;
	uint8_t bytes[];
} BlinkKey;

typedef enum BlinkState
{
	BLINK_LIVE,
	BLINK_DEROOTED, /* once the root; still leads to its only child */
	BLINK_DELETED,	/* has no range, but is still linked in its level */
	BLINK_UNLINKED
} BlinkState;

typedef struct BlinkNode
{
	BlinkLock lock;
	uint8_t level; /* 0 for a leaf; constant */
	uint8_t state;
	bool posted; /* has a parent or is the root; guarded by tickets, not the lock */
	uint16_t count;
	uint16_t skip;		 /* how many bytes min and max share */
	uint16_t first_cell; /* its offset */
	uint16_t cell_bytes; /* not counting holes */
	struct BlinkNode *next;
	BlinkKey *max; /* NULL at the right end */
	KeyStart max_start;
	union
	{
		BlinkKey *min;
		struct BlinkNode *next_garbage; /* once it is out of the tree */
	};
	uint32_t next_ticket;
	uint32_t next_served; /* read and advanced without the lock */
} BlinkNode;

/* What a cell holds.  "key" is NULL for a short entry, and "child" in a leaf. */
typedef struct BlinkItem
{
	TreeKey bytes;
	BlinkKey *key;
	BlinkNode *child;
} BlinkItem;

/* NULL if out of memory. */
extern BlinkKey *blink_key_create(Pool *pool, TreeKey bytes);
extern void blink_key_release(Pool *pool, BlinkKey *key);

static inline BlinkKey *
blink_key_retain(BlinkKey *key)
{
	if (key != NULL)
		shared_fetch_add(&key->references, 1);
	return key;
}

static inline TreeKey
blink_key_bytes(const BlinkKey *key)
{
	return (TreeKey){key->bytes, key->length};
}

static inline uint64_t *
blink_node_slots(const BlinkNode *node)
{
	return (uint64_t *) (node + 1);
}

/* Cells are not aligned. */
typedef struct __attribute__((packed)) BlinkCell
{
	uint16_t length;
	BlinkKey *key;
	BlinkNode *child;
} BlinkCell;

static inline BlinkCell *
blink_node_cell(const BlinkNode *node, uint32_t index)
{
	return (BlinkCell *) ((char *) node + slot_offset(blink_node_slots(node)[index]));
}

static inline bool
blink_cell_is_inline(const BlinkNode *node, uint32_t length)
{
	return node->level == 0 && length <= BLINK_INLINE_LENGTH;
}

static inline TreeKey
blink_node_key(const void *node, uint32_t index)
{
	const BlinkCell *cell = blink_node_cell(node, index);

	if (blink_cell_is_inline(node, cell->length))
		return (TreeKey){(const uint8_t *) cell + offsetof(BlinkCell, key), cell->length};
	return (TreeKey){cell->key->bytes, cell->length};
}

/* Is the cut before max?  Whether it is before min, a search need not ask. */
ALWAYS_INLINE bool
blink_node_reaches(const BlinkNode *node, const Cut *cut)
{
	int order = node->max == NULL ? 1 : cut_compare_start(&node->max_start, cut);

	return (order != 0 ? order : cut_compare(blink_key_bytes(node->max), cut)) > 0;
}

/* The cut must be in the node's range. */
ALWAYS_INLINE SlotSearch
blink_node_search(const BlinkNode *node, const Cut *cut)
{
	return (SlotSearch){node, blink_node_slots(node), blink_node_key, cut,
						cut_head(cut, node->skip)};
}

ALWAYS_INLINE Rank
blink_node_rank(const BlinkNode *node, const Cut *cut)
{
	return slots_search(blink_node_search(node, cut), 0, node->count);
}

/* Which of an inner node's children owns the cut? */
ALWAYS_INLINE uint32_t
blink_node_route(const BlinkNode *node, const Cut *cut)
{
	Rank rank = slots_search(blink_node_search(node, cut), 1, node->count);

	return rank.index + rank.exact - 1;
}

/* A live node with no items and, as yet, no range.  NULL if out of memory. */
extern BlinkNode *blink_node_create(Pool *pool, uint32_t level);

/* Drop the node's references to keys. */
extern void blink_node_release_keys(Pool *pool, BlinkNode *node);

/* These take references of their own, and give up those that they replace. */
extern void blink_node_set_range(Pool *pool, BlinkNode *node, BlinkKey *min,
								 BlinkKey *max);
extern void blink_node_set_key(Pool *pool, BlinkNode *node, uint32_t index,
							   BlinkKey *key);
extern void blink_node_remove(Pool *pool, BlinkNode *node, uint32_t index);

/* False if it won't fit. */
extern bool blink_node_insert(BlinkNode *node, uint32_t index, const BlinkItem *item);

/*
 * Move the upper half of a full node into a new right sibling, and insert an item
 * in one of the two.  NULL, and nothing has changed, if out of memory.
 */
extern BlinkNode *blink_node_split(Pool *pool, BlinkNode *node, uint32_t index,
								   const BlinkItem *item);

#endif
