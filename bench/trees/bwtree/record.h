/*
 * record.h
 *	  The records that make up a Bw-Tree's chains, and a node's attributes.
 */
#ifndef ART_BENCH_BWTREE_RECORD_H
#define ART_BENCH_BWTREE_RECORD_H

#include "bwtree/mapping.h"
#include "common/baseline.h"

/* The paper's settings (5.1). */
#ifdef ART_TINY_NODES
#define BW_MAX_SIZE(level) 3U
#define BW_MAX_DEPTH(level) 2U
#else
#define BW_MAX_SIZE(level) ((level) == 0 ? 128U : 64U)
#define BW_MAX_DEPTH(level) ((level) == 0 ? 24U : 2U)
#endif

#define BW_MERGE_SIZE(level) ((BW_MAX_SIZE(level) + 1) / 4)

/* The same two limits for the bytes of a node's keys, which the paper has no need of. */
#define BW_MAX_BYTES 16384U
#define BW_MERGE_BYTES (BW_MAX_BYTES / 4)

/* A node can pass its limit by one item, and then by one merge, before it must split. */
#define BW_MOST_ITEMS (BW_MAX_SIZE(0) + 1 + BW_MERGE_SIZE(0))

typedef enum BwKind
{
	BW_BASE,
	BW_INSERT,
	BW_DELETE,
	BW_SPLIT,
	BW_MERGE,
	BW_REMOVE,
	BW_ABORT
} BwKind;

/* Every record tells the state of its node as of that record. */
typedef struct BwRecord
{
	uint8_t kind;
	uint8_t level; /* 0 for a leaf */
	uint8_t depth; /* deltas in the chain */
	bool erased;   /* of an insert: see bw_base_erased() */
	uint16_t size; /* items */
	uint16_t bytes;
	const struct BwRecord *next;
	struct BwBase *base;
} BwRecord;

/*
 * Before this lies the area for its deltas.  After it come size + 1 slots, an inner
 * node's children, the keys, the high and low keys, and a leaf's erased marks.  An
 * inner node's first key is its low key.  Offsets are from this struct.
 */
typedef struct BwBase
{
	BwRecord record;
	int32_t marker; /* bytes of the area that are unclaimed; may go negative */
	BwId right;		/* BW_NO_ID at the right end, where there is no high key */
	uint16_t area;
	uint16_t extent; /* of the rest */
	uint16_t skip;	 /* how many bytes the low and high keys share */
	uint16_t low_offset;
	uint16_t low_length;
	uint16_t high_offset;
	uint16_t high_length;
	uint16_t erased_offset;
	KeyStart high_start;
} BwBase;

/* An insert, a delete or a split. */
typedef struct BwDelta
{
	BwRecord record;
	uint64_t slot; /* the key's head, and how many of the base's keys precede it */
	BwId child;	   /* who owns the key from now on: a child, or a split's new sibling */
	uint16_t length;
	bool in_base; /* the base has this very key */
	uint8_t key[];
} BwDelta;

/*
 * This lies just before an inner node's insert or delete: the keys that lead to its
 * child.  They are those of items in the same chain.  No "to" means the node's end.
 */
typedef struct BwInterval
{
	TreeKey from;
	TreeKey to;
} BwInterval;

typedef struct BwMergeDelta
{
	BwRecord record;
	BwBase *right;
} BwMergeDelta;

static inline TreeKey
bw_delta_key(const BwDelta *delta)
{
	return (TreeKey){delta->key, delta->length};
}

static inline size_t
bw_delta_size(uint32_t length)
{
	return (offsetof(BwDelta, key) + length + 7) & ~(size_t) 7;
}

/* How much of a base's area an insert or a delete takes. */
static inline size_t
bw_delta_room(uint32_t level, uint32_t length)
{
	return bw_delta_size(length) + (level > 0 ? sizeof(BwInterval) : 0);
}

static inline BwInterval *
bw_delta_interval(const BwDelta *delta)
{
	return (BwInterval *) delta - 1;
}

static inline uint64_t *
bw_base_slots(const BwBase *base)
{
	return (uint64_t *) (base + 1);
}

static inline BwId *
bw_base_children(const BwBase *base)
{
	return (BwId *) (bw_base_slots(base) + base->record.size + 1);
}

/* Set, with shared_store(), by a removal that has no memory for a delta. */
static inline bool *
bw_base_erased(const BwBase *base, uint32_t index)
{
	return (bool *) base + base->erased_offset + index;
}

static inline TreeKey
bw_base_key(const void *base, uint32_t index)
{
	const uint64_t *slot = bw_base_slots(base) + index;

	return (TreeKey){(const uint8_t *) base + slot_offset(slot[0]),
					 slot_offset(slot[1]) - slot_offset(slot[0])};
}

static inline TreeKey
bw_base_low(const BwBase *base)
{
	return (TreeKey){(const uint8_t *) base + base->low_offset, base->low_length};
}

ALWAYS_INLINE SlotSearch
bw_base_search(const BwBase *base, const Cut *cut)
{
	return (SlotSearch){base, bw_base_slots(base), bw_base_key, cut,
						cut_head(cut, base->skip)};
}

/* The attributes of a chain, below any abort delta. */

static inline TreeKey
bw_low(const BwRecord *head)
{
	return bw_base_low(head->base);
}

static inline const BwBase *
bw_last_base(const BwRecord *head)
{
	return head->kind == BW_MERGE ? ((const BwMergeDelta *) head)->right : head->base;
}

static inline BwId
bw_right(const BwRecord *head)
{
	return head->kind == BW_SPLIT ? ((const BwDelta *) head)->child
								  : bw_last_base(head)->right;
}

static inline TreeKey
bw_high(const BwRecord *head)
{
	const BwBase *base = bw_last_base(head);

	if (head->kind == BW_SPLIT)
		return bw_delta_key((const BwDelta *) head);
	return (TreeKey){(const uint8_t *) base + base->high_offset, base->high_length};
}

/* Is the cut before the high key? */
ALWAYS_INLINE bool
bw_reaches(const BwRecord *head, const Cut *cut)
{
	int order = 0;

	if (head->kind != BW_SPLIT)
	{
		const BwBase *base = bw_last_base(head);

		order = base->right == BW_NO_ID ? 1 : cut_compare_start(&base->high_start, cut);
	}
	return (order != 0 ? order : cut_compare(bw_high(head), cut)) > 0;
}

/* Inner nodes split no smaller than two and two, or long keys would make a tower. */
static inline bool
bw_is_oversize(const BwRecord *head)
{
	return head->size > BW_MAX_SIZE(head->level) ||
		   (head->bytes > BW_MAX_BYTES && (head->level == 0 || head->size >= 4));
}

#endif
