/*
 * cursor.c
 *	  Reading an index's matching entries in order, a batch at a time.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "am/cursor.h"
#include "am/serializable.h"
#include "server/slot.h"

/* Batches start small, for LIMIT, and are small again after a long skip. */
#define GROWTH_FACTOR 4
#define ENTRIES_AFTER_SKIP 4

/* Skips of this many entries, on average, are better made by seeking than by reading. */
#define LONG_SKIP 16

/* Each batch from the file costs a pass over all of it, so those are large. */
#define STORE_BATCH_ENTRIES 65536
#define STORE_BATCH_BYTES (4 * 1024 * 1024)

#ifdef ART_TESTING
CursorWork cursor_work;
#endif

/* Does the cursor come to "a" before "b"? */
static inline bool
comes_before(const Cursor *cursor, const TreeBound *a, const TreeBound *b)
{
	int order = tree_compare_bounds(a, b);

	return cursor->backward ? order > 0 : order < 0;
}

static inline TreeBound
current_start(const Cursor *cursor)
{
	const CursorPlace *place = &cursor->place;
	const TreeRange *range = &cursor->plan->ranges[place->range];

	if (place->bounded)
		return (TreeBound){place->bytes, place->length, place->after};
	return cursor->backward ? range->high : range->low;
}

/*
 * Move the cursor to a bound, or to the start of the first range beyond it.  The bound
 * is copied, so it may point into the batch.
 */
static void
seek(Cursor *cursor, TreeBound bound)
{
	const KeyPlan *plan = cursor->plan;
	CursorPlace *place = &cursor->place;
	uint32 low = 0;
	uint32 high = plan->nranges;
	TreeBound start;

	/* Count, from the end where the cursor starts, the ranges that it has passed. */
	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;
		const TreeBound *end = cursor->backward
								   ? &plan->ranges[plan->nranges - 1 - middle].low
								   : &plan->ranges[middle].high;

		if (comes_before(cursor, &bound, end))
			high = middle;
		else
			low = middle + 1;
	}

	place->finished = low == plan->nranges;
	if (place->finished)
		return;
	place->range = cursor->backward ? plan->nranges - 1 - low : low;
	place->bounded = false;
	start = current_start(cursor);
	if (!comes_before(cursor, &start, &bound))
		return;

	/* No entry can tell apart two bounds that differ only beyond this length. */
	place->bounded = true;
	place->after = bound.after;
	place->length = Min(bound.length, sizeof(place->bytes));
	memcpy(place->bytes, bound.bytes, place->length);
}

static void
seek_beyond_batch(Cursor *cursor)
{
	TreeKey last = tree_batch_entry(&cursor->batch, cursor->batch.count - 1);

	seek(cursor, (TreeBound){last.bytes, last.length, !cursor->backward});
}

static inline void
pass_ranges(Cursor *cursor, uint32 count)
{
	CursorPlace *place = &cursor->place;

	/* Going backward past the first range, the unsigned number wraps to a huge one. */
	place->range += cursor->backward ? -count : count;
	place->finished = place->range >= cursor->plan->nranges;
	place->bounded = false;
}

void
cursor_resume_at(Cursor *cursor, TreeKey entry, Stamp stamp, bool backward)
{
	cursor->batch.count = 0;
	memmove(tree_batch_append(&cursor->batch, entry.length), entry.bytes, entry.length);
	cursor->stamp = stamp;
	cursor->backward = backward;
	cursor->next_limit = CURSOR_FIRST_ENTRIES;
	seek_beyond_batch(cursor);
}

