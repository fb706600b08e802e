/*
 * cut.h
 *	  Byte strings as B-tree keys, for the B-link tree and the Bw-Tree.
 *
 * Their papers use keys of one size.  To search strings as cheaply, both trees
 * keep an array of 64-bit slots in each node.  A slot holds its key's "head",
 * the six bytes after the prefix that the node's whole range shares, and 16
 * bits that say where the key is.  Only a tie between heads reads a key.
 */
#ifndef ART_BENCH_CUT_H
#define ART_BENCH_CUT_H

#include "tree/tree.h"

#define ALWAYS_INLINE static inline __attribute__((always_inline))

#define SLOT_OFFSET_MASK UINT64_C(0xffff)

typedef enum CutSide
{
	CUT_BELOW, /* just before the string: finds the node whose range ends there */
	CUT_AT,
	CUT_AFTER /* after every string that begins with it */
} CutSide;

/* A place in the order of all strings.  A node owns it if low <= cut < high. */
typedef struct Cut
{
	const uint8_t *bytes;
	uint32_t length;
	CutSide side;
} Cut;

/* How many keys lie before a cut, and whether the next is at it. */
typedef struct Rank
{
	uint32_t index;
	bool exact;
} Rank;

static inline Cut
cut_at(TreeKey key)
{
	return (Cut){key.bytes, key.length, CUT_AT};
}

static inline Cut
cut_below(TreeKey key)
{
	return (Cut){key.bytes, key.length, CUT_BELOW};
}

static inline uint64_t
load_big_endian(const uint8_t *bytes, size_t length)
{
	uint64_t word = 0;

	memcpy(&word, bytes, length);
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
	word = __builtin_bswap64(word);
#endif
	return word;
}

/*
 * The eight bytes after the first "skip", padded with zeros.  Never reads past the end.
 */
ALWAYS_INLINE uint64_t
key_word(const uint8_t *bytes, uint32_t length, uint32_t skip)
{
	uint32_t rest = length - skip;

	if (skip >= length)
		return 0;
	if (rest >= 8)
		return load_big_endian(bytes + skip, 8);
	if (length >= 8)
		return load_big_endian(bytes + length - 8, 8) << (64 - 8 * rest);

	/* Loads that overlap put the same bytes in the same places. */
	bytes += skip;
	if (rest >= 4)
		return load_big_endian(bytes, 4) |
			   load_big_endian(bytes + rest - 4, 4) >> (8 * (rest - 4));
	return (uint64_t) bytes[0] << 56 |
		   (uint64_t) bytes[rest / 2] << (56 - 8 * (rest / 2)) |
		   (uint64_t) bytes[rest - 1] << (64 - 8 * rest);
}

/* Where this differs from a key's word, they compare as the cut and the key do. */
ALWAYS_INLINE uint64_t
cut_word(const Cut *cut, uint32_t skip)
{
	uint64_t word = key_word(cut->bytes, cut->length, skip);

	if (cut->side == CUT_AFTER && cut->length < skip + 8)
		word |= UINT64_MAX >> (cut->length > skip ? 8 * (cut->length - skip) : 0);
	return word;
}

static inline uint64_t
key_head(TreeKey key, uint32_t skip)
{
	return key_word(key.bytes, key.length, skip) & ~SLOT_OFFSET_MASK;
}

ALWAYS_INLINE uint64_t
cut_head(const Cut *cut, uint32_t skip)
{
	return cut_word(cut, skip) & ~SLOT_OFFSET_MASK;
}

static inline uint64_t
slot_head(uint64_t slot)
{
	return slot & ~SLOT_OFFSET_MASK;
}

static inline uint32_t
slot_offset(uint64_t slot)
{
	return (uint32_t) (slot & SLOT_OFFSET_MASK);
}

/* Negative if the key lies before the cut, zero if at it, positive if after. */
static inline int
cut_compare(TreeKey key, const Cut *cut)
{
	uint32_t common = key.length < cut->length ? key.length : cut->length;
	uint64_t mine = key_word(key.bytes, common, 0);
	uint64_t theirs = key_word(cut->bytes, common, 0);
	int order = 0;

	if (mine == theirs && common > 8 && common <= 16)
	{
		mine = load_big_endian(key.bytes + common - 8, 8);
		theirs = load_big_endian(cut->bytes + common - 8, 8);
	}
	if (mine != theirs)
		return mine < theirs ? -1 : 1;
	if (common > 16)
		order = memcmp(key.bytes + 8, cut->bytes + 8, common - 8);
	if (order != 0)
		return order;
	if (key.length < cut->length || cut->side == CUT_AFTER)
		return -1;
	return key.length > cut->length || cut->side == CUT_BELOW;
}

/* The start of the key that ends a node's range, kept in its header to spare a miss. */
typedef struct KeyStart
{
	uint64_t words[2];
} KeyStart;

