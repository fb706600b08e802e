/*
 * encode.c
 *	  Rows to entries.
 */
#include "postgres.h"

#include "access/heaptoast.h"
#include "access/toast_internals.h"
#include "utils/rel.h"

#include "key/codec.h"

StaticAssertDecl(TREE_BATCH_SLACK >= KEY_WRITER_SLACK, "a KeyEntry must absorb a word");

void
key_save_whole(const KeyColumn *column, Datum value, KeyWriter *payload)
{
	const char *bytes;
	Size length;

	if (column->attbyval)
	{
		key_put_word(payload, key_word_of(value, column->attlen), column->attlen);
		return;
	}

	bytes = DatumGetPointer(value);
	if (column->attlen > 0)
		length = column->attlen;
	else if (column->attlen == -1)
	{
		length = VARSIZE_ANY_EXHDR(bytes);
		bytes = VARDATA_ANY(bytes);
	}
	else
		length = strlen(bytes);

	if (column->attlen < 0)
		key_put_varint(payload, (uint32) length);
	key_put_bytes(payload, bytes, length);
}

/*
 * Write a long INCLUDE value compressed; false if it does not shrink.  Always by pglz,
 * and whatever the column's storage, so that the entry depends on the row alone.
 */
static bool
put_compressed(Datum value, KeyWriter *writer)
{
	struct varlena *compressed;

	if (VARSIZE_ANY(DatumGetPointer(value)) <= TOAST_INDEX_TARGET)
		return false;
	compressed = (struct varlena *) DatumGetPointer(
		toast_compress_datum(value, TOAST_PGLZ_COMPRESSION));
	if (compressed == NULL)
		return false;

	key_put_byte(writer, KEY_COMPRESSED);
	key_put_varint(writer, VARSIZE(compressed) - VARHDRSZ);
	key_put_bytes(writer, (const char *) compressed + VARHDRSZ,
				  VARSIZE(compressed) - VARHDRSZ);
	pfree(compressed);
	return true;
}

static void
put_payload(const KeySchema *schema, const Datum *values, const bool *isnull,
			KeyWriter *writer)
{
	Size start = writer->length;

	for (int i = 0; i < schema->ncolumns; i++)
	{
		const KeyColumn *column = &schema->columns[i];

		if (i >= schema->nkeys)
		{
			if (!isnull[i] && schema->compresses && column->attlen == -1 &&
				put_compressed(values[i], writer))
				continue;
			key_put_byte(writer, isnull[i] ? KEY_NULL_FIRST : KEY_PRESENT);
			if (!isnull[i])
				key_save_whole(column, values[i], writer);
		}
		else if (!isnull[i] && column->codec->save != NULL)
			column->codec->save(column, values[i], writer);
	}
	key_put_word(writer, writer->length - start, ENTRY_TRAILER_SIZE);
}

/* Returns the length that the entry needs, which may be more than it has. */
static inline Size
form_plain(const KeySchema *schema, const Datum *values, const bool *isnull,
		   const ItemPointerData *tid, KeyEntry *entry)
{
	KeyWriter writer = {entry->bytes, TREE_MAX_ENTRY, 0};

	entry->has_null = false;
	for (int i = 0; i < schema->nkeys; i++)
	{
		const KeyColumn *column = &schema->columns[i];

		if (isnull[i])
		{
			key_put_byte(&writer, column->null_flag);
			entry->has_null = true;
		}
		else
			key_put_value(column, column->type, values[i], &writer);
	}
	entry->key_length = (uint32) writer.length;

	if (writer.length < writer.capacity)
		entry_write_tid(entry->bytes + writer.length, tid);
	writer.length += ENTRY_TID_SIZE;

	if (schema->has_payload)
		put_payload(schema, values, isnull, &writer);
	return writer.length;
}

/*
 * INCLUDE columns are decompressed first, so that a row has the same entry
 * however the heap happens to store it.
 */
static pg_noinline Size
form_toasted(const KeySchema *schema, const Datum *values, const bool *isnull,
			 const ItemPointerData *tid, KeyEntry *entry)
{
	Datum plain[INDEX_MAX_KEYS];
	Size length;

	memcpy(plain, values, schema->ncolumns * sizeof(Datum));
	for (int i = 0; i < schema->ncolumns; i++)
		if (!isnull[i] && key_is_toasted(&schema->columns[i], values[i]))
			plain[i] = PointerGetDatum(PG_DETOAST_DATUM_PACKED(values[i]));
	length = form_plain(schema, plain, isnull, tid, entry);
	for (int i = 0; i < schema->ncolumns; i++)
		if (plain[i] != values[i])
			pfree(DatumGetPointer(plain[i]));
	return length;
}

void
key_read_entry(const KeySchema *schema, TreeKey stored, KeyEntry *entry)
{
	memcpy(entry->bytes, stored.bytes, stored.length);
	entry->length = stored.length;
	entry->key_length = 0;
	entry->has_null = false;
	for (int i = 0; i < schema->nkeys; i++)
	{
		const uint8 *at = entry->bytes + entry->key_length;

		entry->has_null |= at[0] != KEY_PRESENT;
		entry->key_length += key_measure_column(
			&schema->columns[i], at, (int) (entry->length - entry->key_length));
	}
}

bool
key_entry_fits(const KeySchema *schema, const Datum *values, const bool *isnull,
			   KeyEntry *entry)
{
	ItemPointerData tid;
	Size length;

	ItemPointerSet(&tid, 0, FirstOffsetNumber);
	length = form_toasted(schema, values, isnull, &tid, entry);
	entry->length = (uint32) Min(length, TREE_MAX_ENTRY);
	return length <= TREE_MAX_ENTRY;
}

void
key_form_entry(const KeySchema *schema, Relation index, const Datum *values,
			   const bool *isnull, const ItemPointerData *tid, KeyEntry *entry)
{
	bool toasted = false;
	Size length;

	if (schema->has_varwidth)
		for (int i = 0; i < schema->ncolumns; i++)
			toasted |= !isnull[i] && key_is_toasted(&schema->columns[i], values[i]);

	length = toasted ? form_toasted(schema, values, isnull, tid, entry)
					 : form_plain(schema, values, isnull, tid, entry);

	if (unlikely(length > TREE_MAX_ENTRY))
		ereport(
			ERROR,
			(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			 errmsg("index row size %zu exceeds maximum %d for index \"%s\"", length,
					TREE_MAX_ENTRY, RelationGetRelationName(index)),
			 errdetail(
				 "Index row references tuple (%u,%u).  Keys are not compressed in this index.",
				 ItemPointerGetBlockNumberNoCheck(tid),
				 ItemPointerGetOffsetNumberNoCheck(tid)),
			 errhint("Index a prefix or a hash of the value instead.")));
	entry->length = (uint32) length;
}
