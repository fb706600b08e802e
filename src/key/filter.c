/*
 * filter.c
 *	  Combine the columns' conditions into ranges, and test entries against them.
 *
 * The leading columns that are held to points multiply out into prefixes, and
 * the next column's range is appended to each.  Conditions after that are left
 * to key_filter_match(), which tells the scan how far it may skip.
 */
#include "postgres.h"

#include "utils/memutils.h"
#include "utils/rel.h"

#include "key/cast.h"
#include "key/condition.h"
#include "key/filter.h"
#include "key/points.h"

/*
 * Past this many prefixes, or this many bytes of them, a second array is not
 * multiplied out.  Skipping finds the same rows, and costs nothing for the
 * combinations that lie between two neighbouring entries.
 */
#define MAX_PRODUCT 4096
#define MAX_PRODUCT_BYTES (1024 * 1024)

#define SIMPLE_CAPACITY 504

struct KeyFilter
{
	const KeySchema *schema;
	Relation index;
	KeyPlan plan;

	/* The whole plan, when each key is a plain equality. */
	TreeRange simple_range;
	TreeKey simple_prefix;
	uint8 simple_bytes[SIMPLE_CAPACITY + KEY_WRITER_SLACK];

	/* The rest is made when first needed. */
	MemoryContext home;
	MemoryContext per_set;
	MemoryContext per_recheck;
	KeyDecoder *decoder;

	/* In per_set. */
	KeyCondition *conditions;
	int nconditions; /* up to the last column that has one */
	int nsettled;	 /* leading columns that all entries in the ranges satisfy */
	uint8 *skip_bytes;
	Size skip_capacity;
};

KeyFilter *
key_filter_create(const KeySchema *schema, Relation index)
{
	KeyFilter *filter = palloc(sizeof(KeyFilter));

	filter->schema = schema;
	filter->index = index;
	filter->simple_prefix.bytes = filter->simple_bytes;
	filter->simple_range =
		(TreeRange){{filter->simple_bytes, 0, false}, {filter->simple_bytes, 0, true}};
	filter->home = CurrentMemoryContext;
	filter->per_set = NULL;
	filter->per_recheck = NULL;
	filter->decoder = NULL;
	filter->nconditions = 0;
	return filter;
}

void
key_filter_free(KeyFilter *filter)
{
	if (filter->per_set != NULL)
		MemoryContextDelete(filter->per_set);
	if (filter->decoder != NULL)
	{
		MemoryContextDelete(filter->per_recheck);
		key_decoder_free(filter->decoder);
	}
	pfree(filter);
}

/*
 * The inner side of a nested loop comes through here for each outer row.  Takes
 * one short, plain equality on each leading column, and refuses all else.
 */
static inline bool
set_simple(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	const KeySchema *schema = filter->schema;
	KeyWriter writer = {filter->simple_bytes, SIMPLE_CAPACITY, 0};

	for (int i = 0; i < nkeys; i++)
	{
		const ScanKeyData *key = &keys[i];
		const KeyColumn *column;
		Oid type;
		uint64 word;

		if (key->sk_flags != 0 || key->sk_strategy != BTEqualStrategyNumber ||
			key->sk_attno != i + 1 || i >= schema->nkeys)
			return false;
		column = &schema->columns[i];
		type = OidIsValid(key->sk_subtype) ? key->sk_subtype : column->type;

		if (key_searches_by_word(column, type))
		{
			if (!key_word_equal_to(column, type, key->sk_argument, &word))
				return false;
			key_put_byte(&writer, KEY_PRESENT);
			key_put_word(&writer, word ^ column->word_mask, column->word_width);
		}
		else if (type == column->type && !key_is_toasted(column, key->sk_argument))
			key_put_value(column, type, key->sk_argument, &writer);
		else
			return false;
	}
	if (writer.length > writer.capacity)
		return false;

	filter->simple_prefix.length = (uint32) writer.length;
	filter->simple_range.low.length = (uint32) writer.length;
	filter->simple_range.high.length = (uint32) writer.length;
	filter->nconditions = 0;
	filter->plan = (KeyPlan){.ranges = &filter->simple_range,
							 .nranges = 1,
							 .prefixes = nkeys > 0 ? &filter->simple_prefix : NULL,
							 .whole_keys = nkeys == schema->nkeys,
							 .exact = true};
	return true;
}

