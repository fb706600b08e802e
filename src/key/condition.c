/*
 * condition.c
 *	  Reduce a column's scan keys to a range and a set of points.
 *
 * Everything here is in the index's order, with the flag byte included, so
 * that nulls and descending columns need no care after this file.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "key/cast.h"
#include "key/condition.h"
#include "key/points.h"

/*
 * A search value is cut off here.  No entry is this long, so the rest can't
 * change how it compares with one.
 */
#define MAX_SEARCH_LENGTH (TREE_MAX_ENTRY + 1)

/* A scan key's arguments: one, or an array's, without nulls and not toasted. */
typedef struct Arguments
{
	Oid type;
	int count;
	Datum *values;
} Arguments;

static const uint8 flag_bytes[] = {KEY_NULL_FIRST, KEY_PRESENT, KEY_NULL_LAST};

static const TreeRange not_null = {{&flag_bytes[KEY_PRESENT], 1, false},
								   {&flag_bytes[KEY_PRESENT], 1, true}};

static void
restrict_range(KeyCondition *condition, const TreeRange *range)
{
	if (tree_compare_bounds(&range->low, &condition->range.low) > 0)
		condition->range.low = range->low;
	if (tree_compare_bounds(&range->high, &condition->range.high) < 0)
		condition->range.high = range->high;
}

static void
restrict_points(KeyCondition *condition, TreeKey *points, uint32 count)
{
	uint32 kept = 0;

	if (condition->points == NULL)
		kept = count;
	else
		for (uint32 i = 0; i < count; i++)
		{
			uint32 at = key_find_point(condition->points, condition->npoints, &points[i]);

			if (at < condition->npoints &&
				key_compare_points(&condition->points[at], &points[i]) == 0)
				points[kept++] = points[i];
		}
	condition->points = points;
	condition->npoints = kept;
}

static void
restrict_to_nothing(KeyCondition *condition)
{
	condition->range.high = (TreeBound){NULL, 0, false};
}

static TreeKey
encode(const KeyColumn *column, Oid type, Datum value)
{
	uint8 bytes[MAX_SEARCH_LENGTH + KEY_WRITER_SLACK];
	KeyWriter writer = {bytes, MAX_SEARCH_LENGTH, 0};
	uint32 length;

	key_put_value(column, type, value, &writer);
	length = (uint32) Min(writer.length, writer.capacity);
	return (TreeKey){memcpy(palloc(length), bytes, length), length};
}

static Arguments
get_arguments(const KeyColumn *column, const ScanKeyData *key)
{
	Arguments args = {OidIsValid(key->sk_subtype) ? key->sk_subtype : column->type, 0,
					  NULL};
	int16 length = column->attlen;

	if (key->sk_flags & SK_SEARCHARRAY)
	{
		ArrayType *array = DatumGetArrayTypeP(key->sk_argument);
		bool *nulls = NULL;
		bool byval;
		char align;
		int count;

		get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &byval, &align);
		deconstruct_array(array, ARR_ELEMTYPE(array), length, byval, align, &args.values,
						  ARR_HASNULL(array) ? &nulls : NULL, &count);
		if (nulls == NULL)
			args.count = count;
		else
			for (int i = 0; i < count; i++)
				if (!nulls[i])
					args.values[args.count++] = args.values[i];
		return args;
	}

	/* Only a value on its own can be toasted: an array's elements never are. */
	if (args.type != column->type && !key_searches_by_word(column, args.type))
		length = get_typlen(args.type);
	args.count = 1;
	args.values = palloc(sizeof(Datum));
	args.values[0] = length == -1
						 ? PointerGetDatum(PG_DETOAST_DATUM_PACKED(key->sk_argument))
						 : key->sk_argument;
	return args;
}

static void
add_recheck(KeyCondition *condition, const ScanKeyData *key, const Arguments *args)
{
	KeyRecheck *recheck = palloc(sizeof(KeyRecheck));

	fmgr_info_copy(&recheck->proc, unconstify(FmgrInfo *, &key->sk_func),
				   CurrentMemoryContext);
	recheck->collation = key->sk_collation;
	recheck->nargs = args->count;
	recheck->args = args->values;
	recheck->next = condition->rechecks;
	condition->rechecks = recheck;
}

/* A long IN list of integers, the common case, is encoded into one block. */
static uint32
encode_words(const KeyColumn *column, const Arguments *args, TreeKey *points)
{
	int width = column->word_width;
	uint8 *at = MemoryContextAllocHuge(
		CurrentMemoryContext, (Size) args->count * (1 + width) + KEY_WRITER_SLACK);
	uint32 count = 0;

	for (int i = 0; i < args->count; i++)
	{
		uint64 word;

		if (!key_word_equal_to(column, args->type, args->values[i], &word))
			continue;
		at[0] = KEY_PRESENT;
		key_store_word(at + 1, word ^ column->word_mask, width);
		points[count++] = (TreeKey){at, 1 + width};
		at += 1 + width;
	}
	return count;
}

