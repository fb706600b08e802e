/*
 * probe.c
 *	  Finding the entries of many keys at once, with their cache misses overlapped.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/index.h"
#include "pgstat.h"

#include "am/serializable.h"
#include "compat.h"
#include "join/probe.h"
#include "key/bytes.h"

/*
 * After a key with fewer entries than this, the next ones are looked up together again.
 */
#define FEW_ENTRIES 32

/* A batch has room for this many entries for each key, so that few keys read little. */
#define ENTRIES_PER_KEY 16

#define RANGES_AT_ONCE 32

void
probe_init(Probe *probe, Relation index, Snapshot snapshot, bool bounded,
		   KeyFilter *filter)
{
	/* A scan would be refused by index_beginscan(). */
	if (ReindexIsProcessingIndex(RelationGetRelid(index)))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access index \"%s\" while it is being reindexed",
							   RelationGetRelationName(index))));

	probe->snapshot = snapshot;
	probe->locking = IsolationIsSerializable();
	probe->singly = false;
	probe_reset(probe);
	scanpos_init(&probe->pos, index, state_for_keys(index), filter, CurrentMemoryContext);
	probe->ranges = bounded ? palloc(sizeof(TreeRange) * PROBE_MAX_KEYS) : NULL;
}

void
probe_free(Probe *probe)
{
	const TreeHandle *tree = &probe->pos.state->tree;

	if (tree_handle_is_current(tree))
		tree_handle_touch(tree);
	scanpos_free(&probe->pos);
}

static TreeRange
range_of(const Probe *probe, int number)
{
	TreeKey key = probe->keys[number];

	if (probe->ranges != NULL)
		return probe->ranges[number];
	return (TreeRange){{key.bytes, key.length, false}, {key.bytes, key.length, true}};
}

/* Lock the keys from this one on, as they may all be looked up with it. */
static void
lock_keys(Probe *probe, int key)
{
	for (int i = Max(key, probe->nlocked); i < probe->nkeys && probe->locking; i++)
	{
		TreeRange range = range_of(probe, i);

		probe->locking =
			serializable_lock_ranges(probe->pos.index, &range, 1, probe->snapshot);
	}
	probe->nlocked = probe->nkeys;
}

/*
 * Find where each key's entries start.  A key's entries ascend, so where the same key
 * comes again, perhaps after some that found nothing, they start again no higher.  That
 * holds if the two lookups share an entry, as they do if the snapshot sees any.  If it
 * sees none, it does not matter which lookup is given them.
 */
static void
divide_batch(Probe *probe)
{
	const TreeBatch *batch = &probe->pos.batch;
	uint32 at = 0;

	for (int i = probe->first; i < probe->end; i++)
	{
		uint32 start = at;

		probe->starts[i] = (uint16) start;
		while (at < batch->count &&
			   key_begins_with(tree_batch_entry(batch, at), probe->keys[i]) &&
			   (at == start || tree_compare_keys(tree_batch_entry(batch, at - 1),
												 tree_batch_entry(batch, at)) < 0))
			at++;
	}
	probe->starts[probe->end] = (uint16) at;
}

/*
 * lookup_many() for keys that have ranges, which also divides the batch.  A tree can
 * overlap only lookups, so it first looks up a bound of each, for the misses alone.
 */
static uint32
scan_ranges(Probe *probe, Tree *tree, int first, uint32 count)
{
	TreeBatch *batch = &probe->pos.batch;
	const TreeRange *ranges = probe->ranges + first;
	TreeKey bounds[RANGES_AT_ONCE];
	uint32 done = 0;

	for (uint32 i = 0; i < count; i++)
	{
		const TreeBound *bound = ranges[i].low.length >= ranges[i].high.length
									 ? &ranges[i].low
									 : &ranges[i].high;

		bounds[i] = (TreeKey){bound->bytes, bound->length};
	}
	if (count > 1)
		(void) tree->ops->lookup_many(tree, bounds, count, batch);

	batch->count = 0;
	probe->starts[first] = 0;
	while (done < count && batch->count < batch->limit &&
		   tree->ops->scan(tree, &ranges[done], false, batch))
		probe->starts[first + ++done] = (uint16) batch->count;
	return done;
}

