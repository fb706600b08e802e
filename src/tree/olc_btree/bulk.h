/*
 * bulk.h
 *	  Bulk access to the bytes of a node that others may be reading or changing.
 *
 * Each operation has two forms.  Under SHARED_BYTEWISE it is made of relaxed
 * atomics, which is right under the C11 memory model.  Otherwise it moves whole
 * words and vectors, which may tear; a reader discards what it read unless the
 * node's version validates, so the outcome is the same.
 */
#ifndef ART_TREE_OLC_BTREE_BULK_H
#define ART_TREE_OLC_BTREE_BULK_H

#include <string.h>

#include "sync/check.h"
#include "sync/shared.h"
#include "tree/inline.h"

/* Reads may touch, and bulk_read() may write, this far past what was asked. */
#define BULK_OVERRUN 16

#define BTREE_INLINE TREE_INLINE

/* The compiler turns these into SSE2 or NEON, or else into scalar code. */
typedef int32_t BulkInts __attribute__((vector_size(16)));
typedef uint64_t BulkWords __attribute__((vector_size(16)));

/* Convert between a word's bytes in memory and a number that orders as they do. */
static inline uint64_t
big_endian(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
	return __builtin_bswap64(word);
#else
	return word;
#endif
}

#ifdef SHARED_BYTEWISE

static inline void
bulk_read_exact(void *to, const uint8_t *from, size_t length)
{
	for (size_t i = 0; i < length; i++)
		((uint8_t *) to)[i] = shared_load(&from[i]);
}

static inline void
bulk_read(uint8_t *to, const uint8_t *from, size_t length)
{
	bulk_read_exact(to, from, length);
}

static inline void
bulk_write(uint8_t *to, const void *from, size_t length)
{
	for (size_t i = 0; i < length; i++)
		shared_store(&to[i], ((const uint8_t *) from)[i]);
}

static inline void
bulk_move(uint8_t *to, const uint8_t *from, size_t length)
{
	if (to < from)
		bulk_write(to, from, length);
	else
	{
		while (length-- > 0)
			shared_store(&to[length], from[length]);
	}
}

static inline void
bulk_write_words(uint64_t *to, const uint64_t *from, size_t count)
{
	for (size_t i = 0; i < count; i++)
		shared_store(&to[i], from[i]);
}

static inline void
bulk_shift_up(uint64_t *words, size_t count, uint64_t less)
{
	for (; count > 0; count--)
		shared_store(&words[count], words[count - 1] - less);
}

static inline void
bulk_shift_down(uint64_t *words, size_t count, uint64_t more)
{
	for (size_t i = 0; i < count; i++)
		shared_store(&words[i], words[i + 1] + more);
}

static inline uint32_t
bulk_count_less(const int32_t *values, size_t count, int32_t limit)
{
	uint32_t less = 0;

	for (size_t i = 0; i < count; i++)
		less += shared_load(&values[i]) < limit;
	return less;
}

#else

/* From a node to private memory. */
BTREE_INLINE void
bulk_read_exact(void *to, const uint8_t *from, size_t length)
{
	memcpy(to, from, length);
}

/* The same, but faster for short lengths, by using BULK_OVERRUN. */
BTREE_INLINE void
bulk_read(uint8_t *to, const uint8_t *from, size_t length)
{
	memcpy(to, from, BULK_OVERRUN);
	for (size_t done = BULK_OVERRUN; done < length; done += BULK_OVERRUN)
		memcpy(to + done, from + done, BULK_OVERRUN);
}

/* From private memory to a locked node. */
BTREE_INLINE void
bulk_write(uint8_t *to, const void *from, size_t length)
{
	memcpy(to, from, length);
}

/* Within a locked node. */
static inline void
bulk_move(uint8_t *to, const uint8_t *from, size_t length)
{
	memmove(to, from, length);
}

static inline void
bulk_write_words(uint64_t *to, const uint64_t *from, size_t count)
{
	memcpy(to, from, count * sizeof(uint64_t));
}

/* words[i + 1] = words[i] - less, for each i below count. */
static inline void
bulk_shift_up(uint64_t *words, size_t count, uint64_t less)
{
#pragma GCC unroll 4
	for (; count >= 2; count -= 2)
	{
		BulkWords pair;

		memcpy(&pair, &words[count - 2], sizeof(pair));
		pair -= less;
		memcpy(&words[count - 1], &pair, sizeof(pair));
	}
	if (count > 0)
		words[1] = words[0] - less;
}

/* words[i] = words[i + 1] + more, for each i below count. */
static inline void
bulk_shift_down(uint64_t *words, size_t count, uint64_t more)
{
#pragma GCC unroll 4
	for (; count >= 2; count -= 2, words += 2)
	{
		BulkWords pair;

		memcpy(&pair, &words[1], sizeof(pair));
		pair += more;
		memcpy(words, &pair, sizeof(pair));
	}
	if (count > 0)
		words[0] = words[1] + more;
}

/* How many of the values are below the limit?  "count" is a multiple of 4. */
BTREE_INLINE uint32_t
bulk_count_less(const int32_t *values, size_t count, int32_t limit)
{
	BulkInts less = {0};

#pragma GCC unroll 8
	for (size_t i = 0; i < count; i += 4)
	{
		BulkInts four;

		memcpy(&four, &values[i], sizeof(four));
		less -= four < limit;
	}
	return (uint32_t) (less[0] + less[1] + less[2] + less[3]);
}

#endif

/* Eight bytes, as a number that orders as they do. */
BTREE_INLINE uint64_t
bulk_read_word(const uint8_t *from)
{
	uint64_t word;

	bulk_read_exact(&word, from, sizeof(word));
	return big_endian(word);
}

/* The result may be torn: validate the node before following it. */
BTREE_INLINE void *
bulk_read_pointer(const uint8_t *from)
{
	void *pointer;

	bulk_read_exact((void *) &pointer, from, sizeof(pointer));
	return pointer;
}

BTREE_INLINE void
bulk_write_pointer(uint8_t *to, const void *pointer)
{
	bulk_write(to, (const void *) &pointer, sizeof(pointer));
}

#endif
