/*
 * schema.c
 *	  Choose a codec for each column of an index.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "key/codec.h"
#include "key/family.h"

/* Tells a citext column's file from that of the same column indexed as text. */
#define CITEXT_FINGERPRINT 1

const KeyCodec *
key_builtin_codec(Oid type)
{
	switch (type)
	{
		case INT2OID:
			return &key_codec_int16;
		case INT4OID:
		case DATEOID:
			return &key_codec_int32;
		case INT8OID:
		case MONEYOID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return &key_codec_int64;
		case BOOLOID:
		case CHAROID:
			return &key_codec_uint8;
		case OIDOID:
		case ANYENUMOID:
			return &key_codec_uint32;
		case XID8OID:
		case PG_LSNOID:
			return &key_codec_uint64;
		case FLOAT4OID:
			return &key_codec_float4;
		case FLOAT8OID:
			return &key_codec_float8;
		case MACADDROID:
			return &key_codec_macaddr;
		case MACADDR8OID:
			return &key_codec_macaddr8;
		case UUIDOID:
			return &key_codec_uuid;
		case TIDOID:
			return &key_codec_tid;
		case TIMETZOID:
			return &key_codec_timetz;
		case INTERVALOID:
			return &key_codec_interval;
		case NUMERICOID:
			return &key_codec_numeric;
		case INETOID:
			return &key_codec_inet;
		case TEXTOID:
		case NAMEOID:
			return &key_codec_text;
		case BPCHAROID:
			return &key_codec_bpchar;
		case BYTEAOID:
			return &key_codec_bytea;
		case BITOID:
		case VARBITOID:
			return &key_codec_bit;
		default:
			return type >= FirstNormalObjectId && type == key_citext_type()
					   ? &key_codec_citext
					   : NULL;
	}
}

bool
key_type_is_builtin(Oid type)
{
	return key_builtin_codec(type) != NULL;
}

static bool
is_nondeterministic(const KeyColumn *column)
{
	return OidIsValid(column->collation) &&
		   !get_collation_isdeterministic(column->collation);
}

/* Returns the column's fingerprint. */
static uint32
choose_builtin_codec(KeyColumn *column, Relation index)
{
	column->codec = key_builtin_codec(column->type);
	if (column->codec == NULL)
		ereport(
			ERROR,
			(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
			 errmsg("index \"%s\" has no encoding for type %s",
					RelationGetRelationName(index),
					format_type_be_qualified(column->type)),
			 errhint(
				 "Give the operator class support function %d, from the type to bytea.",
				 KEY_ENCODE_PROC)));

	if (is_nondeterministic(column))
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg(
				 "operator class of index \"%s\" does not support nondeterministic collation \"%s\"",
				 RelationGetRelationName(index), get_collation_name(column->collation)),
			 column->codec == &key_codec_citext
				 ? errhint("Give the column a deterministic collation.")
				 : errhint("Use operator class %s.", key_icu_class_name(column->type))));

	column->ordered = key_bytes_are_ordered(column->type, column->collation);
	return column->codec == &key_codec_citext ? CITEXT_FINGERPRINT : 0;
}

/* Returns the column's fingerprint. */
static uint32
choose_supplied_codec(KeyColumn *column, Oid proc, Oid column_type)
{
	column->ordered = true;
	if (key_is_icu_proc(proc))
		return key_icu_prepare(column);
	column->function = key_function_create(column_type);
	column->codec = &key_codec_external;
	return 0;
}

/*
 * Give a column of another method's index the class that it would get under "method",
 * and return that class's key function, if any.
 */
static Oid
borrow_class(KeyColumn *column, Oid method)
{
	Oid class = GetDefaultOpClass(column->type, method);

	/* Its class is made when the first index needs it. */
	if (column->type == key_citext_type())
		return InvalidOid;
	if (!OidIsValid(class))
		ereport(
			ERROR,
			(errcode(ERRCODE_UNDEFINED_OBJECT),
			 errmsg("data type %s has no default operator class for access method \"%s\"",
					format_type_be(column->type), get_am_name(method))));
	column->family = get_opclass_family(class);
	column->type = get_opclass_input_type(class);
	return key_encode_proc(column->family, column->type);
}

KeySchema *
key_schema_create(Relation index)
{
	return key_schema_create_as(index, index->rd_rel->relam);
}

KeySchema *
key_schema_create_as(Relation index, Oid method)
{
	bool borrowed = method != index->rd_rel->relam;
	int ncolumns = IndexRelationGetNumberOfAttributes(index);
	KeySchema *schema =
		palloc0(offsetof(KeySchema, columns) + ncolumns * sizeof(KeyColumn));

	schema->compresses = true;
	schema->ncolumns = ncolumns;
	schema->nkeys = IndexRelationGetNumberOfKeyAttributes(index);

	for (int i = 0; i < ncolumns; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(RelationGetDescr(index), i);
		KeyColumn *column = &schema->columns[i];
		uint32 fingerprint = 0;
		Oid proc;

		column->attlen = attribute->attlen;
		column->attbyval = attribute->attbyval;
		column->attalign = attribute->attalign;
		if (i >= schema->nkeys)
		{
			column->compressible = attribute->attstorage == TYPSTORAGE_EXTENDED ||
								   attribute->attstorage == TYPSTORAGE_MAIN;
			continue;
		}

		column->type = index->rd_opcintype[i];
		column->family = index->rd_opfamily[i];
		column->collation = index->rd_indcollation[i];
		column->invert = (index->rd_indoption[i] & INDOPTION_DESC) ? 0xff : 0;
		column->null_flag = (index->rd_indoption[i] & INDOPTION_NULLS_FIRST)
								? KEY_NULL_FIRST
								: KEY_NULL_LAST;

		proc = borrowed ? borrow_class(column, method)
						: key_encode_proc(column->family, column->type);
		if (OidIsValid(proc))
			fingerprint = choose_supplied_codec(column, proc, attribute->atttypid);
		else if (borrowed && is_nondeterministic(column))
			fingerprint = key_icu_prepare(column);
		else
			fingerprint = choose_builtin_codec(column, index);
		if (fingerprint != 0)
			schema->fingerprint = (schema->fingerprint * 31 + fingerprint) | 1;
	}

	key_schema_finish(schema);
	return schema;
}

void
key_schema_finish(KeySchema *schema)
{
	for (int i = 0; i < schema->ncolumns; i++)
	{
		KeyColumn *column = &schema->columns[i];
		const KeyCodec *codec = column->codec;

		schema->has_varwidth |= column->attlen < 0;
		schema->has_payload |= codec == NULL || codec->save != NULL;
		if (codec == NULL || !codec->is_word)
			continue;

		column->word_width = (uint8) codec->width;
		column->word_mask = column->invert ? PG_UINT64_MAX : 0;
		if (codec->is_signed)
			column->word_mask ^= UINT64CONST(1) << (8 * codec->width - 1);
	}
}

void
key_schema_set_compression(KeySchema *schema, bool compresses)
{
	schema->compresses = compresses;
}

bool
key_schema_has_payload(const KeySchema *schema)
{
	return schema->has_payload;
}

uint32
key_schema_fingerprint(const KeySchema *schema)
{
	return schema->fingerprint;
}
