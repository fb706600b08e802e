/*
 * codec_icu.c
 *	  Strings in the order of an ICU collation.
 *
 * The key is ICU's sort key, which has no zero byte, and a terminator.  A
 * deterministic collation breaks ties by the string's own bytes, so those come
 * next, and serve to decode it.  Under a nondeterministic one the string is in
 * the payload.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "port/pg_crc32c.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "key/codec.h"

/* Enough for most sort keys to be made in one call. */
#define GUESSED_SIZE 512

PG_FUNCTION_INFO_V1(art_index_sort_key);

static void
encode_sort_key(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	TreeKey string = key_string_of(type, value);
	char guess[GUESSED_SIZE];
	char *bytes = guess;
	Size length = pg_strnxfrm(guess, sizeof(guess), (const char *) string.bytes,
							  string.length, column->locale);

	if (length >= sizeof(guess))
	{
		bytes = palloc(length + 1);
		length = pg_strnxfrm(bytes, length + 1, (const char *) string.bytes,
							 string.length, column->locale);
	}
	key_put_bytes(key, bytes, length);
	key_put_byte(key, 0);
	if (bytes != guess)
		pfree(bytes);
}

static void
encode_deterministic(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	encode_sort_key(column, type, value, key);
	key_codec_text.encode(column, type, value, key);
}

static bool
decode_deterministic(const KeyColumn *column, const uint8 *bytes, int length,
					 KeyReader *payload, KeyTuple *tuple)
{
	int skipped = key_measure_string(bytes, length, 0);
	const KeyCodec *codec =
		column->type == BPCHAROID ? &key_codec_bpchar : &key_codec_text;

	return codec->decode(column, bytes + skipped, length - skipped, payload, tuple);
}

const KeyCodec key_codec_icu = {.encode = encode_deterministic,
								.measure = key_measure_two_strings,
								.decode = decode_deterministic};

const KeyCodec key_codec_icu_bpchar = {.encode = encode_deterministic,
									   .save = key_save_blanks,
									   .measure = key_measure_two_strings,
									   .decode = decode_deterministic};

const KeyCodec key_codec_icu_nondeterministic = {.encode = encode_sort_key,
												 .save = key_save_whole,
												 .measure = key_measure_string,
												 .decode = key_decode_whole};

static void
choose_codec(KeyColumn *column)
{
	if (column->type != TEXTOID && column->type != BPCHAROID && column->type != NAMEOID)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("type %s has no ICU sort key", format_type_be(column->type))));
	if (!OidIsValid(column->collation))
		ereport(ERROR,
				(errcode(ERRCODE_INDETERMINATE_COLLATION),
				 errmsg("could not determine which collation to use for a sort key"),
				 errhint("Use the COLLATE clause to set the collation explicitly.")));

	column->locale = collation_icu_locale(column->collation);
	if (column->locale == NULL)
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("collation \"%s\" is not an ICU collation",
					get_collation_name(column->collation)),
			 errdetail("Only ICU's sort keys can be trusted to match its comparisons."),
			 errhint(
				 "Name an ICU collation with COLLATE, or use the default operator class.")));

	if (!column->locale->deterministic)
		column->codec = &key_codec_icu_nondeterministic;
	else
		column->codec =
			column->type == BPCHAROID ? &key_codec_icu_bpchar : &key_codec_icu;
}

/*
 * ICU may change its sort keys from one version to the next even where the
 * order stays, and then no search would find an old entry.  It promises to
 * change the collator's version when it does.
 */
uint32
key_icu_prepare(KeyColumn *column)
{
	char *version;
	pg_crc32c crc;

	choose_codec(column);
	version = icu_locale_version(column->locale);
	INIT_CRC32C(crc);
	COMP_CRC32C(crc, version, strlen(version));
	FIN_CRC32C(crc);
	pfree(version);
	return crc | 1;
}

bool
key_is_icu_proc(Oid proc)
{
	FmgrInfo function;

	fmgr_info(proc, &function);
	return function.fn_addr == art_index_sort_key;
}

/*
 * The support function of the ICU operator classes.  An index knows it by its
 * address and uses the codecs above, which store no second copy of the string.
 */
Datum
art_index_sort_key(PG_FUNCTION_ARGS)
{
	KeyColumn column = {.collation = PG_GET_COLLATION()};
	Datum value = PG_GETARG_DATUM(0);
	KeyWriter writer = {NULL, 0, 0};
	bytea *result;
	Oid *types;
	int nargs;

	get_func_signature(fcinfo->flinfo->fn_oid, &types, &nargs);
	column.type = types[0];
	choose_codec(&column);
	if (column.type != NAMEOID)
		value = PointerGetDatum(PG_DETOAST_DATUM_PACKED(value));

	/* Once to count the bytes, and once to keep them. */
	column.codec->encode(&column, column.type, value, &writer);
	result = palloc(VARHDRSZ + writer.length);
	SET_VARSIZE(result, VARHDRSZ + writer.length);
	writer = (KeyWriter){(uint8 *) VARDATA(result), writer.length, 0};
	column.codec->encode(&column, column.type, value, &writer);
	PG_RETURN_BYTEA_P(result);
}
