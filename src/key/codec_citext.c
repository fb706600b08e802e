/*
 * codec_citext.c
 * 	  The case-insensitive strings of contrib's citext.
 *
 * The key is that of the text in lower case, by the database's default collation, which
 * is how citext compares.  The payload is a byte, and then the string as it was given
 * unless the key says it all.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/formatting.h"

#include "key/codec.h"

#define SAME_AS_KEY 0
#define SAVED_WHOLE 1

/* Is the string its own lower case in every locale? */
static bool
is_plain_lower_case(TreeKey string)
{
	for (uint32 i = 0; i < string.length; i++)
	{
		uint8 byte = string.bytes[i];

		if (IS_HIGHBIT_SET(byte) || (byte >= 'A' && byte <= 'Z'))
			return false;
	}
	return true;
}

static void
put_string(const KeyColumn *column, TreeKey string, KeyWriter *key)
{
	if (column->weights != NULL)
		key_put_libc_string(column, string, key);
	else
	{
		key_put_bytes(key, string.bytes, string.length);
		key_put_byte(key, 0);
	}
}

static void
encode_citext(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	TreeKey string = key_string_of(TEXTOID, value);
	char *lower;

	if (is_plain_lower_case(string))
	{
		put_string(column, string, key);
		return;
	}
	lower =
		str_tolower((const char *) string.bytes, string.length, DEFAULT_COLLATION_OID);
	put_string(column, (TreeKey){(uint8 *) lower, (uint32) strlen(lower)}, key);
	pfree(lower);
}

static void
save_citext(const KeyColumn *column, Datum value, KeyWriter *payload)
{
	bool plain = is_plain_lower_case(key_string_of(TEXTOID, value));

	key_put_byte(payload, plain ? SAME_AS_KEY : SAVED_WHOLE);
	if (!plain)
		key_save_whole(column, value, payload);
}

static bool
decode_citext(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			  KeyTuple *tuple)
{
	const KeyCodec *codec = column->weights != NULL ? &key_codec_libc : &key_codec_text;
	uint64 form = key_get_word(payload, 1);

	if (form == SAME_AS_KEY)
		return codec->decode(column, bytes, length, payload, tuple);
	return form == SAVED_WHOLE && key_decode_whole(column, bytes, length, payload, tuple);
}

const KeyCodec key_codec_citext = {.encode = encode_citext,
								   .save = save_citext,
								   .measure = key_measure_string,
								   .decode = decode_citext};

const KeyCodec key_codec_libc_citext = {.encode = encode_citext,
										.save = save_citext,
										.measure = key_measure_two_strings,
										.decode = decode_citext};
