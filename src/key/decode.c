/*
 * decode.c
 *	  Entries back to rows.
 *
 * The tuple is formed in place, in one pass.  Its data starts at a fixed offset
 * in the buffer, and the header, whose size depends on whether there are
 * nulls, is put in front of it last.
 *
 * An entry may come from a damaged page, so no length in it is trusted.
 */
#include "postgres.h"

#include "access/toast_compression.h"
#include "common/pg_lzcompress.h"
#include "utils/rel.h"

#include "key/codec.h"

#define DATA_OFFSET IndexInfoFindDataOffset(INDEX_NULL_MASK)
#define INITIAL_CAPACITY 256

StaticAssertDecl(TREE_BATCH_SLACK >= KEY_DECODE_SLACK,
				 "entries are decoded in their batch");

/* pglz's longest match is 273 bytes, and takes 3. */
#define PGLZ_BEST_RATIO 91

struct KeyDecoder
{
	const KeySchema *schema;
	Relation index;
	KeyTuple tuple;
	uint8 *upright;	   /* TREE_MAX_ENTRY bytes, if a descending column needs them */
	bool decompresses; /* even where the type would take a compressed value */

	/* If the index is one word and nothing else, that column. */
	const KeyColumn *only_word;

	/* The same for one ascending string that has a first level. */
	const KeyColumn *only_string;
};

void
key_report_malformed(Relation index)
{
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("index \"%s\" contains a malformed entry",
						   RelationGetRelationName(index)),
					errhint("Please REINDEX it.")));
}

char *
key_tuple_add(KeyTuple *tuple, const KeyColumn *column, Size size)
{
	Size start = att_align_nominal(tuple->length, column->attalign);
	Size needed = start + size + MAXIMUM_ALIGNOF;

	if (unlikely(needed > tuple->capacity))
	{
		tuple->buffer = repalloc(tuple->buffer, 2 * needed);
		tuple->capacity = 2 * needed;
	}

	/* Padding must be zero, or it would be read as a short varlena header. */
	memset(tuple->buffer + tuple->length, 0, MAXIMUM_ALIGNOF);
	tuple->length = start + size;
	return tuple->buffer + start;
}

char *
key_tuple_add_varlena(KeyTuple *tuple, const KeyColumn *column, Size size)
{
	char *value = key_tuple_add(tuple, column, VARHDRSZ + size);

	SET_VARSIZE(value, VARHDRSZ + size);
	return VARDATA(value);
}

static inline void
store_native(char *at, uint64 word, int width)
{
	if (width == sizeof(uint64))
		*(uint64 *) at = word;
	else if (width == sizeof(uint32))
		*(uint32 *) at = (uint32) word;
	else if (width == sizeof(uint16))
		*(uint16 *) at = (uint16) word;
	else
		*(uint8 *) at = (uint8) word;
}

bool
key_decode_whole(const KeyColumn *column, const uint8 *bytes, int length,
				 KeyReader *payload, KeyTuple *tuple)
{
	Size size = column->attlen > 0 ? (Size) column->attlen : key_get_varint(payload);
	const uint8 *saved = key_get_bytes(payload, size);

	if (saved == NULL)
		return false;

	if (column->attbyval)
		store_native(key_tuple_add(tuple, column, size), key_load_word(saved, (int) size),
					 (int) size);
	else if (column->attlen > 0)
		memcpy(key_tuple_add(tuple, column, size), saved, size);
	else if (column->attlen == -1)
		memcpy(key_tuple_add_varlena(tuple, column, size), saved, size);
	else
	{
		char *string = key_tuple_add(tuple, column, size + 1);

		memcpy(string, saved, size);
		string[size] = '\0';
		return strlen(string) == size;
	}
	return true;
}

/* "saved" is a compressed varlena less its first word: the raw size, and pglz's bytes. */
static bool
decompress(const KeyColumn *column, const uint8 *saved, Size size, KeyTuple *tuple)
{
	uint32 raw_size;

	memcpy(&raw_size, saved, sizeof(raw_size));
	return raw_size <= size * PGLZ_BEST_RATIO &&
		   pglz_decompress((const char *) saved + sizeof(raw_size),
						   (int32) (size - sizeof(raw_size)),
						   key_tuple_add_varlena(tuple, column, raw_size),
						   (int32) raw_size, true) >= 0;
}

StaticAssertDecl(TOAST_PGLZ_COMPRESSION_ID == 0, "the method's bits must leave the size");

