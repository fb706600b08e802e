/*
 * search.c
 *	  Answering a scan from the file alone: slow, and right.
 *
 * Matches are collected until there are two batches' worth.  Then the nearer
 * half is kept, and its last entry bounds what is collected from there on.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/store.h"

typedef struct Matches
{
	TreeKey *entries;
	uint32 count;
	Size bytes;
	bool backward;
	bool cut; /* some were dropped: all that lie beyond "cutoff" */
	TreeBound cutoff;
} Matches;

static bool
within_ranges(TreeKey entry, const TreeRange *ranges, uint32 nranges)
{
	uint32 low = 0;
	uint32 high = nranges;

	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;

		if (tree_entry_follows(entry.bytes, entry.length, &ranges[middle].high))
			low = middle + 1;
		else
			high = middle;
	}
	return low < nranges &&
		   tree_entry_follows(entry.bytes, entry.length, &ranges[low].low);
}

static int
compare_matches(const void *a, const void *b, void *backward)
{
	if (*(bool *) backward)
		return tree_compare_keys(*(const TreeKey *) b, *(const TreeKey *) a);
	return tree_compare_keys(*(const TreeKey *) a, *(const TreeKey *) b);
}

/* Sort the matches, and keep as many as fit the batch. */
static void
keep_nearest(Matches *matches, const TreeBatch *batch)
{
	uint32 kept = 0;

	qsort_arg(matches->entries, matches->count, sizeof(TreeKey), compare_matches,
			  &matches->backward);

	matches->bytes = 0;
	while (kept < Min(matches->count, batch->limit) &&
		   matches->bytes + matches->entries[kept].length <= batch->capacity)
		matches->bytes += matches->entries[kept++].length;
	if (kept == matches->count)
		return;

	while (matches->count > kept)
		pfree((void *) matches->entries[--matches->count].bytes);
	matches->cut = true;
	matches->cutoff = (TreeBound){matches->entries[kept - 1].bytes,
								  matches->entries[kept - 1].length, !matches->backward};
}

static void
add_match(Matches *matches, TreeKey entry, const TreeBatch *batch)
{
	if (matches->cut && tree_entry_follows(entry.bytes, entry.length, &matches->cutoff) !=
							matches->backward)
		return;

	entry.bytes = memcpy(palloc(entry.length), entry.bytes, entry.length);
	matches->entries[matches->count++] = entry;
	matches->bytes += entry.length;
	if (matches->count >= 2 * batch->limit ||
		matches->bytes >= 2 * (Size) batch->capacity)
		keep_nearest(matches, batch);
}

bool
store_search(Relation index, const StoreMeta *meta, const TreeRange *ranges,
			 uint32 nranges, const TreeBound *from, bool backward, TreeBatch *batch)
{
	MemoryContext scratch = AllocSetContextCreate(
		CurrentMemoryContext, "art_index search", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	Matches matches = {.entries = palloc(2 * sizeof(TreeKey) * batch->limit),
					   .backward = backward};
	StoreReader reader;
	TreeKey entry;

	store_begin_read(&reader, index, meta);
	while (store_read_entry(&reader, &entry))
	{
		if (within_ranges(entry, ranges, nranges) &&
			(from == NULL ||
			 tree_entry_follows(entry.bytes, entry.length, from) != backward))
			add_match(&matches, entry, batch);
	}
	store_end_read(&reader);

	keep_nearest(&matches, batch);
	for (uint32 i = 0; i < matches.count; i++)
	{
		/* An entry that was vacuumed and inserted anew can be met twice. */
		entry = matches.entries[i];
		if (i == 0 || tree_compare_keys(entry, matches.entries[i - 1]) != 0)
			memcpy(tree_batch_append(batch, entry.length), entry.bytes, entry.length);
	}

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return !matches.cut;
}

bool
store_contains(Relation index, const StoreMeta *meta, TreeKey entry)
{
	StoreReader reader;
	TreeKey stored;
	bool found = false;

	store_begin_read(&reader, index, meta);
	while (!found && store_read_entry(&reader, &stored))
		found = tree_compare_keys(stored, entry) == 0;
	store_end_read(&reader);
	return found;
}