static inline KeyStart
key_start(TreeKey key)
{
	return (KeyStart){
		{key_word(key.bytes, key.length, 0), key_word(key.bytes, key.length, 8)}};
}

/* As cut_compare(), but zero means that the start does not settle it. */
ALWAYS_INLINE int
cut_compare_start(const KeyStart *start, const Cut *cut)
{
	for (uint32_t i = 0; i < 2; i++)
	{
		uint64_t word = cut_word(cut, 8 * i);

		if (start->words[i] != word)
			return start->words[i] < word ? -1 : 1;
	}
	return 0;
}

static inline int
key_compare(TreeKey left, TreeKey right)
{
	Cut cut = cut_at(right);

	return cut_compare(left, &cut);
}

static inline uint32_t
key_common_length(TreeKey left, TreeKey right)
{
	uint32_t limit = left.length < right.length ? left.length : right.length;

	for (uint32_t i = 0; i < limit; i += 8)
	{
		uint64_t difference =
			key_word(left.bytes, limit, i) ^ key_word(right.bytes, limit, i);

		if (difference != 0)
			return i + (uint32_t) __builtin_clzll(difference) / 8;
	}
	return limit;
}

/* The shortest start of "right" that follows "left". */
static inline TreeKey
key_separator(TreeKey left, TreeKey right)
{
	return (TreeKey){right.bytes, key_common_length(left, right) + 1};
}

static inline void
key_copy(uint8_t *to, TreeKey key)
{
	if (key.length >= 8 && key.length <= 16)
	{
		memcpy(to, key.bytes, 8);
		memcpy(to + key.length - 8, key.bytes + key.length - 8, 8);
	}
	else if (key.length > 0)
		memcpy(to, key.bytes, key.length);
}

/* False if the batch is full. */
static inline bool
key_emit(TreeBatch *batch, TreeKey key)
{
	uint8_t *to = tree_batch_append(batch, key.length);

	if (to == NULL)
		return false;
	key_copy(to, key);
	return true;
}

/* The ends of a range.  False if it is empty; otherwise low < high. */
static inline bool
cuts_of_range(const TreeRange *range, Cut *low, Cut *high)
{
	*low =
		(Cut){range->low.bytes, range->low.length, range->low.after ? CUT_AFTER : CUT_AT};
	*high = (Cut){range->high.bytes, range->high.length,
				  range->high.after ? CUT_AFTER : CUT_BELOW};

	if (cut_compare((TreeKey){low->bytes, low->length}, high) >= 0)
		return false;
	if (low->side == CUT_AT)
		return true;

	/* Of two cuts after nested prefixes, that after the shorter is the later. */
	return cut_compare((TreeKey){high->bytes, high->length}, low) > 0 ||
		   (high->side == CUT_AFTER && high->length < low->length);
}

typedef TreeKey (*SlotKey)(const void *node, uint32_t index);

/* A search of one node's slots, for a cut that lies in its range or at the end of it. */
typedef struct SlotSearch
{
	const void *node;
	const uint64_t *slots;
	SlotKey key;
	const Cut *cut;
	uint64_t head; /* the cut's */
} SlotSearch;

ALWAYS_INLINE int
slots_compare(SlotSearch search, uint32_t index)
{
	uint64_t head = slot_head(search.slots[index]);

	if (head != search.head)
		return head < search.head ? -1 : 1;
	return cut_compare(search.key(search.node, index), search.cut);
}

/* The cut's rank, given that it is between "from" and "to". */
ALWAYS_INLINE Rank
slots_search(SlotSearch search, uint32_t from, uint32_t to)
{
	uint32_t probe;

	/* Heads alone, with no branch to mispredict. */
	for (uint32_t count = to - from; count > 1; count -= count / 2)
		from +=
			count / 2 & -(uint32_t) (search.slots[from + count / 2 - 1] < search.head);
	if (from < to)
		from += search.slots[from] < search.head;

	/* That nearly always settles it.  Bisect again only among equal heads. */
	for (probe = from; from < to; probe = from + (to - from) / 2)
	{
		int order = slots_compare(search, probe);

		if (order == 0)
			return (Rank){probe, true};
		if (order > 0)
			to = probe;
		else if ((from = probe + 1) < to && slot_head(search.slots[from]) != search.head)
			break;
	}
	return (Rank){from, false};
}

/* The same, when the answer is likely to be "from" or the next, as in a lookup. */
ALWAYS_INLINE uint32_t
slots_search_near(SlotSearch search, uint32_t from, uint32_t to)
{
	for (int i = 0; i < 2; i++, from++)
	{
		if (from >= to || slots_compare(search, from) >= 0)
			return from;
	}
	return slots_search(search, from, to).index;
}

#endif
