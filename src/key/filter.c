/*
 * filter.c
 *	  Scan keys to ranges of entries.
 *
 * Keys that are all plain equalities make one prefix, by a short path. Any others become
 * terms, and the terms one conjunction. A row comparison makes several, as (a, b) > (x,
 * y) means "a > x, or a = x and b > y", and the scan reads their union.
 */
#include "postgres.h"

#include "common/int.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "key/cast.h"
#include "key/conjunction.h"
#include "key/filter.h"
#include "key/scankey.h"
#include "key/terms.h"

#define SIMPLE_CAPACITY 504

struct KeyFilter
{
	const KeySchema *schema;
	KeySearch search;

	/* The whole search, when each key is a plain equality. */
	TreeRange simple_range;
	TreeKey simple_prefix;
	uint8 simple_bytes[SIMPLE_CAPACITY + KEY_WRITER_SLACK];

	/* The rest is made when first needed. */
	MemoryContext per_set;
	KeyTerms terms;
	KeyRechecker rechecker;

	/* In per_set.  An entry matches if it meets any one.  None for a simple search. */
	KeyConjunction *alternatives;
	int nalternatives;
};

KeyFilter *
key_filter_create(const KeySchema *schema, Relation index)
{
	KeyFilter *filter = palloc(sizeof(KeyFilter));

	filter->schema = schema;
	filter->simple_prefix.bytes = filter->simple_bytes;
	filter->simple_range =
		(TreeRange){{filter->simple_bytes, 0, false}, {filter->simple_bytes, 0, true}};
	filter->per_set = NULL;
	filter->terms = (KeyTerms){0};
	filter->rechecker = (KeyRechecker){.index = index, .home = CurrentMemoryContext};
	filter->nalternatives = 0;
	return filter;
}

void
key_filter_free(KeyFilter *filter)
{
	if (filter->per_set != NULL)
	{
		MemoryContextDelete(filter->per_set);
		key_terms_free(&filter->terms);
		key_rechecker_free(&filter->rechecker);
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
		type = key->sk_subtype;
		if (!OidIsValid(type))
		{
			if (!key_has_own_operator(column, key))
				return false;
			type = column->type;
		}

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
	filter->nalternatives = 0;
	filter->search =
		(KeySearch){.ranges = &filter->simple_range,
					.nranges = 1,
					.prefixes = nkeys > 0 ? &filter->simple_prefix : NULL,
					.whole_keys = nkeys == schema->nkeys,
					.exact = true,
					.ties = (uint32) ((uint64) schema->ties >> nkeys << nkeys)};
	return true;
}

/* The number of keys in the row comparison that begins at a term: 1 if it is no row. */
static int
row_length(const KeyTerm *term)
{
	int length = 1;

	while (term[length - 1].continues)
		length++;
	return length;
}

static int
count_alternatives(const KeyTerms *terms)
{
	int count = 1;

	for (int i = 0; i < terms->count; i += row_length(&terms->terms[i]))
	{
		if (pg_mul_s32_overflow(count, row_length(&terms->terms[i]), &count))
			ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
							errmsg("too many row comparisons in one index scan")));
	}
	return count;
}

/*
 * Each alternative has one member of each row decide it, and the earlier members tie.
 * Its number says which, with a digit for each row whose base is that row's length.
 */
static bool
make_alternative(KeyFilter *filter, int number, KeyConjunction *alternative)
{
	const KeyTerm *row = filter->terms.terms;

	key_conjunction_init(alternative, filter->schema);
	for (; row < filter->terms.terms + filter->terms.count; row += row_length(row))
	{
		const KeyTerm *deciding = row + number % row_length(row);

		number /= row_length(row);
		for (const KeyTerm *tied = row; tied < deciding; tied++)
			key_conjunction_add(alternative, tied->column, &tied->tie);
		key_conjunction_add(alternative, deciding->column, &deciding->condition);
	}
	return key_conjunction_finish(alternative);
}

static int
compare_ranges(const void *a, const void *b)
{
	return tree_compare_bounds(&((const TreeRange *) a)->low,
							   &((const TreeRange *) b)->low);
}

