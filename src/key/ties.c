/*
 * ties.c
 *	  Values that lie together in the key bytes, but not in their order.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/typcache.h"

#include "key/codec.h"
#include "key/ties.h"

typedef struct Ordering
{
	const KeySchema *schema;
	uint32 columns;
	bool backward;
} Ordering;

static inline bool
is_among(uint32 columns, int column)
{
	return (columns >> column & 1) != 0;
}

static inline TreeKey
column_at(const KeySchema *schema, int column, TreeKey key, uint32 start)
{
	return (TreeKey){key.bytes + start,
					 key_measure_column(&schema->columns[column], key.bytes + start,
										(int) (key.length - start))};
}

int
key_list_ties(const KeySchema *schema, uint32 columns, TreeKey key, KeyTie *ties)
{
	uint32 start = 0;
	int count = 0;

	for (int i = 0; i < schema->nkeys && columns >> i != 0; i++)
	{
		TreeKey value = column_at(schema, i, key, start);

		if (value.length == 0)
			break;
		if (is_among(columns, i) && value.bytes[0] == KEY_PRESENT)
			ties[count++] =
				(KeyTie){i, start, start + key_measure_group(&schema->columns[i], value),
						 start + value.length};
		start += value.length;
	}
	return count;
}

TreeKey
key_tie_member(const KeySchema *schema, const KeyTie *tie, TreeKey entry)
{
	return column_at(schema, tie->column, entry, tie->start);
}

static Oid
label_of(const KeyColumn *column, TreeKey value)
{
	return (Oid) (key_load_word(value.bytes, sizeof(Oid)) ^ column->word_mask);
}

int
key_compare_members(const KeySchema *schema, int column, TreeKey a, TreeKey b)
{
	const KeyColumn *definition = &schema->columns[column];
	int order;

	/* A malformed entry is reported where it is decoded. */
	if (a.length == 0 || b.length == 0)
		return tree_compare_keys(a, b);

	a = (TreeKey){a.bytes + 1, a.length - 1};
	b = (TreeKey){b.bytes + 1, b.length - 1};
	if (definition->weights != NULL)
		order = key_compare_libc_strings(definition, a, b);
	else
		order = compare_values_of_enum(definition->enum_type, label_of(definition, a),
									   label_of(definition, b));
	if (definition->invert)
		INVERT_COMPARE_RESULT(order);
	return order;
}

bool
key_find_tie(const KeySchema *schema, uint32 columns, TreeKey a, TreeKey b, KeyTie *tie)
{
	uint32 common = key_common_length(a, b);
	uint32 start = 0;

	for (int i = 0; i < schema->nkeys && columns >> i != 0 && start < common; i++)
	{
		uint32 group = 0;
		uint32 end;

		if (is_among(columns, i) && a.bytes[start] == KEY_PRESENT &&
			(group = key_measure_group(&schema->columns[i],
									   (TreeKey){a.bytes + start, common - start})) == 0)
			return false;
		end = start + column_at(schema, i, a, start).length;
		if (end > common)
		{
			*tie = (KeyTie){i, start, start + group, end};
			return group > 0;
		}
		start = end;
	}
	return false;
}

static inline int
compare_at_tie(const KeySchema *schema, const KeyTie *tie, TreeKey a, TreeKey b)
{
	return key_compare_members(schema, tie->column, key_tie_member(schema, tie, a),
							   key_tie_member(schema, tie, b));
}

static int
compare_entries(const void *first, const void *second, void *argument)
{
	const Ordering *ordering = argument;
	TreeKey a = *(const TreeKey *) (ordering->backward ? second : first);
	TreeKey b = *(const TreeKey *) (ordering->backward ? first : second);
	KeyTie tie;

	return key_find_tie(ordering->schema, ordering->columns, a, b, &tie)
			   ? compare_at_tie(ordering->schema, &tie, a, b)
			   : tree_compare_keys(a, b);
}