/* If its type allows, the value stays compressed, as it would in a btree's tuple. */
static bool
decode_compressed(KeyDecoder *decoder, const KeyColumn *column, KeyReader *payload)
{
	Size size = key_get_varint(payload);
	const uint8 *saved = key_get_bytes(payload, size);
	char *value;

	if (saved == NULL || !decoder->schema->compresses || column->attlen != -1 ||
		VARHDRSZ + size < VARHDRSZ_COMPRESSED)
		return false;
	if (!column->toastable || decoder->decompresses)
		return decompress(column, saved, size, &decoder->tuple);

	value = key_tuple_add(&decoder->tuple, column, VARHDRSZ + size);
	SET_VARSIZE_COMPRESSED(value, VARHDRSZ + size);
	memcpy(value + VARHDRSZ, saved, size);
	return true;
}

KeyDecoder *
key_decoder_create(const KeySchema *schema, Relation index)
{
	KeyDecoder *decoder = palloc0(sizeof(KeyDecoder));

	decoder->schema = schema;
	decoder->index = index;
	decoder->tuple.buffer = palloc0(INITIAL_CAPACITY);
	decoder->tuple.capacity = INITIAL_CAPACITY;

	if (schema->ncolumns == 1 && schema->columns[0].word_width != 0)
		decoder->only_word = &schema->columns[0];
	if (schema->ncolumns == 1 && schema->columns[0].codec->needs_no_measure &&
		!schema->columns[0].invert)
		decoder->only_string = &schema->columns[0];
	for (int i = 0; i < schema->nkeys && decoder->upright == NULL; i++)
		if (schema->columns[i].invert && schema->columns[i].word_width == 0)
			decoder->upright = palloc(TREE_MAX_ENTRY + KEY_DECODE_SLACK);
	return decoder;
}

void
key_decoder_free(KeyDecoder *decoder)
{
	if (decoder->upright != NULL)
		pfree(decoder->upright);
	pfree(decoder->tuple.buffer);
	pfree(decoder);
}

/*
 * A tuple's size has only 13 bits, which the padding of a wide char(n) can
 * overflow.  Deforming a tuple does not look at its size.
 */
static inline IndexTuple
finish_tuple(KeyDecoder *decoder, const uint8 *tid, unsigned short flags)
{
	Size header = IndexInfoFindDataOffset(flags);
	Size size = MAXALIGN(header + decoder->tuple.length - DATA_OFFSET);
	IndexTuple tuple = (IndexTuple) (decoder->tuple.buffer + DATA_OFFSET - header);

	entry_read_tid(tid, &tuple->t_tid);
	tuple->t_info = flags | Min(size, INDEX_SIZE_MASK);
	return tuple;
}

static bool
decode_value(KeyDecoder *decoder, const KeyColumn *column, const uint8 *bytes, int length,
			 KeyReader *payload)
{
	if (column->word_width != 0)
	{
		store_native(key_tuple_add(&decoder->tuple, column, length),
					 key_load_word(bytes, length) ^ column->word_mask, length);
		return true;
	}
	if (column->invert)
	{
		uint8 *upright = decoder->upright;

		for (int i = 0; i < length; i++)
			upright[i] = ~bytes[i];
		bytes = upright;
	}
	return column->codec->decode(column, bytes, length, payload, &decoder->tuple);
}

/* Sets a bit in *present for each column that is not null. */
static bool
decode_columns(KeyDecoder *decoder, const uint8 *key, int key_length, KeyReader *payload,
			   uint64 *present)
{
	const KeySchema *schema = decoder->schema;

	for (int i = 0; i < schema->nkeys; i++)
	{
		const KeyColumn *column = &schema->columns[i];
		int length = key_measure_column(column, key, key_length);

		if (length == 0)
			return false;
		if (key[0] == KEY_PRESENT)
		{
			if (!decode_value(decoder, column, key + 1, length - 1, payload))
				return false;
			*present |= UINT64CONST(1) << i;
		}
		key += length;
		key_length -= length;
	}

	for (int i = schema->nkeys; i < schema->ncolumns; i++)
	{
		uint64 flag = key_get_word(payload, 1);

		if (flag == KEY_NULL_FIRST)
			continue;
		if (flag == KEY_COMPRESSED
				? !decode_compressed(decoder, &schema->columns[i], payload)
				: flag != KEY_PRESENT || !key_decode_whole(&schema->columns[i], NULL, 0,
														   payload, &decoder->tuple))
			return false;
		*present |= UINT64CONST(1) << i;
	}
	return key_length == 0 && !payload->failed && payload->at == payload->end;
}

StaticAssertDecl(INDEX_MAX_KEYS <= 64, "the columns' null bits must fit in a word");

