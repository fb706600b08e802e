/*
 * condition.c
 *	  Reduce scan keys to a range and a set of points.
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
#include "key/scankey.h"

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

/* Neither set of points is changed, as either may be kept for later scans. */
static void
restrict_points(KeyCondition *condition, const TreeKey *points, uint32 count)
{
	bool is_shorter = count < condition->npoints;
	const TreeKey *shorter = is_shorter ? points : condition->points;
	const TreeKey *longer = is_shorter ? condition->points : points;
	uint32 nshorter = Min(count, condition->npoints);
	uint32 nlonger = Max(count, condition->npoints);
	TreeKey *common;

	if (condition->points == NULL)
	{
		condition->points = points;
		condition->npoints = count;
		return;
	}

	common = MemoryContextAllocHuge(CurrentMemoryContext, nshorter * sizeof(TreeKey));
	condition->points = common;
	condition->npoints = 0;
	for (uint32 i = 0; i < nshorter; i++)
	{
		uint32 at = key_find_point(longer, nlonger, &shorter[i]);

		if (at < nlonger && tree_compare_keys(longer[at], shorter[i]) == 0)
			common[condition->npoints++] = shorter[i];
	}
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
	Arguments args = {key->sk_subtype, 0, NULL};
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

/* The operator comes from the opfamily, as a row comparison's keys do not carry it. */
static Oid
function_of(const KeyColumn *column, const ScanKeyData *key)
{
	Oid operator_oid;

	if (key->sk_flags & KEY_SK_FOREIGN_FUNCTION)
		return key->sk_func.fn_oid;
	operator_oid = get_opfamily_member(column->opfamily, column->type, key->sk_subtype,
									   (int16) key->sk_strategy);
	if (!OidIsValid(operator_oid))
		elog(ERROR, "missing operator %d(%u,%u) in operator family %u", key->sk_strategy,
			 column->type, key->sk_subtype, column->opfamily);
	return get_opcode(operator_oid);
}

static void
add_recheck(KeyCondition *condition, const KeyColumn *column, const ScanKeyData *key,
			const Arguments *args)
{
	KeyRecheck *recheck = palloc(sizeof(KeyRecheck));

	fmgr_info(function_of(column, key), &recheck->proc);
	recheck->collation = key->sk_collation;
	recheck->nargs = args->count;
	recheck->args = args->values;
	recheck->doubtful = (TreeKey){flag_bytes, 0};
	recheck->next = NULL;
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

/*
 * Of an array's bounds the loosest counts, and a bound takes in its whole tie group.
 * Returns whether the range is exact.
 */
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
	bool exact = !key_has_ties(column);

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
		if (key_has_ties(column))
			bound = (TreeBound){point.bytes, key_measure_group(column, point),
								end == &range.high};

		if (i == 0 || (tree_compare_bounds(&bound, end) > 0) == (end == &range.high))
			*end = bound;
	}
	restrict_range(condition, &range);
	return exact;
}

/* Narrow a condition by the key's strategy.  Returns whether that decides the key. */
static bool
add_comparison(KeyCondition *condition, const KeyColumn *column, int strategy,
			   const Arguments *args)
{
	bool ordered = column->ordered;

	if (strategy > KEY_BYTEWISE)
	{
		strategy -= KEY_BYTEWISE;
		ordered =
			column->function == NULL && column->locale == NULL && column->weights == NULL;
	}
	if (!key_can_search(column, args->type))
		return false;
	if (strategy != BTEqualStrategyNumber)
		return ordered && add_inequality(condition, column, strategy, args);
	add_equality(condition, column, args);
	return true;
}

/* As in btree, the flags that search for nulls count only beside SK_ISNULL. */
static void
add_null_key(KeyCondition *condition, const KeyColumn *column, int flags)
{
	if (flags & SK_SEARCHNULL)
	{
		TreeKey *point = palloc(sizeof(TreeKey));

		*point = (TreeKey){&flag_bytes[column->null_flag], 1};
		restrict_points(condition, point, 1);
	}
	else if (flags & SK_SEARCHNOTNULL)
		restrict_range(condition, &not_null);
	else
		restrict_to_nothing(condition);
}

/* The tie group at the one end that an inequality has given a range, or all values. */
static TreeKey
bounding_group(const TreeRange *range)
{
	const TreeBound *end =
		range->low.length > range->high.length ? &range->low : &range->high;

	return (TreeKey){end->bytes, end->length};
}

void
key_condition_of(KeyCondition *condition, const KeyColumn *column, const ScanKeyData *key)
{
	int strategy = key->sk_strategy;
	Arguments args;

	key_condition_init(condition);
	condition->restricts = true;
	if (key->sk_flags & SK_ISNULL)
	{
		add_null_key(condition, column, key->sk_flags);
		return;
	}
	if (strategy < 1 || strategy > KEY_STRATEGIES)
		elog(ERROR, "unsupported scan key: strategy %d, flags %x", strategy,
			 key->sk_flags);

	/* Every operator is strict. */
	restrict_range(condition, &not_null);
	args = get_arguments(column, key);
	if (args.count == 0)
		restrict_to_nothing(condition);
	else if (key->sk_flags & KEY_SK_FOREIGN_FUNCTION)
	{
		/* Only on the first column is btree sure to seek by the strategy. */
		if (key->sk_attno == 1)
			(void) add_comparison(condition, column, strategy, &args);
		add_recheck(condition, column, key, &args);
	}
	else if (!add_comparison(condition, column, strategy, &args))
	{
		add_recheck(condition, column, key, &args);
		if (key_has_ties(column))
			condition->rechecks->doubtful = bounding_group(&condition->range);
	}
}

void
key_condition_intersect(KeyCondition *condition, const KeyCondition *term)
{
	condition->restricts = true;
	restrict_range(condition, &term->range);
	if (term->points != NULL)
	{
		restrict_points(condition, term->points, term->npoints);
		condition->reused |= term->reused;
	}

	/* A copy, because the list runs through it. */
	if (term->rechecks != NULL)
	{
		KeyRecheck *recheck = palloc(sizeof(KeyRecheck));

		*recheck = *term->rechecks;
		fmgr_info_copy(&recheck->proc, &term->rechecks->proc, CurrentMemoryContext);
		recheck->next = condition->rechecks;
		condition->rechecks = recheck;
	}
}

/* How many of the points lie before a bound. */
static uint32
count_points_before(const KeyCondition *condition, const TreeBound *bound)
{
	uint32 low = 0;
	uint32 high = condition->npoints;

	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;
		const TreeKey *point = &condition->points[middle];

		if (tree_entry_follows(point->bytes, point->length, bound))
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

bool
key_condition_finish(KeyCondition *condition)
{
	TreeRange *range = &condition->range;
	const TreeKey *first;
	const TreeKey *end;

	if (tree_compare_bounds(&range->low, &range->high) >= 0)
		return false;
	if (condition->points == NULL)
		return true;

	first = condition->points + count_points_before(condition, &range->low);
	end = condition->points + count_points_before(condition, &range->high);
	if (first == end)
		return false;

	condition->points = first;
	condition->npoints = (uint32) (end - first);
	*range = (TreeRange){{first->bytes, first->length, false},
						 {end[-1].bytes, end[-1].length, true}};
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
