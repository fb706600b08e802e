/*
 * scanpos.c
 *	  Reading an index's matching entries in the order of their bytes, a batch at a time.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "am/scanpos.h"
#include "am/serializable.h"
#include "shmem/epoch_slot.h"

/* Batches start small, for LIMIT, and are small again after a long skip. */
#define GROWTH_FACTOR 4
#define ENTRIES_AFTER_SKIP 4

/* Skips of this many entries, on average, are better made by seeking than by reading. */
#define LONG_SKIP 16

/* Each batch from the file costs a pass over all of it, so those are large. */
#define STORE_BATCH_ENTRIES 65536
#define STORE_BATCH_BYTES (4 * 1024 * 1024)

#ifdef ART_TESTING
ScanWork scan_work;
#endif

/* Does the scan come to "a" before "b"? */
static inline bool
comes_before(const ScanPos *pos, const TreeBound *a, const TreeBound *b)
{
	int order = tree_compare_bounds(a, b);

	return pos->backward ? order > 0 : order < 0;
}

static inline TreeBound
current_start(const ScanPos *pos)
{
	const ScanPosResume *resume = &pos->resume;
	const TreeRange *range = &pos->search->ranges[resume->range];

	if (resume->bounded)
		return (TreeBound){resume->bytes, resume->length, resume->after};
	return pos->backward ? range->high : range->low;
}

/*
 * Move the scan to a bound, or to the start of the first range beyond it.  The bound
 * is copied, so it may point into the batch.
 */
static void
seek(ScanPos *pos, TreeBound bound)
{
	const KeySearch *search = pos->search;
	ScanPosResume *resume = &pos->resume;
	uint32 low = 0;
	uint32 high = search->nranges;
	TreeBound start;

	/* Count, from the end where the scan starts, the ranges that it has passed. */
	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;
		const TreeBound *end = pos->backward
								   ? &search->ranges[search->nranges - 1 - middle].low
								   : &search->ranges[middle].high;

		if (comes_before(pos, &bound, end))
			high = middle;
		else
			low = middle + 1;
	}

	resume->finished = low == search->nranges;
	if (resume->finished)
		return;
	resume->range = pos->backward ? search->nranges - 1 - low : low;
	resume->bounded = false;
	start = current_start(pos);
	if (!comes_before(pos, &start, &bound))
		return;

	/* No entry can tell apart two bounds that differ only beyond this length. */
	resume->bounded = true;
	resume->after = bound.after;
	resume->length = Min(bound.length, sizeof(resume->bytes));
	memcpy(resume->bytes, bound.bytes, resume->length);
}

void
scanpos_seek_to(ScanPos *pos, TreeKey prefix)
{
	seek(pos, (TreeBound){prefix.bytes, prefix.length, pos->backward});
}

void
scanpos_seek_past(ScanPos *pos, TreeKey prefix)
{
	seek(pos, (TreeBound){prefix.bytes, prefix.length, !pos->backward});
}

bool
scanpos_is_within(const ScanPos *pos, TreeKey prefix)
{
	TreeBound end = {prefix.bytes, prefix.length, !pos->backward};
	TreeBound start;

	if (pos->resume.finished)
		return false;
	start = current_start(pos);
	return comes_before(pos, &start, &end);
}

void
scanpos_skip(ScanPos *pos, TreeKey prefix, uint32 count)
{
	if (!scanpos_is_within(pos, prefix))
		return;
	scanpos_seek_past(pos, prefix);
	pos->searches += !pos->resume.finished && pos->resume.bounded;
	if (count >= LONG_SKIP || count == pos->batch.count)
		pos->next_limit = ENTRIES_AFTER_SKIP;
}

static void
seek_beyond_batch(ScanPos *pos)
{
	scanpos_seek_past(pos, tree_batch_entry(&pos->batch, pos->batch.count - 1));
}

static inline void
pass_ranges(ScanPos *pos, uint32 count)
{
	ScanPosResume *resume = &pos->resume;

	/* Going backward past the first range, the unsigned number wraps to a huge one. */
	resume->range += pos->backward ? -count : count;
	resume->finished = resume->range >= pos->search->nranges;
	resume->bounded = false;
}

void
scanpos_resume_at(ScanPos *pos, TreeKey entry, Stamp stamp, bool backward)
{
	pos->batch.count = 0;
	memmove(tree_batch_append(&pos->batch, entry.length), entry.bytes, entry.length);
	pos->stamp = stamp;
	pos->backward = backward;
	pos->next_limit = SCANPOS_FIRST_ENTRIES;
	seek_beyond_batch(pos);
}

