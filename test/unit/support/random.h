/*
 * random.h
 *	  A seeded generator (SplitMix64) that gives the same numbers everywhere.
 */
#ifndef ART_TEST_RANDOM_H
#define ART_TEST_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

typedef struct Random
{
	uint64_t state;
} Random;

/* A permutation of the 64-bit integers. */
static inline uint64_t
random_mix(uint64_t x)
{
	x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
	x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
	return x ^ (x >> 31);
}

/* The streams of one seed are independent. */
static inline Random
random_start(uint64_t seed, uint64_t stream)
{
	return (Random){random_mix(random_mix(seed) + stream)};
}

static inline uint64_t
random_next(Random *random)
{
	return random_mix(random->state += UINT64_C(0x9e3779b97f4a7c15));
}

static inline uint32_t
random_below(Random *random, uint32_t bound)
{
	return (uint32_t) (((random_next(random) >> 32) * bound) >> 32);
}

static inline bool
random_one_in(Random *random, uint32_t n)
{
	return random_below(random, n) == 0;
}

/* Fill "order" with 0 to count - 1, shuffled. */
static inline void
random_permutation(Random *random, uint32_t *order, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t other = random_below(random, i + 1);

		order[i] = other == i ? i : order[other];
		order[other] = i;
	}
}

#endif
