/*
 * codec.h
 *	  How each type becomes ordered bytes.  Private to this folder.
 *
 * A key column is a flag byte and, unless it is null, the value's bytes, which
 * are inverted in a descending column.  The payload has a self-delimiting piece
 * for each lossy key column that is not null, and then a flag byte and a value
 * for each INCLUDE column.  All of this is stored on disk: it can change only
 * with the store's format version.
 */
#ifndef ART_KEY_CODEC_H
#define ART_KEY_CODEC_H

#include "access/tupmacs.h"
#include "fmgr.h"
#include "utils/pg_locale.h"

#include "compat.h"
#include "key/bytes.h"
#include "key/key.h"
#include "key/weights.h"

#define KEY_NULL_FIRST 0x00
#define KEY_PRESENT 0x01
#define KEY_NULL_LAST 0x02

/*
 * The flag of an INCLUDE value that is stored as PostgreSQL compresses it.  Version 1.1
 * went by the column's storage, so in format 2 a long value may have either flag.
 */
#define KEY_COMPRESSED 0x03

typedef struct KeyColumn KeyColumn;
typedef struct KeyFunction KeyFunction;

/* The data of an index tuple, as it is being formed. */
typedef struct KeyTuple
{
	char *buffer; /* room for any header, then the data */
	Size capacity;
	Size length;
} KeyTuple;

/* Codecs see ascending bytes, and values that are neither null nor toasted. */
typedef struct KeyCodec
{
	/* The length of every value's bytes, or 0 if it varies. */
	int width;

	/*
	 * A word is an integer of "width" bytes, stored big-endian.  Words are
	 * handled in line for speed, and have no callbacks.
	 */
	bool is_word;
	bool is_signed;

	/* "type" is the column's, or another that key_can_search() accepts. */
	void (*encode)(const KeyColumn *column, Oid type, Datum value, KeyWriter *key);

	/* Write what the key bytes lose.  NULL if they lose nothing. */
	void (*save)(const KeyColumn *column, Datum value, KeyWriter *payload);

	/*
	 * The length of the value that begins here, when each byte is XORed with
	 * "invert".  If it is malformed, anything outside 1 to "available".
	 */
	int (*measure)(const uint8 *bytes, int available, uint8 invert);

	/* Append a measured value to a tuple.  False if it is malformed. */
	bool (*decode)(const KeyColumn *column, const uint8 *bytes, int length,
				   KeyReader *payload, KeyTuple *tuple);

	/* It has no payload, and "decode" is safe on any bytes that end with a zero. */
	bool needs_no_measure;
} KeyCodec;

struct KeyColumn
{
	const KeyCodec *codec; /* NULL for an INCLUDE column */
	uint64 word_mask;	   /* XOR that orders a word: its sign, and DESC */
	Oid type;			   /* the operator class's */
	uint8 word_width;	   /* 0 unless the codec is a word */
	uint8 invert;		   /* 0xff if descending, else 0 */
	uint8 null_flag;
	bool ordered; /* do strategies 1 to 5 follow the bytes, but for tie groups? */

	/* As in pg_attribute. */
	int16 attlen;
	bool attbyval;
	char attalign;

	/* Can its type's functions take a compressed value?  Only decoding asks. */
	bool toastable;

	Oid opfamily;		   /* has the operators */
	Oid function_opfamily; /* has the key functions, if any */
	Oid collation;
	pg_locale_t locale;	   /* for ICU sort keys */
	KeyFunction *function; /* for key_codec_external */

	/* A column has ties if it has one of these two. */
	const KeyWeights *weights;
	struct TypeCacheEntry *enum_type;
	uint32 level_limit; /* the bytes that are kept of a first level */
};

struct KeySchema
{
	int nkeys;
	int ncolumns;
	bool has_payload;
	bool has_varwidth;
	bool compresses;
	uint32 fingerprint;
	uint32 ties;		 /* the columns that have them, with bit 0 for the first */
	uint32 first_levels; /* those of them that are strings */
	KeyColumn columns[FLEXIBLE_ARRAY_MEMBER];
};

/* builtin.c */

/* NULL unless the type is built in and supported. */
extern const KeyCodec *key_builtin_codec(Oid type);

/* schema.c */

/* Fill in what follows from the columns' codecs, directions and layouts. */
extern void key_schema_finish(KeySchema *schema);

/* codec_fixed.c */
extern const KeyCodec key_codec_int16;
extern const KeyCodec key_codec_int32;
extern const KeyCodec key_codec_int64;
extern const KeyCodec key_codec_uint8;
extern const KeyCodec key_codec_uint32;
extern const KeyCodec key_codec_uint64;
extern const KeyCodec key_codec_float4;
extern const KeyCodec key_codec_float8;
extern const KeyCodec key_codec_macaddr;
extern const KeyCodec key_codec_macaddr8;
extern const KeyCodec key_codec_uuid;
extern const KeyCodec key_codec_tid;
extern const KeyCodec key_codec_timetz;
extern const KeyCodec key_codec_interval;