/* Runs inside an epoch. */
static inline void
read_tree(ScanPos *pos, Tree *tree)
{
	const KeySearch *search = pos->search;
	TreeBatch *batch = &pos->batch;
	uint32 first = pos->resume.range;
	uint32 asked = 1;
	uint32 finished;

	ART_ASSERT(epoch_slot_is_entered());
	ART_ASSERT(first < search->nranges);
	if (search->prefixes != NULL && !pos->backward && !pos->resume.bounded)
	{
		const TreeKey *prefix = &search->prefixes[first];

		asked = Min(search->nranges - first, batch->limit);
		finished = asked == 1
					   ? tree->ops->lookup(tree, prefix->bytes, prefix->length, batch)
					   : tree->ops->lookup_many(tree, prefix, asked, batch);
	}
	else
	{
		TreeRange range = search->ranges[first];

		*(pos->backward ? &range.high : &range.low) = current_start(pos);
		finished = tree->ops->scan(tree, &range, pos->backward, batch);
	}

#ifdef ART_TESTING
	scan_work.descents += Min(finished + 1, asked);
	scan_work.entries += batch->count;
#endif

	/* A range counts as searched when the scan enters it. */
	pos->searches += Min(finished + 1, asked) - pos->resume.bounded;
	if (likely(finished == asked) || batch->count == 0)
		pass_ranges(pos, finished);
	else
		seek_beyond_batch(pos);
}

/*
 * Fill the batch from the file, for an index that has no tree.  Such a batch has no
 * stamp.
 */
static void
read_store(ScanPos *pos)
{
	TreeBatch *batch = &pos->batch;
	TreeBound start = current_start(pos);

	if (batch->bytes == pos->bytes)
	{
		uint32 *offsets =
			MemoryContextAlloc(pos->context, (STORE_BATCH_ENTRIES + 1) * sizeof(uint32));

		offsets[0] = 0;
		*batch = (TreeBatch){
			MemoryContextAlloc(pos->context, STORE_BATCH_BYTES + TREE_BATCH_SLACK),
			offsets, STORE_BATCH_BYTES, 0, 0};
	}

	batch->limit = STORE_BATCH_ENTRIES;
	pos->stamp = (Stamp){NULL, 0};
	if (store_search(pos->index, &pos->state->meta, pos->search->ranges,
					 pos->search->nranges, &start, pos->backward, batch))
		pos->resume.finished = true;
	else
		seek_beyond_batch(pos);
}

/*
 * Read the next entries within the ranges, which may be none, and move the place past
 * them.  If the tree has gone, this waits for the next one, or else reads the file.
 */
static inline void
read_batch(ScanPos *pos)
{
	IndexState *state = pos->state;

	pos->batch.count = 0;
	pos->batch.limit = pos->next_limit;
	pos->next_limit = Min(pos->next_limit * GROWTH_FACTOR, SCANPOS_MAX_ENTRIES);

	do
	{
		pos->stamp = tree_handle_stamp(&state->tree);
		if (likely(tree_handle_enter(&state->tree)))
		{
			read_tree(pos, state->tree.tree);
			tree_handle_leave();
			return;
		}
	} while (state_await_tree(state, pos->index));

	read_store(pos);
}

/* Where the scan has read to, which is the far end of the ranges if it has finished. */
static TreeBound
reach(const ScanPos *pos)
{
	const KeySearch *search = pos->search;

	if (!pos->resume.finished)
		return current_start(pos);
	return pos->backward ? search->ranges[0].low
						 : search->ranges[search->nranges - 1].high;
}

/* Lock the parts of the ranges that lie between an earlier place and the scan's. */
static void
lock_since(ScanPos *pos, const ScanPosResume *from)
{
	const KeySearch *search = pos->search;
	bool backward = pos->backward;
	uint32 to = !pos->resume.finished ? pos->resume.range
				: backward			  ? 0
									  : search->nranges - 1;
	uint32 first = Min(from->range, to);
	uint32 count = Max(from->range, to) - first + 1;
	TreeRange *read = palloc(count * sizeof(TreeRange));

	memcpy(read, search->ranges + first, count * sizeof(TreeRange));
	if (from->bounded)
		*(backward ? &read[count - 1].high : &read[0].low) =
			(TreeBound){from->bytes, from->length, from->after};
	*(backward ? &read[0].low : &read[count - 1].high) = reach(pos);

	if (!serializable_lock_ranges(pos->index, read, count, pos->locking))
		pos->locking = NULL;
	pfree(read);
}

