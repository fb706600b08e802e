/*
 * prefix.c
 *	  Values for the leading columns, to the bytes that equal entries begin with.
 */
#include "postgres.h"

#include "key/cast.h"
#include "key/condition.h"
#include "key/prefix.h"

bool
key_can_prefix(const KeySchema *schema, int number, Oid type)
{
	const KeyColumn *column = &schema->columns[number];

	return type == column->type || key_searches_by_word(column, type) ||
		   (column->word_width == 0 && (type == TEXTOID || type == NAMEOID) &&
			key_can_search(column, type));
}

uint32
key_form_prefix(const KeySchema *schema, int count, const Oid *types, const Datum *values,
				uint8 *bytes)
{
	KeyWriter writer = {bytes, TREE_MAX_ENTRY, 0};

	for (int i = 0; i < count; i++)
	{
		const KeyColumn *column = &schema->columns[i];
		Datum value = values[i];
		uint64 word;

		if (column->word_width != 0)
		{
			if (!key_word_equal_to(column, types[i], value, &word))
				return 0;
			key_put_byte(&writer, KEY_PRESENT);
			key_put_word(&writer, word ^ column->word_mask, column->word_width);
			continue;
		}
		if (types[i] == column->type ? column->attlen == -1 : types[i] == TEXTOID)
			value = PointerGetDatum(PG_DETOAST_DATUM_PACKED(value));
		key_put_value(column, types[i], value, &writer);
	}
	return writer.length < TREE_MAX_ENTRY ? (uint32) writer.length : 0;
}

bool
key_narrow_column(const KeySchema *schema, int number, const ScanKeyData *keys, int nkeys,
				  TreeRange *range)
{
	KeyCondition all = {.range = *range};
	bool may_match;

	for (const ScanKeyData *key = keys; key < keys + nkeys; key++)
	{
		KeyCondition term;

		if (key->sk_attno != number + 1)
			continue;
		key_condition_of(&term, &schema->columns[number], key);
		key_condition_intersect(&all, &term);
	}
	may_match = key_condition_finish(&all);
	*range = all.range;
	return may_match;
}