/* Runs inside an epoch. */
static inline void
read_tree(Cursor *cursor, Tree *tree)
{
	const KeyPlan *plan = cursor->plan;
	TreeBatch *batch = &cursor->batch;
	uint32 first = cursor->place.range;
	uint32 asked = 1;
	uint32 finished;

	ART_ASSERT(server_in_epoch());
	ART_ASSERT(first < plan->nranges);
	if (plan->prefixes != NULL && !cursor->backward && !cursor->place.bounded)
	{
		const TreeKey *prefix = &plan->prefixes[first];

		asked = Min(plan->nranges - first, batch->limit);
		finished = asked == 1
					   ? tree->ops->lookup(tree, prefix->bytes, prefix->length, batch)
					   : tree->ops->lookup_many(tree, prefix, asked, batch);
	}
	else
	{
		TreeRange range = plan->ranges[first];

		*(cursor->backward ? &range.high : &range.low) = current_start(cursor);
		finished = tree->ops->scan(tree, &range, cursor->backward, batch);
	}

#ifdef ART_TESTING
	cursor_work.descents += Min(finished + 1, asked);
	cursor_work.entries += batch->count;
#endif

	/* A range counts as searched when the cursor enters it. */
	cursor->searches += Min(finished + 1, asked) - cursor->place.bounded;
	if (likely(finished == asked) || batch->count == 0)
		pass_ranges(cursor, finished);
	else
		seek_beyond_batch(cursor);
}

/*
 * Fill the batch from the file, for an index that has no tree.  Such a batch has no
 * stamp.
 */
static void
read_store(Cursor *cursor)
{
	TreeBatch *batch = &cursor->batch;
	TreeBound start = current_start(cursor);

	if (batch->bytes == cursor->bytes)
	{
		uint32 *offsets = MemoryContextAlloc(cursor->context,
											 (STORE_BATCH_ENTRIES + 1) * sizeof(uint32));

		offsets[0] = 0;
		*batch = (TreeBatch){
			MemoryContextAlloc(cursor->context, STORE_BATCH_BYTES + TREE_BATCH_SLACK),
			offsets, STORE_BATCH_BYTES, 0, 0};
	}

	batch->limit = STORE_BATCH_ENTRIES;
	cursor->stamp = (Stamp){NULL, 0};
	if (store_search(cursor->index, &cursor->state->meta, cursor->plan->ranges,
					 cursor->plan->nranges, &start, cursor->backward, batch))
		cursor->place.finished = true;
	else
		seek_beyond_batch(cursor);
}

/*
 * Read the next entries within the ranges, which may be none, and move the place past
 * them.  If the tree has gone, this waits for the next one, or else reads the file.
 */
static inline void
read_batch(Cursor *cursor)
{
	IndexState *state = cursor->state;

	cursor->batch.count = 0;
	cursor->batch.limit = cursor->next_limit;
	cursor->next_limit = Min(cursor->next_limit * GROWTH_FACTOR, CURSOR_MAX_ENTRIES);

	do
	{
		cursor->stamp = resident_stamp(&state->tree);
		if (likely(resident_enter(&state->tree)))
		{
			read_tree(cursor, state->tree.tree);
			resident_leave();
			return;
		}
	} while (state_await_tree(state, cursor->index));

	read_store(cursor);
}

/* Where the cursor has read to, which is the far end of the ranges if it has finished. */
static TreeBound
reach(const Cursor *cursor)
{
	const KeyPlan *plan = cursor->plan;

	if (!cursor->place.finished)
		return current_start(cursor);
	return cursor->backward ? plan->ranges[0].low : plan->ranges[plan->nranges - 1].high;
}

/* Lock the parts of the ranges that lie between an earlier place and the cursor's. */
static void
lock_since(Cursor *cursor, const CursorPlace *from)
{
	const KeyPlan *plan = cursor->plan;
	bool backward = cursor->backward;
	uint32 to = !cursor->place.finished ? cursor->place.range
				: backward				? 0
										: plan->nranges - 1;
	uint32 first = Min(from->range, to);
	uint32 count = Max(from->range, to) - first + 1;
	TreeRange *read = palloc(count * sizeof(TreeRange));

	memcpy(read, plan->ranges + first, count * sizeof(TreeRange));
	if (from->bounded)
		*(backward ? &read[count - 1].high : &read[0].low) =
			(TreeBound){from->bytes, from->length, from->after};
	*(backward ? &read[0].low : &read[count - 1].high) = reach(cursor);

	if (!serializable_lock_ranges(cursor->index, read, count, cursor->locking))
		cursor->locking = NULL;
	pfree(read);
}

/*
 * How far a batch reaches is known only once it has been read, but the lock must come
 * first.  So it is read, locked and read again, until a reading stays within the lock.
 */