/* False if nothing can match. */
static bool
gather_conditions(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	const KeySchema *schema = filter->schema;
	int count = 0;

	filter->conditions = palloc(schema->nkeys * sizeof(KeyCondition));
	for (int i = 0; i < nkeys; i++)
	{
		int column = keys[i].sk_attno - 1;

		if (column < 0 || column >= schema->nkeys)
			elog(ERROR, "scan key on column %d, which is not a key column", column + 1);
		while (count <= column)
			key_condition_init(&filter->conditions[count++]);
		key_condition_add(&filter->conditions[column], &schema->columns[column],
						  &keys[i]);
	}

	for (int i = 0; i < count; i++)
		if (!key_condition_finish(&filter->conditions[i]))
			return false;
	filter->nconditions = count;
	return true;
}

static inline TreeKey
concatenate(TreeKey prefix, const uint8 *bytes, uint32 length)
{
	uint8 *joined;

	if (length == 0)
		return prefix;
	if (prefix.length == 0)
		return (TreeKey){bytes, length};
	joined = palloc(prefix.length + length);
	memcpy(joined, prefix.bytes, prefix.length);
	memcpy(joined + prefix.length, bytes, length);
	return (TreeKey){joined, prefix.length + length};
}

static inline TreeBound
extend(TreeKey prefix, const TreeBound *bound)
{
	TreeKey joined = concatenate(prefix, bound->bytes, bound->length);

	return (TreeBound){joined.bytes, joined.length, bound->after};
}

static uint64
total_length(const TreeKey *points, uint32 count)
{
	uint64 total = 0;

	for (uint32 i = 0; i < count; i++)
		total += points[i].length;
	return total;
}

/* Follow each prefix with each point, unless that would make too many. */
static bool
multiply(const TreeKey **prefixes, uint32 *count, const KeyCondition *condition)
{
	uint64 product = (uint64) *count * condition->npoints;
	TreeKey *result;
	TreeKey *next;

	if (*count > 1 && condition->npoints > 1 &&
		(product > MAX_PRODUCT ||
		 total_length(*prefixes, *count) * condition->npoints +
				 total_length(condition->points, condition->npoints) * *count >
			 MAX_PRODUCT_BYTES))
		return false;

	result = next =
		MemoryContextAllocHuge(CurrentMemoryContext, product * sizeof(TreeKey));
	for (uint32 i = 0; i < *count; i++)
		for (uint32 j = 0; j < condition->npoints; j++)
			*next++ = concatenate((*prefixes)[i], condition->points[j].bytes,
								  condition->points[j].length);
	*prefixes = result;
	*count = (uint32) product;
	return true;
}

static void
make_plan(KeyFilter *filter)
{
	static const TreeKey no_prefix = {(const uint8 *) "", 0};
	const KeyCondition *conditions = filter->conditions;
	const TreeKey *prefixes = &no_prefix;
	TreeRange last = {.high.after = true};
	TreeRange *ranges;
	uint32 count = 1;
	int used = 0;

	if (conditions[0].points != NULL)
	{
		prefixes = conditions[0].points;
		count = conditions[0].npoints;
		used = 1;
		while (used < filter->nconditions && conditions[used].points != NULL &&
			   multiply(&prefixes, &count, &conditions[used]))
			used++;
	}

	filter->nsettled = used;
	if (used < filter->nconditions)
	{
		last = conditions[used].range;
		if (conditions[used].points == NULL)
			filter->nsettled++;
	}
	for (int i = filter->nsettled - 1; i >= 0; i--)
		if (conditions[i].rechecks != NULL)
			filter->nsettled = i;

	ranges = MemoryContextAllocHuge(CurrentMemoryContext, count * sizeof(TreeRange));
	for (uint32 i = 0; i < count; i++)
	{
		ranges[i].low = extend(prefixes[i], &last.low);
		ranges[i].high = extend(prefixes[i], &last.high);
	}

	filter->plan =
		(KeyPlan){.ranges = ranges,
				  .nranges = count,
				  .prefixes = used > 0 && last.low.length == 0 ? prefixes : NULL,
				  .whole_keys = used == filter->schema->nkeys,
				  .exact = filter->nsettled == filter->nconditions};
}

