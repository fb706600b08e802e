/*
 * codec_libc.c
 *	  Strings under a collation of the C library.
 *
 * The key is the string's first level (see weights.h) and a zero, which make its tie
 * group; and then its spelling and a zero.  The first level gives back the string's ASCII
 * letters, so the spelling says only how to make the string from those.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/varlena.h"

#include "key/codec.h"

/* The steps of a spelling.  Any other byte stands for itself. */
#define STEP_END 0		/* take the letters that are left */
#define STEP_VERBATIM 1 /* drop those, and take the rest of the spelling as it is */
#define STEP_UPPER 2	/* take one letter in upper case */
#define STEP_DROP 3		/* drop one, such as the "e" that an accented one has left */
#define STEP_TAKE 4		/* take one; each higher step takes one more */
#define FIRST_LITERAL ' '

#define MAX_TAKEN (FIRST_LITERAL - STEP_TAKE)
#define MAX_DROPPED 3

/* The room for a decoded string and its terminator. */
#define MAX_STRING (TREE_MAX_ENTRY + KEY_MAX_LEVEL)

static void
put_taken(KeyWriter *key, uint32 count)
{
	for (uint32 step; count > 0; count -= step)
	{
		step = Min(count, MAX_TAKEN);
		key_put_byte(key, (uint8) (STEP_TAKE + step - 1));
	}
}

/* Where a byte comes among the next few letters, in either case; or -1. */
static inline int
find_letter(uint8 byte, const uint8 *letter, const uint8 *end)
{
	uint8 lower = byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte;

	for (int i = 0; i <= MAX_DROPPED && letter + i < end; i++)
	{
		if (letter[i] == byte || letter[i] == lower)
			return i;
	}
	return -1;
}

/* Any letters will do.  The closer they are to the string, the shorter its spelling. */
static void
put_spelling(TreeKey string, const uint8 *letter, const uint8 *end, KeyWriter *key)
{
	uint32 at = 0;

	for (;;)
	{
		uint32 taken = 0;
		uint32 most = Min(string.length - at, (uint32) (end - letter));
		int place;

		while (taken < most && string.bytes[at + taken] == letter[taken])
			taken++;
		at += taken;
		letter += taken;
		if (at == string.length && letter == end)
			break;

		put_taken(key, taken);
		if (at == string.length || letter == end || string.bytes[at] < FIRST_LITERAL)
		{
			key_put_byte(key, STEP_VERBATIM);
			key_put_bytes(key, string.bytes + at, string.length - at);
			break;
		}

		place = find_letter(string.bytes[at], letter, end);
		if (place < 0)
			key_put_byte(key, string.bytes[at++]);
		else
		{
			key_put_byte(key, place > 0 ? STEP_DROP : STEP_UPPER);
			at += place == 0;
			letter++;
		}
	}
	key_put_byte(key, STEP_END);
}

void
key_put_libc_string(const KeyColumn *column, TreeKey string, KeyWriter *key)
{
	uint8 level[KEY_MAX_LEVEL + 1];
	uint8 letters[KEY_MAX_LEVEL];
	uint32 length = key_first_level(column->weights, string, column->level_limit, level);
	uint32 count =
		key_letters_of_level(column->weights, (TreeKey){level, length}, letters);

	key_put_bytes(key, level, length + 1);
	put_spelling(string, letters, letters + count, key);
}

/*
 * Write the string of a measured value, with a terminator, and return the length with
 * that; or 0 if the value is malformed.
 */
static int
spell(const KeyColumn *column, const uint8 *bytes, int length, uint8 *string)
{
	uint8 letters[KEY_MAX_LEVEL];
	TreeKey level = {bytes, (uint32) strlen((const char *) bytes)};
	const uint8 *step = bytes + level.length + 1;
	const uint8 *rest = letters;
	uint8 *to = string;
	uint32 left;

	if (level.length > KEY_MAX_LEVEL)
		return 0;
	left = key_letters_of_level(column->weights, level, letters);
	for (; *step > STEP_VERBATIM; step++)
	{
		uint32 used = *step < STEP_TAKE ? 1 : *step - STEP_TAKE + 1U;

		if (*step >= FIRST_LITERAL)
		{
			*to++ = *step;
			continue;
		}
		if (used > left)
			return 0;
		if (*step == STEP_UPPER)
			*to++ = pg_ascii_toupper(*rest);
		else if (*step != STEP_DROP)
			to = (uint8 *) memcpy(to, rest, used) + used;
		rest += used;
		left -= used;
	}
	if (*step == STEP_VERBATIM)
	{
		rest = step + 1;
		left = (uint32) (bytes + length - 1 - rest);
	}
	memcpy(to, rest, left);
	to[left] = 0;
	return (int) (to - string + left + 1);
}

static int
spell_upright(const KeyColumn *column, TreeKey value, uint8 *string)
{
	uint8 upright[TREE_MAX_ENTRY];

	for (uint32 i = 0; i < value.length; i++)
		upright[i] = value.bytes[i] ^ column->invert;
	return Max(spell(column, upright, (int) value.length, string) - 1, 0);
}

int
key_compare_libc_strings(const KeyColumn *column, TreeKey a, TreeKey b)
{
	uint8 first[MAX_STRING];
	uint8 second[MAX_STRING];
	int first_length = spell_upright(column, a, first);
	int second_length = spell_upright(column, b, second);

	return varstr_cmp((char *) first, first_length, (char *) second, second_length,
					  column->collation);
}

static void
encode_libc(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	key_put_libc_string(column, key_string_of(type, value), key);
}

static bool
decode_libc(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			KeyTuple *tuple)
{
	const KeyCodec *codec =
		column->type == BPCHAROID ? &key_codec_bpchar : &key_codec_text;
	uint8 string[MAX_STRING];

	length = spell(column, bytes, length, string);
	return length > 0 && codec->decode(column, string, length, payload, tuple);
}

const KeyCodec key_codec_libc = {
	.encode = encode_libc, .measure = key_measure_two_strings, .decode = decode_libc};

const KeyCodec key_codec_libc_bpchar = {.encode = encode_libc,
										.save = key_save_blanks,
										.measure = key_measure_two_strings,
										.decode = decode_libc};