static pg_noinline IndexTuple
decode_any(KeyDecoder *decoder, const uint8 *entry, uint32 length)
{
	const KeySchema *schema = decoder->schema;
	int key_length = entry_key_length(entry, length, schema->has_payload);
	unsigned short flags = schema->has_varwidth ? INDEX_VAR_MASK : 0;
	uint64 present = 0;
	KeyReader payload;

	if (length > TREE_MAX_ENTRY || key_length < 1)
		key_report_malformed(decoder->index);
	payload.at = entry + key_length + ENTRY_TID_SIZE;
	payload.end = entry + length - (schema->has_payload ? ENTRY_TRAILER_SIZE : 0);
	payload.failed = false;

	decoder->tuple.length = DATA_OFFSET;
	if (!decode_columns(decoder, entry, key_length, &payload, &present))
		key_report_malformed(decoder->index);

	if (present != PG_UINT64_MAX >> (64 - schema->ncolumns))
	{
		uint8 *bitmap = (uint8 *) decoder->tuple.buffer + sizeof(IndexTupleData);

		for (int i = 0; i < schema->ncolumns; i += 8)
			bitmap[i / 8] = (uint8) (present >> i);
		flags |= INDEX_NULL_MASK;
	}
	return finish_tuple(decoder, entry + key_length, flags);
}

/* The value is all that lies between the flag and the TID, so it need not be measured. */
static pg_noinline IndexTuple
decode_only_string(KeyDecoder *decoder, const uint8 *entry, uint32 length)
{
	int size = (int) length - 1 - ENTRY_TID_SIZE;

	if (length > TREE_MAX_ENTRY || size < 2 || entry[0] != KEY_PRESENT ||
		entry[size] != 0)
		return decode_any(decoder, entry, length);
	decoder->tuple.length = DATA_OFFSET;
	if (!decoder->only_string->codec->decode(decoder->only_string, entry + 1, size, NULL,
											 &decoder->tuple))
		key_report_malformed(decoder->index);
	return finish_tuple(decoder, entry + 1 + size,
						decoder->schema->has_varwidth ? INDEX_VAR_MASK : 0);
}

IndexTuple
key_decode_entry(KeyDecoder *decoder, const uint8 *entry, uint32 length)
{
	const KeyColumn *column = decoder->only_word;

	if (column != NULL && length == 1U + column->word_width + ENTRY_TID_SIZE &&
		entry[0] == KEY_PRESENT)
	{
		int width = column->word_width;

		store_native(decoder->tuple.buffer + DATA_OFFSET,
					 key_load_word(entry + 1, width) ^ column->word_mask, width);
		decoder->tuple.length = DATA_OFFSET + width;
		return finish_tuple(decoder, entry + 1 + width, 0);
	}
	return decoder->only_string != NULL ? decode_only_string(decoder, entry, length)
										: decode_any(decoder, entry, length);
}

/* A new decoder, whose buffer holds nothing but the entry's row, decompressed. */
static KeyDecoder *
decode_plain(const KeySchema *schema, Relation index, TreeKey entry)
{
	KeyDecoder *decoder = key_decoder_create(schema, index);
	uint8 *copy =
		memcpy(palloc(entry.length + KEY_DECODE_SLACK), entry.bytes, entry.length);

	decoder->decompresses = true;
	(void) decode_any(decoder, copy, entry.length);
	pfree(copy);
	return decoder;
}

bool
key_entries_match(const KeySchema *schema, Relation index, TreeKey a, TreeKey b)
{
	int key_length = entry_key_length(a.bytes, a.length, schema->has_payload);
	KeyDecoder *first;
	KeyDecoder *second;
	bool same;

	if (a.length == b.length && memcmp(a.bytes, b.bytes, a.length) == 0)
		return true;
	if (schema->ncolumns == schema->nkeys || key_length < 1 ||
		key_length != entry_key_length(b.bytes, b.length, schema->has_payload) ||
		memcmp(a.bytes, b.bytes, key_length + ENTRY_TID_SIZE) != 0)
		return false;

	first = decode_plain(schema, index, a);
	second = decode_plain(schema, index, b);
	same = first->tuple.length == second->tuple.length &&
		   memcmp(first->tuple.buffer, second->tuple.buffer, first->tuple.length) == 0;
	key_decoder_free(first);
	key_decoder_free(second);
	return same;
}

TreeKey
key_leading_columns(const KeySchema *schema, Relation index, TreeKey entry, int ncolumns)
{
	uint32 length = 0;

	for (int i = 0; i < ncolumns; i++)
	{
		int column = key_measure_column(&schema->columns[i], entry.bytes + length,
										(int) (entry.length - length));

		if (unlikely(column == 0))
			key_report_malformed(index);
		length += column;
	}
	return (TreeKey){entry.bytes, length};
}
