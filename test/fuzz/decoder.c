/*
 * decoder.c
 *	  Fuzz the key decoder.
 *
 * The first bytes choose the columns, and the rest are an entry.  Decoding must
 * give a tuple or raise XX002.  A tuple must then survive encoding and decoding
 * unchanged.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "key/codec.h"
#include "stubs.h"

#define MAX_COLUMNS 4

typedef struct Type
{
	Oid oid;
	int16 length;
	bool byval;
	char align;
	const KeyCodec *codec; /* if not the built-in one; encoding then needs a server */
} Type;

static const Type types[] = {
	{INT2OID, 2, true, TYPALIGN_SHORT, NULL},
	{INT4OID, 4, true, TYPALIGN_INT, NULL},
	{INT8OID, 8, FLOAT8PASSBYVAL, TYPALIGN_DOUBLE, NULL},
	{CHAROID, 1, true, TYPALIGN_CHAR, NULL},
	{OIDOID, 4, true, TYPALIGN_INT, NULL},
	{XID8OID, 8, FLOAT8PASSBYVAL, TYPALIGN_DOUBLE, NULL},
	{FLOAT4OID, 4, true, TYPALIGN_INT, NULL},
	{FLOAT8OID, 8, FLOAT8PASSBYVAL, TYPALIGN_DOUBLE, NULL},
	{MACADDROID, 6, false, TYPALIGN_INT, NULL},
	{MACADDR8OID, 8, false, TYPALIGN_INT, NULL},
	{UUIDOID, 16, false, TYPALIGN_CHAR, NULL},
	{TIDOID, 6, false, TYPALIGN_SHORT, NULL},
	{TIMETZOID, 12, false, TYPALIGN_DOUBLE, NULL},
	{INTERVALOID, 16, false, TYPALIGN_DOUBLE, NULL},
	{NUMERICOID, -1, false, TYPALIGN_INT, NULL},
	{INETOID, -1, false, TYPALIGN_INT, NULL},
	{TEXTOID, -1, false, TYPALIGN_INT, NULL},
	{NAMEOID, NAMEDATALEN, false, TYPALIGN_CHAR, NULL},
	{BPCHAROID, -1, false, TYPALIGN_INT, NULL},
	{BYTEAOID, -1, false, TYPALIGN_INT, NULL},
	{VARBITOID, -1, false, TYPALIGN_INT, NULL},
	{TEXTOID, -1, false, TYPALIGN_INT, &key_codec_icu},
	{NAMEOID, NAMEDATALEN, false, TYPALIGN_CHAR, &key_codec_icu},
	{BPCHAROID, -1, false, TYPALIGN_INT, &key_codec_icu_bpchar},
	{TEXTOID, -1, false, TYPALIGN_INT, &key_codec_icu_nondeterministic},
	{TEXTOID, -1, false, TYPALIGN_INT, &key_codec_citext},
	{TEXTOID, -1, false, TYPALIGN_INT, &key_codec_libc},
	{NAMEOID, NAMEDATALEN, false, TYPALIGN_CHAR, &key_codec_libc},
	{BPCHAROID, -1, false, TYPALIGN_INT, &key_codec_libc_bpchar},
	{XIDOID, 4, true, TYPALIGN_INT, &key_codec_external},
	{CSTRINGOID, -2, false, TYPALIGN_CHAR, &key_codec_external},
};

/* Set once the input itself has decoded: from then on nothing is malformed. */
static bool decoded;

static KeySchema *
read_schema(KeyReader *input, bool *can_encode)
{
	KeySchema *schema =
		palloc0(offsetof(KeySchema, columns) + MAX_COLUMNS * sizeof(KeyColumn));
	int shape = (int) key_get_word(input, 1);

	schema->ncolumns = 1 + shape % MAX_COLUMNS;
	schema->nkeys = 1 + shape / MAX_COLUMNS % schema->ncolumns;
	*can_encode = true;

	for (int i = 0; i < schema->ncolumns; i++)
	{
		int choice = (int) key_get_word(input, 1);
		const Type *type = &types[(choice >> 2) % lengthof(types)];
		KeyColumn *column = &schema->columns[i];

		column->attlen = type->length;
		column->attbyval = type->byval;
		column->attalign = type->align;
		if (i >= schema->nkeys)
			continue;
		column->type = type->oid;
		column->codec = type->codec != NULL ? type->codec : key_builtin_codec(type->oid);
		column->invert = (choice & 1) ? 0xff : 0;
		column->null_flag = (choice & 2) ? KEY_NULL_FIRST : KEY_NULL_LAST;
		*can_encode &= type->codec == NULL;
	}
	key_schema_finish(schema);
	return schema;
}

/* As index_deform_tuple() does.  Returns the length without final padding. */
static Size
deform(const KeySchema *schema, IndexTuple tuple, Datum *values, bool *isnull)
{
	bits8 *bitmap = (bits8 *) tuple + sizeof(IndexTupleData);
	char *data = (char *) tuple + IndexInfoFindDataOffset(tuple->t_info);
	Size offset = 0;

	for (int i = 0; i < schema->ncolumns; i++)
	{
		const KeyColumn *column = &schema->columns[i];

		values[i] = 0;
		isnull[i] = IndexTupleHasNulls(tuple) && att_isnull(i, bitmap);
		if (isnull[i])
			continue;
		offset =
			att_align_pointer(offset, column->attalign, column->attlen, data + offset);
		values[i] = fetch_att(data + offset, column->attbyval, column->attlen);
		offset = att_addlength_pointer(offset, column->attlen, data + offset);
	}
	offset += data - (char *) tuple;
	FUZZ_REQUIRE(IndexTupleSize(tuple) == Min(MAXALIGN(offset), INDEX_SIZE_MASK));
	return offset;
}

static void
decode_twice(const uint8 *data, size_t size)
{
	static KeyEntry entry;
	KeyReader input = {data, data + size, false};
	bool can_encode;
	KeySchema *schema = read_schema(&input, &can_encode);
	uint32 count = (uint32) (input.end - input.at);
	IndexTuple first = key_decode_entry(
		key_decoder_create(schema, fuzz_index()),
		memcpy(palloc0(count + KEY_DECODE_SLACK), input.at, count), count);
	Datum values[MAX_COLUMNS];
	bool isnull[MAX_COLUMNS];
	Size length = deform(schema, first, values, isnull);
	IndexTuple second;

	decoded = true;
	if (!can_encode)
		return;
	key_form_entry(schema, fuzz_index(), values, isnull, &first->t_tid, &entry);
	second = key_decode_entry(key_decoder_create(schema, fuzz_index()), entry.bytes,
							  entry.length);
	FUZZ_REQUIRE(deform(schema, second, values, isnull) == length);
	FUZZ_REQUIRE(memcmp(first, second, length) == 0);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int sqlstate;

	decoded = false;
	sqlstate = fuzz_try(decode_twice, data, size);
	FUZZ_REQUIRE(sqlstate == 0 || sqlstate == (decoded ? ERRCODE_PROGRAM_LIMIT_EXCEEDED
													   : ERRCODE_INDEX_CORRUPTED));
	return 0;
}