static pg_noinline void
set_general(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	MemoryContext caller;

	if (filter->per_set == NULL)
		filter->per_set = AllocSetContextCreate(filter->home, "art_index scan keys",
												ALLOCSET_DEFAULT_SIZES);
	else
		MemoryContextReset(filter->per_set);
	filter->nconditions = 0;
	filter->skip_capacity = 0;
	filter->plan = (KeyPlan){.exact = true};

	caller = MemoryContextSwitchTo(filter->per_set);
	if (gather_conditions(filter, keys, nkeys))
		make_plan(filter);
	MemoryContextSwitchTo(caller);
}

const KeyPlan *
key_filter_set(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	if (!set_simple(filter, keys, nkeys))
		set_general(filter, keys, nkeys);
	return &filter->plan;
}

/*
 * Does a column's value meet its condition?  If not, *next is the place in that
 * column from which a later value might, which may be the column's far end.
 */
static inline bool
column_matches(const KeyCondition *condition, const TreeKey *value, bool backward,
			   TreeBound *next)
{
	const TreeRange *range = &condition->range;
	const TreeKey *point;

	if (!tree_entry_follows(value->bytes, value->length, &range->low))
	{
		*next = backward ? (TreeBound){NULL, 0, false} : range->low;
		return false;
	}
	if (tree_entry_follows(value->bytes, value->length, &range->high))
	{
		*next = backward ? range->high : (TreeBound){NULL, 0, true};
		return false;
	}
	if (condition->points == NULL || condition->npoints == 1)
		return true;

	/* Being in the range, the value is a point or lies between two. */
	point =
		&condition->points[key_find_point(condition->points, condition->npoints, value)];
	if (key_compare_points(point, value) == 0)
		return true;
	if (backward)
		point--;
	*next = (TreeBound){point->bytes, point->length, backward};
	return false;
}

static bool
passes_rechecks(KeyFilter *filter, int column, const uint8 *entry, uint32 length)
{
	MemoryContext caller = MemoryContextSwitchTo(filter->home);
	IndexTuple tuple;
	Datum value;
	bool isnull;
	bool passed;

	if (filter->decoder == NULL)
	{
		filter->per_recheck = AllocSetContextCreate(filter->home, "art_index recheck",
													ALLOCSET_SMALL_SIZES);
		filter->decoder = key_decoder_create(filter->schema, filter->index);
	}
	MemoryContextSwitchTo(filter->per_recheck);

	tuple = key_decode_entry(filter->decoder, entry, length);
	value = index_getattr(tuple, column + 1, RelationGetDescr(filter->index), &isnull);
	passed = !isnull && key_recheck(filter->conditions[column].rechecks, value);

	MemoryContextSwitchTo(caller);
	MemoryContextReset(filter->per_recheck);
	return passed;
}

/* A bound in a column, under the entry's own earlier columns. */
static TreeBound
bound_under(KeyFilter *filter, const uint8 *entry, uint32 offset, const TreeBound *bound)
{
	uint32 length = offset + bound->length;

	if (length >= filter->skip_capacity)
	{
		filter->skip_bytes = MemoryContextAlloc(filter->per_set, 2 * (Size) length + 1);
		filter->skip_capacity = 2 * (Size) length + 1;
	}
	memcpy(filter->skip_bytes, entry, offset);
	if (bound->length > 0)
		memcpy(filter->skip_bytes + offset, bound->bytes, bound->length);
	return (TreeBound){filter->skip_bytes, length, bound->after};
}

bool
key_filter_match(KeyFilter *filter, const uint8 *entry, uint32 length, bool backward,
				 TreeBound *skip_to)
{
	uint32 offset = 0;

	for (int i = 0; i < filter->nconditions; i++)
	{
		const KeyCondition *condition = &filter->conditions[i];
		TreeKey value = {entry + offset,
						 key_measure_column(&filter->schema->columns[i], entry + offset,
											(int) (length - offset))};
		TreeBound next;

		if (value.length == 0)
			key_report_malformed(filter->index);

		if (i >= filter->nsettled && condition->restricts)
		{
			if (!column_matches(condition, &value, backward, &next))
			{
				*skip_to = bound_under(filter, entry, offset, &next);
				return false;
			}
			if (condition->rechecks != NULL && !passes_rechecks(filter, i, entry, length))
			{
				next = (TreeBound){value.bytes, value.length, !backward};
				*skip_to = bound_under(filter, entry, offset, &next);
				return false;
			}
		}
		offset += value.length;
	}
	return true;
}
