/*
 * weights.c
 *	  A string's first level under a collation of the C library.
 *
 * glibc's strxfrm() writes each weight as UTF-8 would a character, and ends the first
 * level with a byte of 1.  In our code, the distinct weights of ASCII characters are the
 * even bytes from 2, in order.  Any other weight is kept as it is, after the odd byte
 * that lies between its neighbours; that byte is left out if the weight begins with one
 * that is above all of these.
 */
#include "postgres.h"

#include "nodes/pg_list.h"
#include "port/pg_bitutils.h"
#include "port/pg_crc32c.h"
#include "utils/memutils.h"

#include "compat.h"
#include "key/bytes.h"
#include "key/weights.h"

#define ASCII_END 128
#define LEVEL_END "\1"

/*
 * In "codes", for a byte that has no weight, and for one that only strxfrm() can weigh.
 */
#define IGNORED 0
#define NOT_PLAIN 1

/* Enough for most strings to be transformed in one call. */
#define GUESSED_SIZE 1024

struct KeyWeights
{
	locale_t locale;
	bool trusted;
	uint32 fingerprint;

	/* The weights of ASCII characters, ascending, each at the high end of a word. */
	int nweights;
	uint64 ascii[ASCII_END];

	uint8 codes[256];	/* of each byte of a string, in a string of plain ones */
	uint8 letters[256]; /* the character that stands for each code, or 0 */
};

static inline uint32
weight_length(uint8 first)
{
	return first < 0xc0 ? 1 : 7 - pg_leftmost_one_pos32((uint8) ~first | 2);
}

static inline uint64
weight_as_word(const uint8 *bytes, uint32 length)
{
	return key_load_word(bytes, (int) length) << (64 - 8 * length);
}

