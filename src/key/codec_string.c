/*
 * codec_string.c
 *	  Strings of characters, bytes and bits.
 *
 * Each ends at a zero byte, which sorts a string before its extensions.  Text
 * has no zero inside.  In the others, bytes 0 and 1 are written as 1 1 and 1 2.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/varbit.h"

#include "key/codec.h"

#define TERMINATOR 0x00
#define ESCAPE 0x01

/* The widest char(n).  It bounds what a damaged entry can make us allocate. */
#define MAX_BLANKS (10 * 1024 * 1024)

TreeKey
key_string_of(Oid type, Datum value)
{
	const char *pointer = DatumGetPointer(value);
	TreeKey string;

	if (type == NAMEOID)
		return (TreeKey){(const uint8 *) pointer, (uint32) strnlen(pointer, NAMEDATALEN)};

	string.bytes = (const uint8 *) VARDATA_ANY(pointer);
	string.length = VARSIZE_ANY_EXHDR(pointer);
	if (type == BPCHAROID)
		while (string.length > 0 && string.bytes[string.length - 1] == ' ')
			string.length--;
	return string;
}

int
key_measure_string(const uint8 *bytes, int available, uint8 invert)
{
	const uint8 *end = memchr(bytes, TERMINATOR ^ invert, available);

	return end == NULL ? 0 : (int) (end - bytes) + 1;
}

int
key_measure_two_strings(const uint8 *bytes, int available, uint8 invert)
{
	int first = key_measure_string(bytes, available, invert);
	int second = key_measure_string(bytes + first, available - first, invert);

	return second == 0 ? 0 : first + second;
}

static void
encode_text(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	TreeKey string = key_string_of(type, value);

	key_put_bytes(key, string.bytes, string.length);
	key_put_byte(key, TERMINATOR);
}

static bool
decode_text(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			KeyTuple *tuple)
{
	if (column->type != NAMEOID)
		memcpy(key_tuple_add_varlena(tuple, column, length - 1), bytes, length - 1);
	else if (length <= NAMEDATALEN)
	{
		/* btree's opclass has a name stored as a C string. */
		Size size = column->attlen > 0 ? NAMEDATALEN : length;

		memcpy(memset(key_tuple_add(tuple, column, size), 0, size), bytes, length);
	}
	else
		return false;
	return true;
}

const KeyCodec key_codec_text = {
	.encode = encode_text, .measure = key_measure_string, .decode = decode_text};

/* Trailing blanks do not count in char(n).  The payload is how many there were. */

void
key_save_blanks(const KeyColumn *column, Datum value, KeyWriter *payload)
{
	uint32 blanks = VARSIZE_ANY_EXHDR(DatumGetPointer(value)) -
					key_string_of(BPCHAROID, value).length;

	if (blanks > MAX_BLANKS)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("indexed value has %u trailing blanks, maximum is %d",
							   blanks, MAX_BLANKS),
						errhint("Index the value cast to text instead.")));
	key_put_varint(payload, blanks);
}

static bool
decode_bpchar(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			  KeyTuple *tuple)
{
	uint32 blanks = key_get_varint(payload);
	char *string;

	if (blanks > MAX_BLANKS)
		return false;
	string = key_tuple_add_varlena(tuple, column, length - 1 + blanks);
	memcpy(string, bytes, length - 1);
	memset(string + length - 1, ' ', blanks);
	return true;
}

const KeyCodec key_codec_bpchar = {.encode = encode_text,
								   .save = key_save_blanks,
								   .measure = key_measure_string,
								   .decode = decode_bpchar};

static void
put_escaped(KeyWriter *key, const uint8 *bytes, Size count)
{
	Size start = 0;

	for (Size i = 0; i < count; i++)
	{
		if (bytes[i] > ESCAPE)
			continue;
		key_put_bytes(key, bytes + start, i - start);
		key_put_byte(key, ESCAPE);
		key_put_byte(key, bytes[i] + 1);
		start = i + 1;
	}
	key_put_bytes(key, bytes + start, count - start);
	key_put_byte(key, TERMINATOR);
}

/*
 * Add a varlena of "reserved" bytes and then those that a terminated string
 * stands for.  Returns its data and sets *count, or NULL if it is malformed.
 */
static char *
add_unescaped(KeyTuple *tuple, const KeyColumn *column, Size reserved, const uint8 *bytes,
			  int *count)
{
	char *data;

	*count = 0;
	for (const uint8 *at = bytes; *at != TERMINATOR; at++, (*count)++)
	{
		if (*at != ESCAPE)
			continue;
		at++;
		if (*at == TERMINATOR || *at > ESCAPE + 1)
			return NULL;
	}

	data = key_tuple_add_varlena(tuple, column, reserved + *count);
	for (int i = 0; i < *count; i++, bytes++)
		data[reserved + i] = (char) (*bytes == ESCAPE ? *++bytes - 1 : *bytes);
	return data;
}

static void
encode_bytea(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	TreeKey string = key_string_of(BYTEAOID, value);

	put_escaped(key, string.bytes, string.length);
}

static bool
decode_bytea(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			 KeyTuple *tuple)
{
	int count;

	return add_unescaped(tuple, column, 0, bytes, &count) != NULL;
}

const KeyCodec key_codec_bytea = {
	.encode = encode_bytea, .measure = key_measure_string, .decode = decode_bytea};

/* Bits order by their zero-padded bytes, then by how many of the last are in use. */

static void
encode_bit(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	TreeKey data = key_string_of(BYTEAOID, value);
	int32 nbits;

	/* The value may have a short header, so VarBit's fields can't be used. */
	memcpy(&nbits, data.bytes, VARBITHDRSZ);
	put_escaped(key, data.bytes + VARBITHDRSZ, data.length - VARBITHDRSZ);
	key_put_byte(key, nbits == 0 ? 0 : (nbits - 1) % BITS_PER_BYTE + 1);
}

static int
measure_bit(const uint8 *bytes, int available, uint8 invert)
{
	int length = key_measure_string(bytes, available, invert);

	return length == 0 ? 0 : length + 1;
}

static bool
decode_bit(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
		   KeyTuple *tuple)
{
	int used = bytes[length - 1];
	int count;
	char *data = add_unescaped(tuple, column, VARBITHDRSZ, bytes, &count);

	if (data == NULL || used > BITS_PER_BYTE || (used == 0) != (count == 0))
		return false;
	*(int32 *) data = count == 0 ? 0 : (count - 1) * BITS_PER_BYTE + used;
	return count == 0 || (data[VARBITHDRSZ + count - 1] & (0xff >> used)) == 0;
}

const KeyCodec key_codec_bit = {
	.encode = encode_bit, .measure = measure_bit, .decode = decode_bit};
