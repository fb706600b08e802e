/*
 * universe.c
 *	  The sorted array of all the entries that one test may put in a tree.
 */
#include "support/universe.h"

#include <stdio.h>
#include <stdlib.h>

#include "support/tap.h"

#define TID_SIZE 6
#define LONGEST_OVERHANG 20

/* Where signed comparison, terminators and padding go wrong. */
static const uint8_t awkward_bytes[] = {0x00, 0x01, 0x7f, 0x80, 0xfe, 0xff};

static uint8_t
awkward_byte(Random *random)
{
	return awkward_bytes[random_below(random, lengthof(awkward_bytes))];
}

TreeBound
bound_copy(const void *bytes, uint32_t length, bool after)
{
	return (TreeBound){length > 0 ? memcpy(test_alloc(length), bytes, length) : NULL,
					   length, after};
}

void
bound_free(TreeBound *bound)
{
	free((void *) bound->bytes);
}

void
range_free(TreeRange *range)
{
	bound_free(&range->low);
	bound_free(&range->high);
}

void
universe_add(Universe *universe, const void *bytes, uint32_t length)
{
	if (universe->count == universe->allocated)
	{
		universe->allocated = 2 * universe->allocated + 16;
		universe->entries =
			realloc(universe->entries, universe->allocated * sizeof(TreeKey));
		CHECK(universe->entries != NULL);
	}
	universe->entries[universe->count++] =
		(TreeKey){bound_copy(bytes, length, false).bytes, length};
	if (length > universe->longest)
		universe->longest = length;
}

static int
compare_keys(const void *left, const void *right)
{
	const TreeKey *a = left;
	const TreeKey *b = right;
	int order = memcmp(a->bytes, b->bytes, a->length < b->length ? a->length : b->length);

	return order != 0 ? order : (a->length > b->length) - (a->length < b->length);
}

void
universe_seal(Universe *universe)
{
	TreeKey *entries = universe->entries;
	uint32_t kept = 0;

	CHECK(universe->count > 0);
	qsort(entries, universe->count, sizeof(TreeKey), compare_keys);
	for (uint32_t i = 0; i < universe->count; i++)
	{
		if (i + 1 < universe->count && entries[i].length <= entries[i + 1].length &&
			memcmp(entries[i].bytes, entries[i + 1].bytes, entries[i].length) == 0)
			free((void *) entries[i].bytes);
		else
			entries[kept++] = entries[i];
	}
	universe->count = kept;
}

void
universe_free(Universe *universe)
{
	for (uint32_t i = 0; i < universe->count; i++)
		free((void *) universe->entries[i].bytes);
	free(universe->entries);
}

/* Copy the start of an earlier entry, leave it there, and run on for a while. */
static uint32_t
make_fork(const Universe *universe, uint8_t *entry, uint32_t longest, Random *random)
{
	uint32_t shared = 0;
	uint32_t length;

	if (universe->count > 0)
	{
		TreeKey other = universe->entries[random_below(random, universe->count)];

		shared = random_below(random, other.length);
		if (random_one_in(random, 2))
			shared = other.length - 1 - shared % 10;
		memcpy(entry, other.bytes, shared);
	}
	length = shared + 1 + random_below(random, random_one_in(random, 3) ? longest : 12);
	if (length > longest || universe->count == 0)
		length = longest;
	for (uint32_t i = shared; i < length; i++)
		entry[i] = random_one_in(random, 2) ? awkward_byte(random)
											: (uint8_t) random_next(random);
	return length;
}

