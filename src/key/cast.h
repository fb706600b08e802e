/*
 * cast.h
 *	  Place a search value of another type among a column's values.
 */
#ifndef ART_KEY_CAST_H
#define ART_KEY_CAST_H

#include "catalog/pg_type.h"

#include "key/codec.h"

/* Local times that can mean one instant: one for each offset in force near it. */
#define KEY_MAX_EQUALS 8

/* A place among a column's values. */
typedef struct KeyPlace
{
	Datum value;
	int side; /* at the value if 0, else just below (-1) or above (1) it */
} KeyPlace;

typedef struct KeyCast
{
	Oid type; /* of the values here; key_put_value() accepts it */

	/*
	 * Whatever lies below "low" is less than the search value, and whatever
	 * lies above "high" is greater.  If "exact", the two are one place.
	 */
	KeyPlace low;
	KeyPlace high;
	bool exact;

	/* All of the column's values that equal the search value. */
	int nequals;
	Datum equals[KEY_MAX_EQUALS];
} KeyCast;

/* If not, the operator has to be tried on each of the column's values. */
extern bool key_can_search(const KeyColumn *column, Oid type);

/* The value is not null or toasted, and key_can_search() accepts its type. */
extern void key_cast(const KeyColumn *column, Oid type, Datum value, KeyCast *cast);

static inline bool
key_is_integer(Oid type)
{
	return type == INT8OID || type == INT4OID || type == INT2OID;
}

static inline int64
key_integer_of(Oid type, Datum value)
{
	if (type == INT8OID)
		return DatumGetInt64(value);
	return type == INT4OID ? DatumGetInt32(value) : DatumGetInt16(value);
}

/* The largest value of an integer column. */
static inline int64
key_integer_max(const KeyColumn *column)
{
	return PG_INT64_MAX >> (64 - 8 * column->word_width);
}

/* Can key_word_equal_to() stand in for key_cast() in a search for equality? */
static inline bool
key_searches_by_word(const KeyColumn *column, Oid type)
{
	return column->word_width != 0 &&
		   (type == column->type ||
			(key_is_integer(type) && key_is_integer(column->type)));
}

/* False if the column has no such value. */
static inline bool
key_word_equal_to(const KeyColumn *column, Oid type, Datum value, uint64 *word)
{
	int64 integer;

	if (type == column->type)
	{
		*word = key_word_of(value, column->word_width);
		return true;
	}
	integer = key_integer_of(type, value);
	*word = (uint64) integer;
	return integer <= key_integer_max(column) && integer >= -key_integer_max(column) - 1;
}

#endif