/* codec_citext.c, codec_numeric.c, codec_inet.c */
extern const KeyCodec key_codec_citext;
extern const KeyCodec key_codec_libc_citext;
extern const KeyCodec key_codec_numeric;
extern const KeyCodec key_codec_inet;

/* codec_string.c */
extern const KeyCodec key_codec_text; /* and name */
extern const KeyCodec key_codec_bpchar;
extern const KeyCodec key_codec_bytea;
extern const KeyCodec key_codec_bit;

/* The characters that a text, name or bpchar value is compared by. */
extern TreeKey key_string_of(Oid type, Datum value);
extern int key_measure_string(const uint8 *bytes, int available, uint8 invert);
extern int key_measure_two_strings(const uint8 *bytes, int available, uint8 invert);
extern void key_save_blanks(const KeyColumn *column, Datum value, KeyWriter *payload);

/* codec_libc.c */
extern const KeyCodec key_codec_libc;
extern const KeyCodec key_codec_libc_bpchar;

extern void key_put_libc_string(const KeyColumn *column, TreeKey string, KeyWriter *key);

/* Compare two measured values as they are in an entry, by their strings' collation. */
extern int key_compare_libc_strings(const KeyColumn *column, TreeKey a, TreeKey b);

/* codec_external.c */
extern const KeyCodec key_codec_external;

/* An opfamily's encoding function for a type, or InvalidOid. */
extern Oid key_encode_proc(Oid opfamily, Oid type);

/* The state of a column's function.  It lasts as long as CurrentMemoryContext. */
extern KeyFunction *key_function_create(Oid column_type);

/* codec_icu.c */
extern const KeyCodec key_codec_icu;
extern const KeyCodec key_codec_icu_bpchar;
extern const KeyCodec key_codec_icu_nondeterministic;

extern bool key_is_icu_proc(Oid proc);

/* Give a column its locale and codec, and return its collator's fingerprint. */
extern uint32 key_icu_prepare(KeyColumn *column);

/* encode.c and decode.c: a whole value in the payload, whatever its type. */
extern void key_save_whole(const KeyColumn *column, Datum value, KeyWriter *payload);
extern bool key_decode_whole(const KeyColumn *column, const uint8 *bytes, int length,
							 KeyReader *payload, KeyTuple *tuple);

/* decode.c: space for a column's value, which lasts until the next call. */
extern char *key_tuple_add(KeyTuple *tuple, const KeyColumn *column, Size size);
extern char *key_tuple_add_varlena(KeyTuple *tuple, const KeyColumn *column, Size size);

pg_noreturn extern void key_report_malformed(Relation index);

static inline uint64
key_word_of(Datum value, int width)
{
	return width == sizeof(int64) ? (uint64) DatumGetInt64(value) : (uint64) value;
}

static inline bool
key_is_toasted(const KeyColumn *column, Datum value)
{
	return column->attlen == -1 && (VARATT_IS_EXTERNAL(DatumGetPointer(value)) ||
									VARATT_IS_COMPRESSED(DatumGetPointer(value)));
}

/* Write a key column that is not null. */
static inline void
key_put_value(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	int width = column->word_width;

	key_put_byte(key, KEY_PRESENT);
	if (width != 0)
		key_put_word(key, key_word_of(value, width) ^ column->word_mask, width);
	else
	{
		Size start = key->length;

		column->codec->encode(column, type, value, key);
		if (column->invert)
			key_invert_since(key, start);
	}
}

/* The length of the key column that begins here, flag included; 0 if malformed. */
static inline int
key_measure_column(const KeyColumn *column, const uint8 *bytes, int available)
{
	int length = column->codec->width;

	if (available < 1)
		return 0;
	if (bytes[0] != KEY_PRESENT)
		return bytes[0] == column->null_flag ? 1 : 0;
	if (length == 0)
		length = column->codec->measure(bytes + 1, available - 1, column->invert);
	return length > 0 && length < available ? 1 + length : 0;
}

static inline bool
key_has_ties(const KeyColumn *column)
{
	return column->weights != NULL || column->enum_type != NULL;
}

/*
 * The bytes that a value shares with its tie group, flag included; or 0 if "value", which
 * may be cut short, does not hold them all.
 */
static inline uint32
key_measure_group(const KeyColumn *column, TreeKey value)
{
	const uint8 *end;

	if (column->weights == NULL)
		return 1;
	end = memchr(value.bytes + 1, column->invert, value.length - 1);
	return end == NULL ? 0 : (uint32) (end - value.bytes) + 1;
}

#endif