/* Sort the entries that share a prefix with this one.  Returns the number after them. */
static pg_noinline uint32
sort_group(Ordering *ordering, TreeBatch *batch, uint32 member, uint32 prefix_length)
{
	TreeKey prefix = {tree_batch_entry(batch, member).bytes, prefix_length};
	uint32 first = member;
	uint32 end = member;
	uint32 size;
	TreeKey *entries;
	uint8 *copy;

	while (first > 0 && key_begins_with(tree_batch_entry(batch, first - 1), prefix))
		first--;
	while (end < batch->count && key_begins_with(tree_batch_entry(batch, end), prefix))
		end++;

	size = batch->offsets[end] - batch->offsets[first];
	entries = palloc((end - first) * sizeof(TreeKey) + size);
	copy = memcpy(entries + (end - first), batch->bytes + batch->offsets[first], size);
	for (uint32 i = first; i < end; i++)
		entries[i - first] = (TreeKey){copy + batch->offsets[i] - batch->offsets[first],
									   tree_batch_entry(batch, i).length};
	qsort_interruptible(entries, end - first, sizeof(TreeKey), compare_entries, ordering);
	for (uint32 i = first; i < end; i++)
	{
		TreeKey entry = entries[i - first];

		memcpy(batch->bytes + batch->offsets[i], entry.bytes, entry.length);
		batch->offsets[i + 1] = batch->offsets[i] + entry.length;
	}
	pfree(entries);
	return end;
}

/*
 * A quick test that nearly all neighbours in a batch pass, if the first column is a
 * string: do they differ before a word that has the end of its first level?
 */
static inline bool
differ_in_first_level(TreeKey a, TreeKey b, uint8 terminator)
{
	const uint64 ones = PG_UINT64_MAX / 0xff;

	for (uint32 at = 0; at < a.length && a.bytes[0] == KEY_PRESENT; at += sizeof(uint64))
	{
		uint64 word = key_load_word(a.bytes + at, sizeof(uint64));
		uint64 upright = word ^ ones * terminator;

		if ((upright - ones) & ~upright & ones << 7)
			return false;
		if (word != key_load_word(b.bytes + at, sizeof(uint64)))
			return true;
	}
	return false;
}

void
key_sort_ties(const KeySchema *schema, uint32 columns, TreeBatch *batch, bool backward)
{
	Ordering ordering = {schema, columns, backward};
	bool leads = is_among(schema->first_levels, 0);

	for (uint32 i = 1; i < batch->count;)
	{
		TreeKey earlier = tree_batch_entry(batch, i - 1);
		TreeKey later = tree_batch_entry(batch, i);
		KeyTie tie;

		if (!(leads &&
			  differ_in_first_level(earlier, later, schema->columns[0].invert)) &&
			key_find_tie(schema, columns, earlier, later, &tie) &&
			(compare_at_tie(schema, &tie, earlier, later) > 0) != backward)
			i = sort_group(&ordering, batch, i, tie.group_end);
		else
			i++;
	}
}

bool
key_first_levels_hold(const KeySchema *schema, TreeKey a, TreeKey b)
{
	KeyTie ties[INDEX_MAX_KEYS];
	int count = key_list_ties(schema, schema->first_levels, a, ties);
	uint32 common = key_common_length(a, b);

	for (int i = 0; i < count; i++)
	{
		if (ties[i].start < common && common < ties[i].group_end)
			return compare_at_tie(schema, &ties[i], a, b) < 0;
	}
	return true;
}

TreeKey
key_weightless_string(const KeySchema *schema, int column, TreeKey entry)
{
	KeyTie tie;

	if (schema->columns[column].weights == NULL ||
		key_list_ties(schema, 1U << column, entry, &tie) == 0 ||
		tie.group_end > tie.start + 2)
		return (TreeKey){NULL, 0};
	return (TreeKey){entry.bytes + tie.start, tie.end - tie.start};
}