static pg_noinline void
read_locked_batch(Cursor *cursor)
{
	uint32 limit = cursor->next_limit;
	uint64 searches = cursor->searches;
	CursorPlace *from = palloc(sizeof(CursorPlace));
	uint8 *bytes = palloc(TREE_MAX_ENTRY + 1);
	TreeBound locked = {bytes, 0, cursor->backward};

	cursor_copy_place(from, &cursor->place);
	for (;;)
	{
		TreeBound read_to;

		read_batch(cursor);
		read_to = reach(cursor);
		if (cursor->locking == NULL || !comes_before(cursor, &locked, &read_to))
			break;

		STOP_POINT("scan_before_lock");
		lock_since(cursor, from);
		locked.length = Min(read_to.length, TREE_MAX_ENTRY + 1);
		locked.after = read_to.after;
		if (locked.length > 0)
			memcpy(bytes, read_to.bytes, locked.length);
		cursor_copy_place(&cursor->place, from);
		cursor->next_limit = limit;
		cursor->searches = searches;
	}
	pfree(bytes);
	pfree(from);
}

/* Keep the entries that match, and skip ahead if the last of the others says to. */
static void
filter_batch(Cursor *cursor)
{
	TreeBatch *batch = &cursor->batch;
	TreeBatch read = *batch;
	TreeBound skip_to;
	uint32 skipped = 0;
	uint32 tested = read.count;

	batch->count = 0;
	for (uint32 i = 0; i < read.count; i++)
	{
		TreeKey entry = tree_batch_entry(&read, i);

		if (skipped > 0 &&
			tree_entry_follows(entry.bytes, entry.length, &skip_to) == cursor->backward)
		{
			skipped++;
			tested--;
		}
		else if (!key_filter_match(cursor->filter, entry.bytes, entry.length,
								   cursor->backward, &skip_to))
			skipped = 1;
		else
		{
			skipped = 0;
			memmove(tree_batch_append(batch, entry.length), entry.bytes, entry.length);
		}
	}

	if (skipped > 0 && !cursor->place.finished)
	{
		TreeBound start = current_start(cursor);

		if (comes_before(cursor, &start, &skip_to))
		{
			seek(cursor, skip_to);
			cursor->searches += cursor->place.bounded;
		}
		if (skipped > read.count / 2 || tested * LONG_SKIP < read.count)
			cursor->next_limit = ENTRIES_AFTER_SKIP;
	}
}

/* For assertions. */
static bool
batch_is_in_order(const Cursor *cursor)
{
	for (uint32 i = 1; i < cursor->batch.count; i++)
	{
		int order = tree_compare_keys(tree_batch_entry(&cursor->batch, i - 1),
									  tree_batch_entry(&cursor->batch, i));

		if (cursor->backward ? order <= 0 : order >= 0)
			return false;
	}
	return true;
}

bool
cursor_fill(Cursor *cursor)
{
	cursor->batch.count = 0;
	while (!cursor->place.finished)
	{
		CHECK_FOR_INTERRUPTS();
		if (likely(cursor->locking == NULL))
			read_batch(cursor);
		else
			read_locked_batch(cursor);
		if (!cursor->plan->exact)
			filter_batch(cursor);
		ART_ASSERT(batch_is_in_order(cursor));
		if (cursor->batch.count > 0)
			return true;
	}
	return false;
}

bool
cursor_confirm(Cursor *cursor, TreeKey entry)
{
	IndexState *state = cursor->state;

	if (stamp_holds(cursor->stamp))
		return true;

	while (state_await_tree(state, cursor->index))
	{
		bool found = resident_contains(&state->tree, entry);

		if (resident_is_current(&state->tree))
			return found;
	}
	return store_contains(cursor->index, &state->meta, entry);
}

void
cursor_kill(Cursor *cursor, TreeKey entry)
{
	resident_kill(&cursor->state->tree, cursor->stamp, entry);
}

void
cursor_free(Cursor *cursor)
{
	if (cursor->batch.bytes != cursor->bytes)
	{
		pfree(cursor->batch.bytes);
		pfree(cursor->batch.offsets);
	}
}
