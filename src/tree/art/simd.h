/*
 * simd.h
 *	  Search sixteen key bytes at once.
 *
 * The bytes arrive as two words, the first byte in the low bits of the first,
 * so that a caller can fetch them with atomic loads while a writer appends.
 * Both searches return the position of the first match, or ART_SEARCH_WIDTH.
 * Both selections return a bit for each byte that is equal, or else that is below.
 */
#ifndef ART_TREE_ART_SIMD_H
#define ART_TREE_ART_SIMD_H

#include <stdbool.h>
#include <stdint.h>

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__ARM_NEON) && defined(__AARCH64EL__)
#include <arm_neon.h>
#endif

#define ART_SEARCH_WIDTH 16

/* The position of the first match in one word, or 8. */
static inline uint32_t
art_search_word(uint64_t word, uint8_t byte)
{
	const uint64_t ones = UINT64_C(0x0101010101010101);
	uint64_t difference = word ^ (ones * byte);

	/* A borrow can raise a false flag, but only above a true one. */
	uint64_t flags = (difference - ones) & ~difference & (ones << 7);

	return flags != 0 ? (uint32_t) __builtin_ctzll(flags) / 8 : 8;
}

static inline uint32_t
art_search_portable(uint64_t low, uint64_t high, uint8_t byte)
{
	uint32_t position = art_search_word(low, byte);

	return position < 8 ? position : 8 + art_search_word(high, byte);
}

static inline uint32_t
art_search_vector(uint64_t low, uint64_t high, uint8_t byte)
{
#if defined(__SSE2__)
	__m128i keys = _mm_set_epi64x((long long) high, (long long) low);
	int matches = _mm_movemask_epi8(_mm_cmpeq_epi8(keys, _mm_set1_epi8((char) byte)));

	return (uint32_t) __builtin_ctz((unsigned) matches | 1U << ART_SEARCH_WIDTH);
#elif defined(__ARM_NEON) && defined(__AARCH64EL__)
	uint8x16_t keys = vcombine_u8(vcreate_u8(low), vcreate_u8(high));
	uint16x8_t equal = vreinterpretq_u16_u8(vceqq_u8(keys, vdupq_n_u8(byte)));

	/* NEON has no movemask.  Narrowing leaves four bits for each byte. */
	uint64_t matches = vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(equal, 4)), 0);

	return matches != 0 ? (uint32_t) __builtin_ctzll(matches) / 4 : ART_SEARCH_WIDTH;
#else
	return art_search_portable(low, high, byte);
#endif
}

static inline uint32_t
art_select_portable(uint64_t low, uint64_t high, uint8_t byte, bool below)
{
	uint32_t found = 0;

	for (uint32_t i = 0; i < ART_SEARCH_WIDTH; i++)
	{
		uint8_t key = (uint8_t) ((i < 8 ? low : high) >> i % 8 * 8);

		found |= (uint32_t) (below ? key < byte : key == byte) << i;
	}
	return found;
}

static inline uint32_t
art_select_vector(uint64_t low, uint64_t high, uint8_t byte, bool below)
{
#if defined(__SSE2__)
	__m128i keys = _mm_set_epi64x((long long) high, (long long) low);
	__m128i sought = _mm_set1_epi8((char) byte);

	/* SSE2 orders only signed bytes, but has an unsigned maximum. */
	if (below)
		return (uint16_t) ~_mm_movemask_epi8(
			_mm_cmpeq_epi8(_mm_max_epu8(keys, sought), keys));
	return (uint32_t) _mm_movemask_epi8(_mm_cmpeq_epi8(keys, sought));
#elif defined(__ARM_NEON) && defined(__AARCH64EL__)
	uint8x16_t keys = vcombine_u8(vcreate_u8(low), vcreate_u8(high));
	uint8x16_t sought = vdupq_n_u8(byte);
	uint8x8_t weights = vcreate_u8(UINT64_C(0x8040201008040201));
	uint8x16_t bits = vandq_u8(below ? vcltq_u8(keys, sought) : vceqq_u8(keys, sought),
							   vcombine_u8(weights, weights));

	return vaddv_u8(vget_low_u8(bits)) | (uint32_t) vaddv_u8(vget_high_u8(bits)) << 8;
#else
	return art_select_portable(low, high, byte, below);
#endif
}

#endif