/* Keep the entries of a divided batch that pass the filter. */
static void
filter_keys(Probe *probe)
{
	TreeBatch *batch = &probe->pos.batch;
	uint32 offsets[SCANPOS_MAX_ENTRIES + 1];
	TreeBatch read = *batch;
	uint32 at = 0;

	read.offsets = memcpy(offsets, batch->offsets, sizeof(uint32) * (batch->count + 1));
	batch->count = 0;
	for (int i = probe->first; i < probe->end; i++)
	{
		for (; at < probe->starts[i + 1]; at++)
		{
			TreeKey entry = tree_batch_entry(&read, at);
			TreeBound unused;

			if (key_filter_match(probe->pos.filter, entry.bytes, entry.length, false,
								 &unused))
				memmove(tree_batch_append(batch, entry.length), entry.bytes,
						entry.length);
		}
		probe->starts[i + 1] = (uint16) batch->count;
	}
}

/* Look up as many keys as fit, from this one on.  False if none does, or with no tree. */
static bool
look_up_together(Probe *probe, int key)
{
	ScanPos *pos = &probe->pos;
	const TreeHandle *handle = &pos->state->tree;
	uint32 count =
		Min(probe->nkeys - key, probe->ranges != NULL ? RANGES_AT_ONCE : PROBE_MAX_KEYS);
	uint32 finished;

	pos->batch.count = 0;
	pos->batch.limit = Min(count * ENTRIES_PER_KEY, SCANPOS_MAX_ENTRIES);
	pos->stamp = tree_handle_stamp(handle);
	if (!tree_handle_enter(handle))
		return false;
	finished = probe->ranges != NULL
				   ? scan_ranges(probe, handle->tree, key, count)
				   : handle->tree->ops->lookup_many(handle->tree, probe->keys + key,
													count, &pos->batch);
	tree_handle_leave();

#ifdef ART_TESTING
	scan_work.descents += Min(finished + 1, count);
	scan_work.entries += pos->batch.count;
#endif
	probe->first = key;
	probe->end = key + (int) finished;
	if (probe->ranges == NULL)
		divide_batch(probe);
	if (pos->filter != NULL)
		filter_keys(probe);
	return finished > 0;
}

static void
note_batch(Probe *probe)
{
	compat_test_for_old_snapshot(probe->snapshot, probe->pos.index);
	STOP_POINT("probe_after_batch");
}

bool
probe_continue(Probe *probe, ProbeRun *run)
{
	if (!probe->singly || !scanpos_fill(&probe->pos))
		return false;
	note_batch(probe);
	probe->entries += probe->pos.batch.count;
	*run = (ProbeRun){0, probe->pos.batch.count, true};
	return true;
}

ProbeRun
probe_start(Probe *probe, int key)
{
	ProbeRun run = {0};

	pgstat_count_index_scan(probe->pos.index);
	if (key >= probe->first && key < probe->end)
	{
		/* The key may have been looked up long ago, and its rows pruned since. */
		compat_test_for_old_snapshot(probe->snapshot, probe->pos.index);
		return (ProbeRun){probe->starts[key], probe->starts[key + 1], false};
	}
	lock_keys(probe, key);

	if ((!probe->singly || probe->entries < FEW_ENTRIES) && look_up_together(probe, key))
	{
		probe->singly = false;
		note_batch(probe);
		return (ProbeRun){0, probe->starts[key + 1], true};
	}

	probe->singly = true;
	probe->entries = 0;
	probe->first = probe->end = key;
	probe->range = range_of(probe, key);
	probe->search =
		(KeySearch){.ranges = &probe->range,
					.nranges = 1,
					.prefixes = probe->ranges == NULL ? &probe->keys[key] : NULL,
					.exact = probe->pos.filter == NULL};
	scanpos_rewind(&probe->pos, &probe->search, false);
	(void) probe_continue(probe, &run);
	return run;
}