/* How many of the ASCII weights are less than this one. */
static int
rank_of(const KeyWeights *weights, uint64 word)
{
	int low = 0;
	int high = weights->nweights;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (weights->ascii[middle] < word)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static inline uint8
last_code(const KeyWeights *weights)
{
	return (uint8) (2 * weights->nweights + 1);
}

static void
put_weight(const KeyWeights *weights, const uint8 *bytes, uint32 length, KeyWriter *level)
{
	uint64 word = weight_as_word(bytes, length);
	int rank = rank_of(weights, word);

	if (rank < weights->nweights && weights->ascii[rank] == word)
	{
		key_put_byte(level, (uint8) (2 * rank + 2));
		return;
	}
	if (rank < weights->nweights || bytes[0] <= last_code(weights))
		key_put_byte(level, (uint8) (2 * rank + 1));
	key_put_bytes(level, bytes, length);
}

/* The first level as strxfrm() gives it, palloc'd. */
static TreeKey
transform(locale_t locale, TreeKey string)
{
	char *source = pnstrdup((const char *) string.bytes, string.length);
	char *result = palloc(GUESSED_SIZE);
	size_t length = strxfrm_l(result, source, GUESSED_SIZE, locale);

	if (length >= GUESSED_SIZE)
	{
		result = repalloc_huge(result, length + 1);
		(void) strxfrm_l(result, source, length + 1, locale);
	}
	pfree(source);
	length = strcspn(result, LEVEL_END);
	return (TreeKey){(uint8 *) result, (uint32) Min(length, PG_UINT32_MAX)};
}

static pg_noinline uint32
level_by_library(const KeyWeights *weights, TreeKey string, uint32 limit, uint8 *level)
{
	TreeKey raw = transform(weights->locale, string);
	KeyWriter writer = {level, limit, 0};

	for (uint32 at = 0, length; at < raw.length && writer.length < limit; at += length)
	{
		length = Min(weight_length(raw.bytes[at]), raw.length - at);
		put_weight(weights, raw.bytes + at, length, &writer);
	}
	pfree(unconstify(uint8 *, raw.bytes));
	return (uint32) Min(writer.length, limit);
}

uint32
key_first_level(const KeyWeights *weights, TreeKey string, uint32 limit, uint8 *level)
{
	uint32 length = 0;
	uint8 all = 0;

	for (uint32 i = 0; i < string.length; i++)
	{
		uint8 code = weights->codes[string.bytes[i]];

		all |= code;
		level[length] = code;
		length += (code != IGNORED) & (length < limit);
	}
	if (all & NOT_PLAIN)
		length = level_by_library(weights, string, limit, level);
	level[length] = 0;
	return length;
}

uint32
key_letters_of_level(const KeyWeights *weights, TreeKey level, uint8 *letters)
{
	uint32 count = 0;

	for (uint32 at = 0; at < level.length;)
	{
		uint8 letter = weights->letters[level.bytes[at]];

		if (likely(letter != 0))
		{
			letters[count++] = letter;
			at++;
			continue;
		}
		at += level.bytes[at] <= last_code(weights);
		at += weight_length(level.bytes[at]);
	}
	return count;
}

uint32
key_weights_fingerprint(const KeyWeights *weights)
{
	return weights->fingerprint;
}

#ifdef __GLIBC__

/*
 * Does the locale weigh this character together with an ASCII one after it, as Czech does
 * "ch"?  A negative entry in its table leads to a list of the sequences that the byte
 * begins.  Each has an int32 that is negative for a range, the number of further bytes,
 * and those bytes, twice for a range.  One with no further bytes ends the list.
 */
static bool
begins_ascii_sequence(locale_t locale, uint8 character)
{
	const int32 *table = (const int32 *) nl_langinfo_l(_NL_COLLATE_TABLEMB, locale);
	const uint8 *at;

	if (table[character] >= 0)
		return false;
	at = (const uint8 *) nl_langinfo_l(_NL_COLLATE_EXTRAMB, locale) - table[character];
	while (at[sizeof(int32)] > 0)
	{
		const uint8 *count = at + sizeof(int32);

		if (count[1] < ASCII_END)
			return true;
		at = count + INTALIGN(1 + *count * (*(const int32 *) at < 0 ? 2 : 1));
	}
	return false;
}

/* A character's first level if that is one weight, 0 if it is empty, and otherwise 1. */
static uint64
weight_of(locale_t locale, uint8 character)
{
	TreeKey raw = transform(locale, (TreeKey){&character, 1});
	uint64 word = raw.length == 0 ? IGNORED
				  : raw.length == weight_length(raw.bytes[0])
					  ? weight_as_word(raw.bytes, raw.length)
					  : NOT_PLAIN;

	pfree(unconstify(uint8 *, raw.bytes));
	return word;
}

static void
add_ascii_weight(KeyWeights *weights, uint64 word)
{
	int rank = rank_of(weights, word);

	if (rank < weights->nweights && weights->ascii[rank] == word)
		return;
	memmove(&weights->ascii[rank + 1], &weights->ascii[rank],
			(weights->nweights++ - rank) * sizeof(uint64));
	weights->ascii[rank] = word;
}

static void
make_code(KeyWeights *weights)
{
	uint64 words[ASCII_END];

	for (int character = 1; character < ASCII_END; character++)
	{
		words[character] = weight_of(weights->locale, (uint8) character);
		if (words[character] > NOT_PLAIN)
			add_ascii_weight(weights, words[character]);
	}

	/* Of the characters that share a weight, the last is the one in lower case. */
	memset(weights->codes, NOT_PLAIN, sizeof(weights->codes));
	for (int character = 1; character < ASCII_END; character++)
	{
		uint8 code = (uint8) words[character];

		if (words[character] > NOT_PLAIN)
		{
			code = (uint8) (2 * rank_of(weights, words[character]) + 2);
			weights->letters[code] = (uint8) character;
		}
		if (!begins_ascii_sequence(weights->locale, (uint8) character))
			weights->codes[character] = code;
	}
}

/* A locale may have its first level read backward, or count the places of characters. */
static bool
weighs_in_turn(const KeyWeights *weights)
{
	uint8 plain[ASCII_END];
	uint8 by_code[KEY_MAX_LEVEL + 1];
	uint8 by_library[KEY_MAX_LEVEL];
	TreeKey string = {plain, 0};
	uint32 length;

	for (int character = 1; character < ASCII_END; character++)
	{
		if (weights->codes[character] != NOT_PLAIN)
			plain[string.length++] = (uint8) character;
	}
	length = key_first_level(weights, string, KEY_MAX_LEVEL, by_code);
	return length > 1 &&
		   length == level_by_library(weights, string, KEY_MAX_LEVEL, by_library) &&
		   memcmp(by_code, by_library, length) == 0;
}

/*
 * The tables that strcoll() and strxfrm() read lie together, before those for wide
 * characters.  They are all that gives a character its weights.
 */
static bool
take_fingerprint(KeyWeights *weights)
{
	static const nl_item tables[] = {_NL_COLLATE_RULESETS,	 _NL_COLLATE_TABLEMB,
									 _NL_COLLATE_WEIGHTMB,	 _NL_COLLATE_EXTRAMB,
									 _NL_COLLATE_INDIRECTMB, _NL_COLLATE_TABLEWC};
	pg_crc32c crc;

	INIT_CRC32C(crc);
	for (Size i = 1; i < lengthof(tables); i++)
	{
		const char *start = nl_langinfo_l(tables[i - 1], weights->locale);
		const char *end = nl_langinfo_l(tables[i], weights->locale);

		if (end < start)
			return false;
		COMP_CRC32C(crc, start, end - start);
	}
	COMP_CRC32C(crc, weights->ascii, weights->nweights * sizeof(uint64));
	FIN_CRC32C(crc);
	weights->fingerprint = crc | 1;
	return true;
}

const KeyWeights *
key_weights_of(Oid collation)
{
	static List *known;
	locale_t locale = collation_libc_locale(collation);
	KeyWeights found = {.locale = locale};
	MemoryContext caller;
	ListCell *cell;

	if (locale == (locale_t) 0 || collation_has_no_rules(collation))
		return NULL;
	foreach(cell, known)
	{
		const KeyWeights *weights = lfirst(cell);

		if (weights->locale == locale)
			return weights->trusted ? weights : NULL;
	}

	make_code(&found);
	found.trusted = weighs_in_turn(&found) && take_fingerprint(&found);
	caller = MemoryContextSwitchTo(TopMemoryContext);
	known = lappend(known, memcpy(palloc(sizeof(found)), &found, sizeof(found)));
	MemoryContextSwitchTo(caller);
	return found.trusted ? llast(known) : NULL;
}

#else

const KeyWeights *
key_weights_of(Oid collation)
{
	return NULL;
}

#endif
