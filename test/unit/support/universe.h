/*
 * universe.h
 *	  The sorted array of all the entries that one test may put in a tree.
 *
 * A test names an entry by its position here, so its oracle is one flag for
 * each.  Every entry and bound has an allocation of its exact size, so that
 * AddressSanitizer sees a tree read past one.
 */
#ifndef ART_TEST_UNIVERSE_H
#define ART_TEST_UNIVERSE_H

#include "support/random.h"
#include "tree/tree.h"

typedef struct Universe
{
	TreeKey *entries;
	uint32_t count;
	uint32_t allocated;
	uint32_t longest;
} Universe;

typedef enum Shape
{
	SHAPE_DENSE,	  /* consecutive integers, each with a TID */
	SHAPE_SPARSE,	  /* random integers, likewise */
	SHAPE_SHORT,	  /* one to nine bytes */
	SHAPE_DUPLICATES, /* three keys and many TIDs */
	SHAPE_WORDS,	  /* strings over a few bytes, with a terminator */
	SHAPE_FANOUT,	  /* a few wide nodes under short prefixes */
	SHAPE_BUSHY,	  /* two levels of a few children, some with long ends */
	SHAPE_PATHS,	  /* long shared prefixes that fork anywhere */
	SHAPE_HUGE,		  /* likewise, up to TREE_MAX_ENTRY */
	SHAPE_COUNT
} Shape;

/* Start from {0}.  Sealing sorts, and drops repeats and prefixes of other entries. */
extern void universe_add(Universe *universe, const void *bytes, uint32_t length);
extern void universe_seal(Universe *universe);

/* A sealed universe of 1 to "count" entries. */
extern Universe universe_generate(Shape shape, uint32_t count, Random *random);
extern void universe_free(Universe *universe);

/* An entry's position, or -1. */
extern int64_t universe_find(const Universe *universe, TreeKey key);

/* How many entries lie before a bound. */
extern uint32_t universe_position(const Universe *universe, const TreeBound *bound);

/* A bound at, inside, beyond or just beside an entry.  Free it with bound_free(). */
extern TreeBound universe_bound_near(const Universe *universe, uint32_t index,
									 Random *random);

/* The same, at both ends of a range of about "width" entries. */
extern TreeRange universe_range_near(const Universe *universe, uint32_t index,
									 uint32_t width, Random *random);

extern TreeBound bound_copy(const void *bytes, uint32_t length, bool after);
extern void bound_free(TreeBound *bound);
extern void range_free(TreeRange *range);

/* What lookup() of these bytes covers. */
static inline TreeRange
range_of_prefix(const uint8_t *bytes, uint32_t length)
{
	return (TreeRange){{bytes, length, false}, {bytes, length, true}};
}

static inline void
put_big_endian(uint8_t *to, uint64_t value, int length)
{
	for (int i = length - 1; i >= 0; i--, value >>= 8)
		to[i] = (uint8_t) value;
}

/* Print bytes in hexadecimal, as a TAP comment. */
extern void note_bytes(const char *label, const uint8_t *bytes, uint32_t length);

#endif