/* Make the next entry of a universe.  "salt" is the same for all of them. */
static uint32_t
make_entry(const Universe *universe, Shape shape, uint64_t salt, uint8_t *entry,
		   Random *random)
{
	uint32_t number = universe->count;
	uint32_t length = 0;

	switch (shape)
	{
		case SHAPE_DENSE:
		case SHAPE_SPARSE:
			length = salt % 2 ? 4 : 8;
			put_big_endian(
				entry, shape == SHAPE_DENSE ? (salt >> 8) + number : random_next(random),
				(int) length);
			put_big_endian(entry + length, random_next(random) >> 40, TID_SIZE);
			return length + TID_SIZE;
		case SHAPE_SHORT:
			for (int i = 0; i < 9; i++)
				entry[i] = i == 0 || random_one_in(random, 3)
							   ? (uint8_t) random_next(random)
							   : awkward_byte(random);
			return 1 + (entry[0] + salt % 9) % 9;
		case SHAPE_DUPLICATES:
			length = 1 + salt % 20;
			memset(entry, 0x7f + (int) random_below(random, 3), length);
			put_big_endian(entry + length, (number / 60) << 16 | (number % 60), TID_SIZE);
			return length + TID_SIZE;
		case SHAPE_WORDS:
			while (!random_one_in(random, 7) && length < 60)
				entry[length++] = awkward_bytes[1 + random_below(random, 2 + salt % 4)];
			entry[length] = 0;
			return length + 1;
		case SHAPE_FANOUT:
			length = salt % 14;
			memset(entry, 0x80, length + 12);
			entry[length / 2] = (uint8_t) random_below(random, 2);
			entry[length] = (uint8_t) random_next(random);
			entry[length + 1 + (salt >> 8) % 11] = awkward_byte(random);
			return length + 12;
		case SHAPE_BUSHY:
			length = salt % 3 * 5;
			memset(entry, 0x80, length + 32);
			entry[0] = (uint8_t) random_below(random, 1 + (salt >> 8) % 5);
			entry[length + 1] =
				(uint8_t) (0x7a + random_below(random, 4 + (salt >> 16) % 10));
			entry[length + 2] = (uint8_t) random_below(random, 1 + (salt >> 24) % 4);
			return length + 3 + (entry[length + 1] % 4 == 0 ? (salt >> 32) % 30 : 0);
		case SHAPE_PATHS:
			return make_fork(universe, entry, 20 + salt % 300, random);
		default:
			return make_fork(universe, entry, TREE_MAX_ENTRY, random);
	}
}

Universe
universe_generate(Shape shape, uint32_t count, Random *random)
{
	Universe universe = {0};
	uint64_t salt = random_next(random);
	uint8_t entry[TREE_MAX_ENTRY];

	while (universe.count < count)
		universe_add(&universe, entry, make_entry(&universe, shape, salt, entry, random));
	universe_seal(&universe);
	return universe;
}

int64_t
universe_find(const Universe *universe, TreeKey key)
{
	const TreeKey *found =
		bsearch(&key, universe->entries, universe->count, sizeof(TreeKey), compare_keys);

	return found ? found - universe->entries : -1;
}

/* Written apart from tree_entry_follows(), which the trees use. */
static bool
precedes(TreeKey entry, const TreeBound *bound)
{
	TreeKey place = {bound->bytes, bound->length};

	if (bound->length == 0)
		return bound->after;
	if (entry.length > bound->length)
		entry.length = bound->length;
	return compare_keys(&entry, &place) < (bound->after ? 1 : 0);
}

uint32_t
universe_position(const Universe *universe, const TreeBound *bound)
{
	uint32_t low = 0;
	uint32_t high = universe->count;

	while (low < high)
	{
		uint32_t middle = low + (high - low) / 2;

		if (precedes(universe->entries[middle], bound))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

TreeBound
universe_bound_near(const Universe *universe, uint32_t index, Random *random)
{
	TreeKey entry = universe->entries[index];
	uint8_t bytes[TREE_MAX_ENTRY + LONGEST_OVERHANG];
	uint32_t length = entry.length;

	memcpy(bytes, entry.bytes, length);
	if (random_one_in(random, 2))
		length = random_below(random, length + 1);
	if (length > 0 && random_one_in(random, 4))
	{
		uint32_t at =
			random_one_in(random, 2) ? length - 1 : random_below(random, length);

		bytes[at] += random_one_in(random, 2) ? 1 : 0xff;
	}
	if (random_one_in(random, 6))
	{
		uint32_t overhang = 1 + random_below(random, LONGEST_OVERHANG);

		memset(bytes + length, awkward_byte(random), overhang);
		length += overhang;
	}
	return bound_copy(bytes, length, random_one_in(random, 2));
}

TreeRange
universe_range_near(const Universe *universe, uint32_t index, uint32_t width,
					Random *random)
{
	uint32_t last = index + random_below(random, width + 1);
	TreeRange range;

	range.low = universe_bound_near(universe, index, random);
	range.high = universe_bound_near(
		universe, last < universe->count ? last : universe->count - 1, random);
	return range;
}

void
note_bytes(const char *label, const uint8_t *bytes, uint32_t length)
{
	printf("# %s (%u bytes): ", label, length);
	for (uint32_t i = 0; i < length; i++)
	{
		if (i < 48 || i + 16 >= length)
			printf("%02x", bytes[i]);
		else if (i == 48)
			printf("...");
	}
	printf("\n");
}
