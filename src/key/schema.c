/*
 * schema.c
 *	  Choose a codec for each column of an index.
 *
 * The choice decides what is in the file, so it may rest only on what DDL can't change
 * without a rebuild: no name, and no column's storage.  ddl/opfamily_change.c keeps the
 * operator families to that.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "port/pg_bitutils.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/typcache.h"

#include "key/builtin.h"
#include "key/codec.h"
#include "key/opclass.h"

/* Tells a citext column's file from that of the same column indexed as text. */
#define CITEXT_FINGERPRINT 1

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
				 : errhint("Use operator class %s.",
						   key_icu_opclass_name(column->type))));

	return column->codec == &key_codec_citext ? CITEXT_FINGERPRINT : 0;
}

/* Returns the column's fingerprint. */
static uint32
choose_libc_codec(KeyColumn *column)
{
	const KeyCodec *bytewise = key_builtin_codec(column->type);

	column->weights = key_weights_of(column->collation);
	column->codec = bytewise == &key_codec_citext	? &key_codec_libc_citext
					: bytewise == &key_codec_bpchar ? &key_codec_libc_bpchar
													: &key_codec_libc;
	return key_weights_fingerprint(column->weights);
}

/* Returns the column's fingerprint. */
static uint32
choose_codec(KeyColumn *column, Relation index, int number, Oid method, uint32 format)
{
	KeyOpclass opclass = key_column_under(index, number, method, format);
	Oid column_type = TupleDescAttr(RelationGetDescr(index), number)->atttypid;

	column->type = opclass.type;
	column->opfamily = opclass.opfamily;
	column->function_opfamily = opclass.function_opfamily;
	if (opclass.encoding == KEY_NO_ENCODING)
		ereport(
			ERROR,
			(errcode(ERRCODE_UNDEFINED_OBJECT),
			 errmsg("data type %s has no default operator class for access method \"%s\"",
					format_type_be(opclass.type), get_am_name(method))));

	column->ordered = key_opclass_is_ordered(&opclass, column->collation);
	if (column->ordered && column->type == ANYENUMOID && opclass.encoding == KEY_BY_TYPE)
		column->enum_type = lookup_type_cache(getBaseType(column_type), 0);
	if (opclass.encoding == KEY_BY_LIBC)
		return choose_libc_codec(column);
	if (opclass.encoding == KEY_BY_TYPE || opclass.encoding == KEY_BY_BYTES)
		return choose_builtin_codec(column, index);
	if (opclass.encoding == KEY_BY_ICU ||
		key_is_icu_proc(key_encode_proc(column->function_opfamily, column->type)))
		return key_icu_prepare(column);
	column->function = key_function_create(column_type);
	column->codec = &key_codec_external;
	return 0;
}

KeySchema *
key_schema_create(Relation index, Oid method, uint32 format)
{
	int ncolumns = IndexRelationGetNumberOfAttributes(index);
	KeySchema *schema =
		palloc0(offsetof(KeySchema, columns) + ncolumns * sizeof(KeyColumn));

	schema->compresses = format >= KEY_FORMAT_COMPRESSED;
	schema->ncolumns = ncolumns;
	schema->nkeys = IndexRelationGetNumberOfKeyAttributes(index);

	for (int i = 0; i < ncolumns; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(RelationGetDescr(index), i);
		KeyColumn *column = &schema->columns[i];
		uint32 fingerprint;

		column->attlen = attribute->attlen;
		column->attbyval = attribute->attbyval;
		column->attalign = attribute->attalign;
		if (i >= schema->nkeys)
		{
			column->toastable = TypeIsToastable(attribute->atttypid);
			continue;
		}

		column->collation = index->rd_indcollation[i];
		column->invert = (index->rd_indoption[i] & INDOPTION_DESC) ? 0xff : 0;
		column->null_flag = (index->rd_indoption[i] & INDOPTION_NULLS_FIRST)
								? KEY_NULL_FIRST
								: KEY_NULL_LAST;

		fingerprint = choose_codec(column, index, i, method, format);
		if (fingerprint != 0)
			schema->fingerprint = (schema->fingerprint * 31 + fingerprint) | 1;
	}

	key_schema_finish(schema);
	return schema;
}

/* The strings share one allowance, so that any key that btree can hold fits an entry. */
static void
find_ties(KeySchema *schema)
{
	for (int i = 0; i < schema->nkeys; i++)
	{
		schema->ties |= (uint32) key_has_ties(&schema->columns[i]) << i;
		schema->first_levels |= (uint32) (schema->columns[i].weights != NULL) << i;
	}
	for (int i = 0; i < schema->nkeys && schema->first_levels != 0; i++)
		schema->columns[i].level_limit =
			KEY_MAX_LEVEL / pg_popcount32(schema->first_levels);
}

StaticAssertDecl(INDEX_MAX_KEYS <= 32, "a set of columns must fit in a word");

void
key_schema_finish(KeySchema *schema)
{
	find_ties(schema);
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

uint32
key_schema_first_levels(const KeySchema *schema)
{
	return schema->first_levels;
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
