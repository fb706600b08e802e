/*
 * bytes.h
 *	  Copying and comparing the short strings that edges are made of.
 *
 * Most are under 16 bytes, where a call to the C library costs more than the
 * work.  Nothing here touches a byte beyond the length that it is given.
 */
#ifndef ART_TREE_ART_BYTES_H
#define ART_TREE_ART_BYTES_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "tree/inline.h"

#define ART_INLINE TREE_INLINE
#define ART_NOINLINE static __attribute__((noinline))
#define art_unlikely(condition) __builtin_expect((condition) != 0, 0)

/* Convert, either way, between a word and one whose first byte is the lowest. */
ART_INLINE uint64_t
art_little_endian(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return __builtin_bswap64(word);
#else
	return word;
#endif
}

/* Up to 8 bytes as a number, the first byte lowest.  "length" is a constant. */
ART_INLINE uint64_t
art_load(const uint8_t *bytes, size_t length)
{
	uint64_t word = 0;

	memcpy(&word, bytes, length);
	return art_little_endian(word);
}

/* The same for any length up to 8, from loads that may overlap. */
ART_INLINE uint64_t
art_load_short(const uint8_t *bytes, uint32_t length)
{
	if (length >= 4)
		return art_load(bytes, 4) | art_load(bytes + length - 4, 4) << 8 * (length - 4);
	if (length >= 2)
		return art_load(bytes, 2) | (uint64_t) bytes[length - 1] << 8 * (length - 1);
	return length == 1 ? bytes[0] : 0;
}

ART_INLINE void
art_store_word(uint8_t *to, uint64_t word)
{
	word = art_little_endian(word);
	memcpy(to, &word, sizeof(word));
}

ART_INLINE void
art_copy(uint8_t *to, const uint8_t *from, uint32_t length)
{
	if (length > 16)
		memcpy(to, from, length);
	else if (length >= 8)
	{
		memcpy(to, from, 8);
		memcpy(to + length - 8, from + length - 8, 8);
	}
	else if (length >= 4)
	{
		memcpy(to, from, 4);
		memcpy(to + length - 4, from + length - 4, 4);
	}
	else if (length > 0)
	{
		to[0] = from[0];
		to[length / 2] = from[length / 2];
		to[length - 1] = from[length - 1];
	}
}

ART_INLINE bool
art_equal(const uint8_t *a, const uint8_t *b, uint32_t length)
{
	if (length < 4)
		return length == 0 || ((a[0] ^ b[0]) | (a[length / 2] ^ b[length / 2]) |
							   (a[length - 1] ^ b[length - 1])) == 0;
	if (length <= 8)
		return art_load(a, 4) == art_load(b, 4) &&
			   art_load(a + length - 4, 4) == art_load(b + length - 4, 4);
	for (uint32_t at = 0; at < length - 8; at += 8)
	{
		if (art_load(a + at, 8) != art_load(b + at, 8))
			return false;
	}
	return art_load(a + length - 8, 8) == art_load(b + length - 8, 8);
}

/* How many leading bytes are the same. */
ART_INLINE uint32_t
art_common(const uint8_t *a, const uint8_t *b, uint32_t length)
{
	uint32_t at = 0;
	uint64_t difference;

	for (; at + 8 <= length; at += 8)
	{
		difference = art_load(a + at, 8) ^ art_load(b + at, 8);
		if (difference != 0)
			return at + (uint32_t) __builtin_ctzll(difference) / 8;
	}
	difference =
		art_load_short(a + at, length - at) ^ art_load_short(b + at, length - at);
	return difference != 0 ? at + (uint32_t) __builtin_ctzll(difference) / 8 : length;
}

/* The positions of a word's lowest and highest set bits.  It must have one. */
ART_INLINE uint32_t
art_lowest_bit(uint64_t word)
{
	return (uint32_t) __builtin_ctzll(word);
}

ART_INLINE uint32_t
art_highest_bit(uint64_t word)
{
	return 63 - (uint32_t) __builtin_clzll(word);
}

/*
 * Sum the bits by pairs, nibbles and bytes.  The builtin would be a call where the
 * instruction is not assured, and compilers use the instruction for this where it is.
 */
ART_INLINE uint32_t
art_count_bits(uint64_t word)
{
	const uint64_t ones = UINT64_C(0x0101010101010101);

	word -= word >> 1 & ones * 0x55;
	word = (word & ones * 0x33) + (word >> 2 & ones * 0x33);
	return (uint32_t) (((word + (word >> 4)) & ones * 0x0f) * ones >> 56);
}

ART_INLINE uint32_t
art_max(uint32_t a, uint32_t b)
{
	return a > b ? a : b;
}

ART_INLINE uint32_t
art_min(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

#endif
