/*
 * weights.c
 * 	  A string's first level under a collation of the C library.
 *
 * glibc's strxfrm() writes each weight as UTF-8 would a character, and ends the first
 * level with a byte of 1.  Our code has a set of ASCII characters whose weights are in
 * the order of their bytes.  It writes a weight as:
 *
 * 	the character					if it is one of theirs
 * 	itself							if it follows them all, and so does its first byte
 * 	a character, ESCAPE and itself	if it follows that one's, and not the next one's
 * 	BEFORE_ALL and itself			otherwise
 */
#include "postgres.h"

#include "nodes/pg_list.h"
#include "port/pg_crc32c.h"
#include "utils/memutils.h"

#include "compat.h"
#include "key/bytes.h"
#include "key/weights.h"

#define ASCII_END 128
#define LEVEL_END "\1"

#define BEFORE_ALL 0x01
#define ESCAPE 0xff

/* In "lengths", for a byte that only strxfrm() can weigh. */
#define NOT_PLAIN 0x80

/* Enough for most strings to be transformed in one call. */
#define GUESSED_SIZE 1024

struct KeyWeights
{
	locale_t locale;
	bool trusted;
	uint32 fingerprint;

	/*
	 * The characters that stand for their weights, and those at the high end of a word.
	 */
	int count;
	uint8 characters[ASCII_END];
	uint64 words[ASCII_END];

	/* The code of each byte, for a string in which none is NOT_PLAIN. */
	uint8 lengths[256];
	uint8 codes[256][KEY_WRITER_SLACK];
};

static inline uint32
weight_length(uint8 first)
{
	return 1 + (first >= 0xc0) + (first >= 0xe0) + (first >= 0xf0) + (first >= 0xf8) +
		   (first >= 0xfc);
}

static inline uint64
weight_as_word(const uint8 *bytes, uint32 length)
{
	return key_load_word(bytes, (int) length) << (64 - 8 * length);
}

/* How many of the characters have a weight that is less than this one. */
static int
rank_of(const KeyWeights *weights, uint64 word)
{
	int low = 0;
	int high = weights->count;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (weights->words[middle] < word)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void
put_weight(const KeyWeights *weights, const uint8 *bytes, uint32 length, KeyWriter *level)
{
	uint64 word = weight_as_word(bytes, length);
	int rank = rank_of(weights, word);

	if (rank < weights->count && weights->words[rank] == word)
	{
		key_put_byte(level, weights->characters[rank]);
		return;
	}
	if (rank == 0)
		key_put_byte(level, BEFORE_ALL);
	else if (rank < weights->count || bytes[0] <= weights->characters[rank - 1])
	{
		key_put_byte(level, weights->characters[rank - 1]);
		key_put_byte(level, ESCAPE);
	}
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
	Size length = 0;
	uint8 all = 0;

	for (uint32 i = 0; i < string.length; i++)
	{
		uint8 byte = string.bytes[i];

		all |= weights->lengths[byte];
		memcpy(level + Min(length, limit), weights->codes[byte], KEY_WRITER_SLACK);
		length += weights->lengths[byte];
	}
	return (all & NOT_PLAIN) ? level_by_library(weights, string, limit, level)
							 : (uint32) Min(length, limit);
}

uint32
key_weights_fingerprint(const KeyWeights *weights)
{
	return weights->fingerprint;
}

#ifdef __GLIBC__

/* glibc's sort_forward, which no installed header has. */
#define RULE_FORWARD 0x01

/* glibc returns a number in the first bytes of the pointer. */
static uint32
count_levels(locale_t locale)
{
	const char *item = nl_langinfo_l(_NL_COLLATE_NRULES, locale);
	uint32 count;

	memcpy(&count, &item, sizeof(count));
	return count;
}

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

/* Let a character stand for its weight, if it has just one, and the order allows. */
static void
add_character(KeyWeights *weights, uint8 character)
{
	TreeKey raw = transform(weights->locale, (TreeKey){&character, 1});
	bool is_single = raw.length > 0 && raw.length == weight_length(raw.bytes[0]);
	uint64 word = is_single ? weight_as_word(raw.bytes, raw.length) : 0;
	int rank = rank_of(weights, word);
	int later = weights->count - rank;

	pfree(unconstify(uint8 *, raw.bytes));
	if (!is_single || (rank > 0 && weights->characters[rank - 1] > character) ||
		(later > 0 &&
		 (weights->words[rank] == word || weights->characters[rank] < character)))
		return;
	memmove(&weights->characters[rank + 1], &weights->characters[rank], later);
	memmove(&weights->words[rank + 1], &weights->words[rank], later * sizeof(uint64));
	weights->characters[rank] = character;
	weights->words[rank] = word;
	weights->count++;
}

static void
make_code(KeyWeights *weights)
{
	/* The commonest come first.  One that is met again has its weight already. */
	static const uint8 ranges[][2] = {{'a', 'z'}, {'0', '9'}, {' ', '~'}};

	for (Size i = 0; i < lengthof(ranges); i++)
	{
		for (uint8 character = ranges[i][0]; character <= ranges[i][1]; character++)
			add_character(weights, character);
	}

	memset(weights->lengths, NOT_PLAIN, sizeof(weights->lengths));
	for (uint8 character = 1; character < ASCII_END; character++)
	{
		uint32 length = level_by_library(weights, (TreeKey){&character, 1},
										 KEY_WRITER_SLACK, weights->codes[character]);

		if (length < KEY_WRITER_SLACK &&
			!begins_ascii_sequence(weights->locale, character))
			weights->lengths[character] = (uint8) length;
	}
}

/*
 * Each script has a rule for each level, which may read it backward or count the places
 * of characters.  strxfrm() and strcoll() differ on those.  Zeroes pad the table.
 */
static bool
reads_forward(locale_t locale)
{
	const char *rule = nl_langinfo_l(_NL_COLLATE_RULESETS, locale);
	const char *end = nl_langinfo_l(_NL_COLLATE_TABLEMB, locale);

	for (; rule < end; rule += count_levels(locale))
	{
		if ((*rule & ~RULE_FORWARD) != 0)
			return false;
	}
	return true;
}

/* Does the table of codes give what the library does? */
static bool
weighs_in_turn(const KeyWeights *weights)
{
	uint8 plain[ASCII_END];
	uint8 by_code[KEY_MAX_LEVEL + KEY_WRITER_SLACK];
	uint8 by_library[KEY_MAX_LEVEL];
	TreeKey string = {plain, 0};
	uint32 length;

	for (int character = 1; character < ASCII_END; character++)
	{
		if (weights->lengths[character] != NOT_PLAIN)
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
	COMP_CRC32C(crc, weights->words, weights->count * sizeof(uint64));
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
	found.trusted =
		reads_forward(locale) && weighs_in_turn(&found) && take_fingerprint(&found);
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
