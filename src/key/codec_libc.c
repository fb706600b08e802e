/*
 * codec_libc.c
 *	  Strings under a collation of the C library.
 *
 * The key is the string's first level (see weights.h) and a zero, which make its tie
 * group; and then its spelling and a zero.  The first level's bytes are mostly the
 * string's letters in lower case, so the spelling says only how to make it from those.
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

/* spell() copies this many bytes at a time, so that a step's length costs no branch. */
#define SPELL_SLACK KEY_DECODE_SLACK

StaticAssertDecl(MAX_TAKEN <= SPELL_SLACK, "one copy must serve a step");

static void
put_taken(KeyWriter *key, uint32 count)
{
	for (uint32 step; count > 0; count -= step)
	{
		step = Min(count, MAX_TAKEN);
		key_put_byte(key, (uint8) (STEP_TAKE + step - 1));
	}
}

static inline bool
is_alphanumeric(uint8 byte)
{
	return (uint8) ((byte | 0x20) - 'a') < 26 || (uint8) (byte - '0') < 10;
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
		uint32 taken = key_common_length((TreeKey){string.bytes + at, string.length - at},
										 (TreeKey){letter, (uint32) (end - letter)});
		int place;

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

		place = is_alphanumeric(string.bytes[at])
					? find_letter(string.bytes[at], letter, end)
					: -1;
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
	uint8 level[KEY_MAX_LEVEL + KEY_WRITER_SLACK];
	uint32 length = key_first_level(column->weights, string, column->level_limit, level);

	key_put_bytes(key, level, length);
	key_put_byte(key, 0);
	put_spelling(string, level, level + length, key);
}

/*
 * Write the string of a value that ends with a zero, which is shorter than that, and
 * return its length; or -1 if the value is malformed.
 */
static inline int
spell(const uint8 *bytes, int length, uint8 *string)
{
	const uint8 *letter = bytes;
	const uint8 *end = bytes + strlen((const char *) bytes);
	const uint8 *step = end + 1;
	uint8 *to = string;

	if (step == bytes + length)
		return -1;
	while (*step > STEP_VERBATIM)
	{
		int used = *step - STEP_TAKE + 1;

		if (likely(used >= 1 && used <= MAX_TAKEN))
		{
			if (used > end - letter)
				return -1;
			to = (uint8 *) memcpy(to, letter, SPELL_SLACK) + used;
			letter += used;
			step++;
		}
		else if (*step < STEP_TAKE)
		{
			if (letter == end)
				return -1;
			*to = *letter++ - 'a' + 'A';
			to += *step++ == STEP_UPPER;
		}
		if (likely(*step >= FIRST_LITERAL))
			*to++ = *step++;
	}
	if (*step == STEP_END)
	{
		for (int done = 0; done < end - letter; done += SPELL_SLACK)
			memcpy(to + done, letter + done, SPELL_SLACK);
		return (int) (to - string + (end - letter));
	}
	length -= (int) (step - bytes) + 2;
	memcpy(to, step + 1, length);
	return (int) (to - string) + length;
}

static int
spell_upright(const KeyColumn *column, TreeKey value, uint8 *string)
{
	uint8 upright[TREE_MAX_ENTRY + SPELL_SLACK];
	int length;

	for (uint32 i = 0; i < value.length; i++)
		upright[i] = value.bytes[i] ^ column->invert;
	length = spell(upright, (int) value.length, string);
	return Max(length, 0);
}

int
key_compare_libc_strings(const KeyColumn *column, TreeKey a, TreeKey b)
{
	uint8 first[TREE_MAX_ENTRY + SPELL_SLACK];
	uint8 second[TREE_MAX_ENTRY + SPELL_SLACK];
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

static pg_noinline bool
decode_padded(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			  KeyTuple *tuple)
{
	const KeyCodec *codec =
		column->type == BPCHAROID ? &key_codec_bpchar : &key_codec_text;
	uint8 string[TREE_MAX_ENTRY + SPELL_SLACK];

	length = spell(bytes, length, string);
	if (length < 0)
		return false;
	string[length] = 0;
	return codec->decode(column, string, length + 1, payload, tuple);
}

/*
 * A string that needs no padding is written in place, and gives back the room that it
 * leaves.
 */
static bool
decode_libc(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			KeyTuple *tuple)
{
	int room = length + SPELL_SLACK;
	char *string;

	if (column->type == BPCHAROID || column->type == NAMEOID)
		return decode_padded(column, bytes, length, payload, tuple);
	string = key_tuple_add_varlena(tuple, column, room);
	length = spell(bytes, length, (uint8 *) string);
	SET_VARSIZE(string - VARHDRSZ, VARHDRSZ + length);
	tuple->length -= room - length;
	return length >= 0;
}

const KeyCodec key_codec_libc = {.encode = encode_libc,
								 .measure = key_measure_two_strings,
								 .decode = decode_libc,
								 .needs_no_measure = true};

const KeyCodec key_codec_libc_bpchar = {.encode = encode_libc,
										.save = key_save_blanks,
										.measure = key_measure_two_strings,
										.decode = decode_libc};