static void
add_equality(KeyCondition *condition, const KeyColumn *column, const Arguments *args)
{
	Size room = args->count;
	TreeKey *points =
		MemoryContextAllocHuge(CurrentMemoryContext, room * sizeof(TreeKey));
	uint32 count = 0;

	if (key_searches_by_word(column, args->type))
		count = encode_words(column, args, points);
	else
		for (int i = 0; i < args->count; i++)
		{
			KeyCast cast;

			CHECK_FOR_INTERRUPTS();
			key_cast(column, args->type, args->values[i], &cast);
			if (count + cast.nequals > room)
			{
				room = 2 * room + cast.nequals;
				points = repalloc_huge(points, room * sizeof(TreeKey));
			}
			for (int j = 0; j < cast.nequals; j++)
				points[count++] = encode(column, cast.type, cast.equals[j]);
		}
	restrict_points(condition, points, key_sort_points(points, count));
}

/* Of an array's bounds the loosest counts.  Returns whether the range is exact. */
static bool
add_inequality(KeyCondition *condition, const KeyColumn *column, int strategy,
			   const Arguments *args)
{
	bool upper = strategy < BTEqualStrategyNumber;
	bool after_equal =
		strategy == BTLessEqualStrategyNumber || strategy == BTGreaterStrategyNumber;
	bool descending = column->invert != 0;
	TreeRange range = not_null;
	TreeBound *end = upper != descending ? &range.high : &range.low;
	bool exact = true;

	for (int i = 0; i < args->count; i++)
	{
		KeyCast cast;
		KeyPlace place;
		TreeKey point;
		TreeBound bound;

		CHECK_FOR_INTERRUPTS();
		key_cast(column, args->type, args->values[i], &cast);
		exact &= cast.exact;
		place = upper ? cast.high : cast.low;
		point = encode(column, cast.type, place.value);
		bound =
			(TreeBound){point.bytes, point.length,
						(place.side == 0 ? after_equal : place.side > 0) != descending};

		if (i == 0 || (tree_compare_bounds(&bound, end) > 0) == (end == &range.high))
			*end = bound;
	}
	restrict_range(condition, &range);
	return exact;
}

void
key_condition_add(KeyCondition *condition, const KeyColumn *column,
				  const ScanKeyData *key)
{
	int strategy = key->sk_strategy;
	bool ordered = column->ordered;
	bool searchable;
	Arguments args;

	condition->restricts = true;
	if (key->sk_flags & SK_SEARCHNULL)
	{
		TreeKey *point = palloc(sizeof(TreeKey));

		*point = (TreeKey){&flag_bytes[column->null_flag], 1};
		restrict_points(condition, point, 1);
		return;
	}

	/* Every operator is strict. */
	restrict_range(condition, &not_null);
	if (key->sk_flags & SK_SEARCHNOTNULL)
		return;
	if (key->sk_flags & SK_ISNULL)
	{
		restrict_to_nothing(condition);
		return;
	}

	if ((key->sk_flags & SK_ROW_HEADER) || strategy < 1 || strategy > KEY_STRATEGIES)
		elog(ERROR, "unsupported scan key: strategy %d, flags %x", strategy,
			 key->sk_flags);
	if (strategy > KEY_BYTEWISE)
	{
		strategy -= KEY_BYTEWISE;
		ordered = column->function == NULL && column->locale == NULL;
	}

	args = get_arguments(column, key);
	searchable = key_can_search(column, args.type);
	if (args.count == 0)
		restrict_to_nothing(condition);
	else if (searchable && strategy == BTEqualStrategyNumber)
		add_equality(condition, column, &args);
	else if (!searchable || !ordered ||
			 !add_inequality(condition, column, strategy, &args))
		add_recheck(condition, key, &args);
}

bool
key_condition_finish(KeyCondition *condition)
{
	TreeRange *range = &condition->range;
	TreeKey *first = condition->points;
	TreeKey *last;

	if (tree_compare_bounds(&range->low, &range->high) >= 0)
		return false;
	if (first == NULL)
		return true;
	if (condition->npoints == 0)
		return false;

	last = first + condition->npoints - 1;
	while (first < last && !tree_entry_follows(first->bytes, first->length, &range->low))
		first++;
	while (first < last && tree_entry_follows(last->bytes, last->length, &range->high))
		last--;
	if (!tree_entry_follows(first->bytes, first->length, &range->low) ||
		tree_entry_follows(last->bytes, last->length, &range->high))
		return false;

	condition->points = first;
	condition->npoints = (uint32) (last - first) + 1;
	*range = (TreeRange){{first->bytes, first->length, false},
						 {last->bytes, last->length, true}};
	return true;
}

bool
key_recheck(KeyRecheck *rechecks, Datum value)
{
	for (KeyRecheck *recheck = rechecks; recheck != NULL; recheck = recheck->next)
	{
		bool passed = false;

		for (int i = 0; i < recheck->nargs && !passed; i++)
			passed = DatumGetBool(FunctionCall2Coll(&recheck->proc, recheck->collation,
													value, recheck->args[i]));
		if (!passed)
			return false;
	}
	return true;
}