/* Sort ranges and join those that overlap or touch.  Returns how many are left. */
static uint32
merge_ranges(TreeRange *ranges, uint32 count)
{
	uint32 last = 0;

	qsort(ranges, count, sizeof(TreeRange), compare_ranges);
	for (uint32 i = 1; i < count; i++)
	{
		if (tree_compare_bounds(&ranges[i].low, &ranges[last].high) > 0)
			ranges[++last] = ranges[i];
		else if (tree_compare_bounds(&ranges[i].high, &ranges[last].high) > 0)
			ranges[last].high = ranges[i].high;
	}
	return last + 1;
}

static void
unite_plans(KeyFilter *filter)
{
	TreeRange *ranges;
	Size count = 0;
	bool exact = true;

	for (int i = 0; i < filter->nalternatives; i++)
		count += filter->alternatives[i].search.nranges;
	ranges = MemoryContextAllocHuge(CurrentMemoryContext, count * sizeof(TreeRange));

	count = 0;
	for (int i = 0; i < filter->nalternatives; i++)
	{
		KeyConjunction *alternative = &filter->alternatives[i];

		memcpy(ranges + count, alternative->search.ranges,
			   alternative->search.nranges * sizeof(TreeRange));
		count += alternative->search.nranges;
		exact &= alternative->search.exact;

		/* It will be asked about entries from the others' ranges. */
		alternative->nsettled = 0;
	}
	filter->search = (KeySearch){.ranges = ranges,
								 .nranges = merge_ranges(ranges, (uint32) count),
								 .exact = exact};
}

/* Does every alternative hold a column to the same one value? */
static bool
is_constant(const KeyFilter *filter, int column)
{
	for (int i = 0; i < filter->nalternatives; i++)
	{
		const KeyConjunction *alternative = &filter->alternatives[i];

		if (column >= alternative->nconditions ||
			alternative->conditions[column].npoints != 1 ||
			tree_compare_keys(alternative->conditions[column].points[0],
							  filter->alternatives[0].conditions[column].points[0]) != 0)
			return false;
	}
	return true;
}

static uint32
find_ties(const KeyFilter *filter)
{
	uint32 ties = filter->schema->ties;

	for (int i = 0; i < filter->schema->nkeys && ties >> i != 0; i++)
	{
		if (is_constant(filter, i))
			ties &= ~(1U << i);
	}
	return ties;
}

static void
set_normalized(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	MemoryContext home = filter->rechecker.home;
	MemoryContext caller;
	int count;

	if (filter->nalternatives > 0 && key_terms_unchanged(&filter->terms, keys, nkeys))
		return;
	if (filter->per_set == NULL)
		filter->per_set =
			AllocSetContextCreate(home, "art_index scan keys", ALLOCSET_DEFAULT_SIZES);
	else
		MemoryContextReset(filter->per_set);
	filter->nalternatives = 0;
	filter->search = (KeySearch){.exact = true};

	caller = MemoryContextSwitchTo(filter->per_set);
	key_terms_set(&filter->terms, filter->schema, keys, nkeys, home);
	count = count_alternatives(&filter->terms);
	filter->alternatives = palloc(count * sizeof(KeyConjunction));
	for (int number = 0; number < count; number++)
		filter->nalternatives += make_alternative(
			filter, number, &filter->alternatives[filter->nalternatives]);

	if (filter->nalternatives == 1)
		filter->search = filter->alternatives[0].search;
	else if (filter->nalternatives > 1)
		unite_plans(filter);
	filter->search.ties = find_ties(filter);
	MemoryContextSwitchTo(caller);
}

static pg_noinline void
set_general(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	ScanKey normalized = NULL;

	if (unlikely(!key_scan_keys_are_normal(filter->schema, keys, nkeys)))
		keys = normalized = key_normalize_scan_keys(filter->schema, keys, &nkeys);
	set_normalized(filter, keys, nkeys);
	if (normalized != NULL)
		pfree(normalized);
}

const KeySearch *
key_filter_set(KeyFilter *filter, const ScanKeyData *keys, int nkeys)
{
	if (!set_simple(filter, keys, nkeys))
		set_general(filter, keys, nkeys);
	return &filter->search;
}

bool
key_filter_match(KeyFilter *filter, const uint8 *entry, uint32 length, bool backward,
				 TreeBound *skip_to)
{
	for (int i = 0; i < filter->nalternatives; i++)
	{
		TreeBound next;

		if (key_conjunction_match(&filter->alternatives[i], &filter->rechecker, entry,
								  length, backward, &next))
			return true;
		if (i == 0 || (tree_compare_bounds(&next, skip_to) > 0) == backward)
			*skip_to = next;
	}
	return false;
}
