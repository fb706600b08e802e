/*
 * search_key.h
 *	  A byte string in private memory, prepared for comparison a word at a time.
 *
 * Words are big-endian numbers, so they order as their bytes do under memcmp().
 * The caller's bytes have no padding after them, so a search key keeps a copy of its
 * last word, from which a load near the end is served.
 */
#ifndef ART_TREE_OLC_BTREE_SEARCH_KEY_H
#define ART_TREE_OLC_BTREE_SEARCH_KEY_H

#include <limits.h>

#include "tree/olc_btree/bulk.h"

/* How a stored string relates to a search key. */
typedef enum BtreeOrder
{
	ORDER_LESS,
	ORDER_EQUAL,
	ORDER_EXTENDS, /* it begins with the search key, and is longer */
	ORDER_GREATER
} BtreeOrder;

typedef struct BtreeSearchKey
{
	const uint8_t *bytes;
	uint32_t length;
	BtreeOrder stop; /* a search finds the first string of this order or a later one */
	uint64_t last;	 /* the last bytes, up to eight, as a big-endian number */
} BtreeSearchKey;

BTREE_INLINE uint64_t
search_key_load(const uint8_t *bytes)
{
	uint64_t word;

	memcpy(&word, bytes, sizeof(word));
	return big_endian(word);
}

BTREE_INLINE BtreeSearchKey
search_key_make(const uint8_t *bytes, uint32_t length, BtreeOrder stop)
{
	BtreeSearchKey sought = {bytes, length, stop, 0};

	if (length >= sizeof(uint64_t))
		sought.last = search_key_load(bytes + length - sizeof(uint64_t));
	else
	{
		for (uint32_t i = 0; i < length; i++)
			sought.last = sought.last << 8 | bytes[i];
	}
	return sought;
}

/* Eight bytes from "offset", which is at most the length.  Zeroes fill the end. */
BTREE_INLINE uint64_t
search_key_word(const BtreeSearchKey *sought, uint32_t offset)
{
	uint32_t rest = sought->length - offset;

	ART_ASSERT(offset <= sought->length);
	if (rest >= sizeof(uint64_t))
		return search_key_load(sought->bytes + offset);

	/*
	 * The "rest" bytes that we want are the lowest of "last".  Shifting out the
	 * other 8 - rest brings them to the top, with zeroes behind.  When rest is 0
	 * that is a shift by 64, which C leaves undefined, so one byte goes first.
	 */
	return sought->last << CHAR_BIT << CHAR_BIT * (7 - rest);
}

/* A mask for the first 0 to 7 bytes of a word. */
BTREE_INLINE uint64_t
leading_bytes(uint32_t count)
{
	ART_ASSERT(count < sizeof(uint64_t));
	return ~(UINT64_MAX >> (8 * count));
}

BTREE_INLINE uint32_t
lesser(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

BTREE_INLINE uint32_t
greater(uint32_t a, uint32_t b)
{
	return a > b ? a : b;
}

/* The order of a string that agrees with a search key for as long as both last. */
BTREE_INLINE BtreeOrder
order_of_lengths(uint32_t stored, uint32_t sought_bytes)
{
	/* Shorter, equal and longer give 0, 1 and 2: the first three of BtreeOrder. */
	return (BtreeOrder) ((stored >= sought_bytes) + (stored > sought_bytes));
}

/*
 * Compare "length" bytes of a node with as many of the search key's, from "offset".
 * The search key must have that many.  Never ORDER_EXTENDS.
 *
 * This reads whole words, and so up to eight bytes past the stored ones, which the
 * node's padding allows.  The excess is masked off.
 */
BTREE_INLINE BtreeOrder
search_key_compare(const BtreeSearchKey *sought, uint32_t offset, const uint8_t *stored,
				   uint32_t length)
{
	uint64_t theirs = bulk_read_word(stored);
	uint64_t ours = search_key_word(sought, offset);

	while (length >= sizeof(uint64_t) && theirs == ours)
	{
		stored += sizeof(uint64_t);
		offset += sizeof(uint64_t);
		length -= sizeof(uint64_t);
		theirs = bulk_read_word(stored);
		ours = search_key_word(sought, offset);
	}
	if (length < sizeof(uint64_t) && ((theirs ^ ours) & leading_bytes(length)) == 0)
		return ORDER_EQUAL;
	return theirs < ours ? ORDER_LESS : ORDER_GREATER;
}

/* How many bytes two search keys begin with in common, up to a limit. */
static inline uint32_t
search_key_common_length(const BtreeSearchKey *a, const BtreeSearchKey *b, uint32_t limit)
{
	limit = lesser(limit, lesser(a->length, b->length));
	for (uint32_t at = 0; at < limit; at += sizeof(uint64_t))
	{
		uint64_t difference = search_key_word(a, at) ^ search_key_word(b, at);

		/* The first byte is the highest, so leading zeroes count the bytes that agree. */
		if (difference != 0)
			return lesser(limit, at + (uint32_t) __builtin_clzll(difference) / 8);
	}
	return limit;
}

#endif