/*
 * How far a batch reaches is known only once it has been read, but the lock must come
 * first.  So it is read, locked and read again, until a reading stays within the lock.
 */
static pg_noinline void
read_locked_batch(ScanPos *pos)
{
	uint32 limit = pos->next_limit;
	uint64 searches = pos->searches;
	ScanPosResume *from = palloc(sizeof(ScanPosResume));
	uint8 *bytes = palloc(TREE_MAX_ENTRY + 1);
	TreeBound locked = {bytes, 0, pos->backward};

	scanpos_copy_resume(from, &pos->resume);
	for (;;)
	{
		TreeBound read_to;

		read_batch(pos);
		read_to = reach(pos);
		if (pos->locking == NULL || !comes_before(pos, &locked, &read_to))
			break;

		STOP_POINT("scan_before_lock");
		lock_since(pos, from);
		locked.length = Min(read_to.length, TREE_MAX_ENTRY + 1);
		locked.after = read_to.after;
		if (locked.length > 0)
			memcpy(bytes, read_to.bytes, locked.length);
		scanpos_copy_resume(&pos->resume, from);
		pos->next_limit = limit;
		pos->searches = searches;
	}
	pfree(bytes);
	pfree(from);
}

/* Keep the entries that match, and skip ahead if the last of the others says to. */
static void
filter_batch(ScanPos *pos)
{
	TreeBatch *batch = &pos->batch;
	TreeBatch read = *batch;
	TreeBound skip_to;
	uint32 skipped = 0;
	uint32 tested = read.count;

	batch->count = 0;
	for (uint32 i = 0; i < read.count; i++)
	{
		TreeKey entry = tree_batch_entry(&read, i);

		if (skipped > 0 &&
			tree_entry_follows(entry.bytes, entry.length, &skip_to) == pos->backward)
		{
			skipped++;
			tested--;
		}
		else if (!key_filter_match(pos->filter, entry.bytes, entry.length, pos->backward,
								   &skip_to))
			skipped = 1;
		else
		{
			skipped = 0;
			memmove(tree_batch_append(batch, entry.length), entry.bytes, entry.length);
		}
	}

	if (skipped > 0 && !pos->resume.finished)
	{
		TreeBound start = current_start(pos);

		if (comes_before(pos, &start, &skip_to))
		{
			seek(pos, skip_to);
			pos->searches += pos->resume.bounded;
		}
		if (skipped > read.count / 2 || tested * LONG_SKIP < read.count)
			pos->next_limit = ENTRIES_AFTER_SKIP;
	}
}

/* For assertions. */
static bool
batch_is_in_order(const ScanPos *pos)
{
	for (uint32 i = 1; i < pos->batch.count; i++)
	{
		int order = tree_compare_keys(tree_batch_entry(&pos->batch, i - 1),
									  tree_batch_entry(&pos->batch, i));

		if (pos->backward ? order <= 0 : order >= 0)
			return false;
	}
	return true;
}

void
scanpos_read(ScanPos *pos)
{
	CHECK_FOR_INTERRUPTS();
	if (likely(pos->locking == NULL))
		read_batch(pos);
	else
		read_locked_batch(pos);
}

void
scanpos_filter(ScanPos *pos)
{
	if (!pos->search->exact)
		filter_batch(pos);
	ART_ASSERT(batch_is_in_order(pos));
}

bool
scanpos_fill(ScanPos *pos)
{
	pos->batch.count = 0;
	while (!pos->resume.finished)
	{
		scanpos_read(pos);
		scanpos_filter(pos);
		if (pos->batch.count > 0)
			return true;
	}
	return false;
}

bool
scanpos_confirm(ScanPos *pos, TreeKey entry)
{
	IndexState *state = pos->state;

	if (stamp_holds(pos->stamp))
		return true;

	while (state_await_tree(state, pos->index))
	{
		bool found = tree_handle_contains(&state->tree, entry);

		if (tree_handle_is_current(&state->tree))
			return found;
	}
	return store_contains(pos->index, &state->meta, entry);
}

void
scanpos_kill(ScanPos *pos, TreeKey entry)
{
	tree_handle_kill(&pos->state->tree, pos->stamp, entry);
}

void
scanpos_free(ScanPos *pos)
{
	if (pos->batch.bytes != pos->bytes)
	{
		pfree(pos->batch.bytes);
		pfree(pos->batch.offsets);
	}
}
