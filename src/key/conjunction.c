/*
 * conjunction.c
 *	  Combine conditions that must all hold into ranges, and test entries against them.
 *
 * The leading columns that are held to points multiply out into prefixes, and the next
 * column's range is appended to each. Conditions after that are left to
 * key_conjunction_match(), which tells the scan how far it may skip.
 */
#include "postgres.h"

#include "utils/memutils.h"
#include "utils/rel.h"

#include "key/conjunction.h"
#include "key/points.h"
#include "sync/check.h"

/*
 * Past this many prefixes, a second array is not multiplied out.  Each combination would
 * take a descent, whereas skipping finds the same rows and costs nothing for those that
 * lie between two neighbouring entries.
 */
#define MAX_PRODUCT 16

#define MAX_REUSED_POINTS 32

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

/* Follow each prefix with each point, unless that would make too many. */
static bool
multiply(const TreeKey **prefixes, uint32 *count, const KeyCondition *condition)
{
	uint64 product = (uint64) *count * condition->npoints;
	TreeKey *result;
	TreeKey *next;

	if (*count > 1 && condition->npoints > 1 && product > MAX_PRODUCT)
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

/*
 * A long list that was kept from an earlier scan is met again for each outer row of a
 * join.  Skipping through it costs no more than the entries that are there.
 */
static bool
worth_expanding(const KeyCondition *condition)
{
	return condition->points != NULL &&
		   !(condition->reused && condition->npoints > MAX_REUSED_POINTS);
}

static void
make_plan(KeyConjunction *conjunction)
{
	static const TreeKey no_prefix = {(const uint8 *) "", 0};
	const KeyCondition *conditions = conjunction->conditions;
	const TreeKey *prefixes = &no_prefix;
	TreeRange last = {.high.after = true};
	TreeRange *ranges;
	uint32 count = 1;
	int used = 0;

	if (worth_expanding(&conditions[0]))
	{
		prefixes = conditions[0].points;
		count = conditions[0].npoints;
		used = 1;
		while (used < conjunction->nconditions && worth_expanding(&conditions[used]) &&
			   multiply(&prefixes, &count, &conditions[used]))
			used++;
	}

	conjunction->nsettled = used;
	if (used < conjunction->nconditions)
	{
		last = conditions[used].range;
		if (conditions[used].points == NULL)
			conjunction->nsettled++;
	}
	for (int i = conjunction->nsettled - 1; i >= 0; i--)
		if (conditions[i].rechecks != NULL)
			conjunction->nsettled = i;

	ranges = MemoryContextAllocHuge(CurrentMemoryContext, count * sizeof(TreeRange));
	for (uint32 i = 0; i < count; i++)
	{
		ranges[i].low = extend(prefixes[i], &last.low);
		ranges[i].high = extend(prefixes[i], &last.high);
	}

	conjunction->search =
		(KeySearch){.ranges = ranges,
					.nranges = count,
					.prefixes = used > 0 && last.low.length == 0 ? prefixes : NULL,
					.whole_keys = used == conjunction->schema->nkeys,
					.exact = conjunction->nsettled == conjunction->nconditions};
}

void
key_conjunction_init(KeyConjunction *conjunction, const KeySchema *schema)
{
	*conjunction =
		(KeyConjunction){.schema = schema,
						 .context = CurrentMemoryContext,
						 .conditions = palloc(schema->nkeys * sizeof(KeyCondition))};
}

void
key_conjunction_add(KeyConjunction *conjunction, int column, const KeyCondition *term)
{
	while (conjunction->nconditions <= column)
		key_condition_init(&conjunction->conditions[conjunction->nconditions++]);
	key_condition_intersect(&conjunction->conditions[column], term);
}

bool
key_conjunction_finish(KeyConjunction *conjunction)
{
	ART_ASSERT(conjunction->nconditions > 0);
	for (int i = 0; i < conjunction->nconditions; i++)
	{
		if (!key_condition_finish(&conjunction->conditions[i]))
			return false;
	}
	make_plan(conjunction);
	return true;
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
	if (tree_compare_keys(*point, *value) == 0)
		return true;
	if (backward)
		point--;
	*next = (TreeBound){point->bytes, point->length, backward};
	return false;
}

static inline bool
needs_rechecks(const KeyCondition *condition, TreeKey value)
{
	const KeyRecheck *recheck = condition->rechecks;

	while (recheck != NULL && !key_begins_with(value, recheck->doubtful))
		recheck = recheck->next;
	return recheck != NULL && (value.length != condition->passed.length ||
							   !key_begins_with(value, condition->passed));
}

static void
remember_passed(KeyConjunction *conjunction, KeyCondition *condition, TreeKey value)
{
	if (value.length > condition->passed_capacity)
	{
		condition->passed_capacity = 2 * value.length;
		condition->passed.bytes =
			MemoryContextAlloc(conjunction->context, condition->passed_capacity);
	}
	memcpy(unconstify(uint8 *, condition->passed.bytes), value.bytes, value.length);
	condition->passed.length = value.length;
}

static bool
passes_rechecks(KeyRechecker *rechecker, const KeyConjunction *conjunction, int column,
				TreeKey entry)
{
	MemoryContext caller = MemoryContextSwitchTo(rechecker->home);
	IndexTuple tuple;
	Datum value;
	bool isnull;
	bool passed;

	if (rechecker->decoder == NULL)
	{
		rechecker->scratch = AllocSetContextCreate(rechecker->home, "art_index recheck",
												   ALLOCSET_SMALL_SIZES);
		rechecker->decoder = key_decoder_create(conjunction->schema, rechecker->index);
	}
	MemoryContextSwitchTo(rechecker->scratch);

	tuple = key_decode_entry(rechecker->decoder, entry.bytes, entry.length);
	value = index_getattr(tuple, column + 1, RelationGetDescr(rechecker->index), &isnull);
	passed = !isnull && key_recheck(conjunction->conditions[column].rechecks, value);

	MemoryContextSwitchTo(caller);
	MemoryContextReset(rechecker->scratch);
	return passed;
}

void
key_rechecker_free(KeyRechecker *rechecker)
{
	if (rechecker->decoder == NULL)
		return;
	MemoryContextDelete(rechecker->scratch);
	key_decoder_free(rechecker->decoder);
}

/* A bound in a column, under the entry's own earlier columns. */
static TreeBound
bound_under(KeyConjunction *conjunction, const uint8 *entry, uint32 offset,
			const TreeBound *bound)
{
	uint32 length = offset + bound->length;

	if (length >= conjunction->skip_capacity)
	{
		conjunction->skip_bytes =
			MemoryContextAlloc(conjunction->context, 2 * (Size) length + 1);
		conjunction->skip_capacity = 2 * (Size) length + 1;
	}
	memcpy(conjunction->skip_bytes, entry, offset);
	if (bound->length > 0)
		memcpy(conjunction->skip_bytes + offset, bound->bytes, bound->length);
	return (TreeBound){conjunction->skip_bytes, length, bound->after};
}

bool
key_conjunction_match(KeyConjunction *conjunction, KeyRechecker *rechecker,
					  const uint8 *entry, uint32 length, bool backward,
					  TreeBound *skip_to)
{
	uint32 offset = 0;

	for (int i = 0; i < conjunction->nconditions; i++)
	{
		KeyCondition *condition = &conjunction->conditions[i];
		TreeKey value = {entry + offset,
						 key_measure_column(&conjunction->schema->columns[i],
											entry + offset, (int) (length - offset))};
		TreeBound next;

		if (value.length == 0)
			key_report_malformed(rechecker->index);

		if (i >= conjunction->nsettled && condition->restricts)
		{
			if (!column_matches(condition, &value, backward, &next))
			{
				*skip_to = bound_under(conjunction, entry, offset, &next);
				return false;
			}
			if (needs_rechecks(condition, value))
			{
				if (!passes_rechecks(rechecker, conjunction, i, (TreeKey){entry, length}))
				{
					next = (TreeBound){value.bytes, value.length, !backward};
					*skip_to = bound_under(conjunction, entry, offset, &next);
					return false;
				}
				remember_passed(conjunction, condition, value);
			}
		}
		offset += value.length;
	}
	return true;
}
