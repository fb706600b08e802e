/*
 * scan.c
 *	  Index, index-only and bitmap scans.
 *
 * Callers in C are written against btree, and rely on more of its ways than are
 * documented.  So keys are read when btree reads them, from scan->keyData, where a caller
 * may still change them after the rescan.  A fetch after the last row starts again.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"

#include "am/heap_ahead.h"
#include "am/insert_buffer.h"
#include "am/parallel.h"
#include "am/scan.h"
#include "am/serializable.h"
#include "am/tid_check.h"
#include "key/bytes.h"

/* The planner wants one row, from the end of an index. */
#define ENTRIES_TO_ESTIMATE 2

/* The entry is copied, since its batch may be gone by the time of the restore. */
typedef struct Mark
{
	bool backward;
	uint64 batch_number;
	uint32 next;
	Stamp stamp;
	uint32 length;
	uint8 entry[TREE_MAX_ENTRY];
} Mark;

/*
 * A plan may have many scans that return no tuples: those of a BitmapOr, or of partitions
 * that it never reaches.  So the large parts are allocated when they are first needed.
 */
typedef struct TreeScan
{
	IndexState *state;
	KeyFilter *filter;
	MemoryContext context;
	bool positioned; /* on the batch's entry before "next"; else on none */
	uint32 next;
	uint64 batch_number;
	const KeySearch *search;
	bool keys_are_read; /* and will not be again before a rescan */
	KeyDecoder *decoder;
	TidCheck tid_check;
	HeapAhead ahead;
	TieScan *tie_scan; /* made when first needed */
	TieScan *ties;	   /* that, if this search needs it; else NULL */
	ScanPos *pos;
	bool marked;
	Mark *mark;
} TreeScan;

bool
am_can_return(Relation index, int attno)
{
	return true;
}

IndexScanDesc
am_begin_scan(Relation index, int nkeys, int norderbys)
{
	IndexScanDesc scan = RelationGetIndexScan(index, nkeys, norderbys);
	TreeScan *self = palloc(sizeof(TreeScan));

	/* A trigger written in C can scan with a new snapshot, and no new statement. */
	if (unlikely(insert_buffer_is_active))
		insert_buffer_flush();

	self->state = state_for_keys(index);
	self->filter = key_filter_create(self->state->schema, index);
	self->context = CurrentMemoryContext;
	self->positioned = false;
	self->batch_number = 0;
	self->keys_are_read = false;
	self->decoder = NULL;
	self->tie_scan = NULL;
	self->pos = NULL;
	self->marked = false;
	self->mark = NULL;
	tid_check_init(&self->tid_check);
	heap_ahead_init(&self->ahead);

	scan->opaque = self;
	scan->xs_itupdesc = RelationGetDescr(index);
	scan->xs_recheck = false;
	return scan;
}

static inline bool
has_array_key(IndexScanDesc scan)
{
	for (int i = 0; i < scan->numberOfKeys; i++)
	{
		if (scan->keyData[i].sk_flags & SK_SEARCHARRAY)
			return true;
	}
	return false;
}

static inline void
read_keys(IndexScanDesc scan, TreeScan *self)
{
	self->search = key_filter_set(self->filter, scan->keyData, scan->numberOfKeys);
}

void
am_rescan(IndexScanDesc scan, ScanKey keys, int nkeys, ScanKey orderbys, int norderbys)
{
	TreeScan *self = scan->opaque;

	/* A caller may later rescan with no keys, to mean the same ones. */
	if (keys != NULL)
	{
		for (int i = 0; i < scan->numberOfKeys; i++)
			scan->keyData[i] = keys[i];
	}

	self->positioned = false;
	self->marked = false;
	self->keys_are_read = COMPAT_RESCAN_READS_ARRAYS && has_array_key(scan);
	if (self->keys_are_read)
		read_keys(scan, self);
}

/* A search for whole keys is locked at once, and any other as far as it is read. */
static void
start_locking(IndexScanDesc scan, const KeySearch *search, ScanPos *pos)
{
	uint32 at_once = search->prefixes != NULL && search->whole_keys ? search->nranges : 0;
	bool needs_more = serializable_lock_ranges(scan->indexRelation, search->ranges,
											   at_once, scan->xs_snapshot);

	pos->locking = needs_more && at_once == 0 ? scan->xs_snapshot : NULL;
}

static inline void
start_scan(IndexScanDesc scan, TreeScan *self, ScanPos *pos, bool backward)
{
	if (unlikely(insert_buffer_is_active))
		insert_buffer_flush_for(scan->xs_snapshot);
	if (!self->keys_are_read)
	{
		read_keys(scan, self);
		self->keys_are_read = COMPAT_KEYS_READ_ONCE;
	}
	pgstat_count_index_scan(scan->indexRelation);
	if (IsolationIsSerializable() && IsMVCCSnapshot(scan->xs_snapshot))
		start_locking(scan, self->search, pos);
	scanpos_rewind(pos, self->search, backward);
}

static inline void
note_new_batch(TreeScan *self, uint32 next)
{
	self->next = next;
	self->batch_number++;
	tid_check_new_batch(&self->tid_check);
	heap_ahead_new_batch(&self->ahead);
}

static inline bool
fill_batch(IndexScanDesc scan, ScanPos *pos, TieScan *ties)
{
	bool filled;

	if (scan->parallel_scan != NULL)
		filled = parallel_fill(scan, pos, ties);
	else
		filled = ties != NULL ? tie_scan_fill(ties) : scanpos_fill(pos);
	compat_count_searches(scan, pos->searches);
	pos->searches = 0;
	compat_test_for_old_snapshot(scan->xs_snapshot, scan->indexRelation);
	STOP_POINT("scan_after_batch");
	return filled;
}

static inline bool
next_batch(IndexScanDesc scan, TreeScan *self)
{
	note_new_batch(self, 0);
	return fill_batch(scan, self->pos, self->ties);
}

static inline TreeKey
current_entry(const TreeScan *self)
{
	ART_ASSERT(self->next >= 1 && self->next <= self->pos->batch.count);
	return tree_batch_entry(&self->pos->batch, self->next - 1);
}

static void
resume_at(TreeScan *self, TreeKey entry, Stamp stamp, bool backward)
{
	scanpos_resume_at(self->pos, entry, stamp, backward);
	if (self->ties != NULL)
		tie_scan_resume(self->ties);
	note_new_batch(self, 1);
}

/* Only the planner has this snapshot, to read a column's extremes. */
static inline bool
is_estimating(IndexScanDesc scan)
{
	return scan->xs_snapshot->snapshot_type == SNAPSHOT_NON_VACUUMABLE;
}

static TieScan *
start_ties(IndexScanDesc scan, TreeScan *self)
{
	if (self->tie_scan == NULL)
		self->tie_scan = tie_scan_create(self->pos);
	tie_scan_rewind(self->tie_scan, is_estimating(scan));
	return self->tie_scan;
}

/* Get ready to return rows in a direction. */
static inline void
face(IndexScanDesc scan, TreeScan *self, bool backward)
{
	ScanPos *pos = self->pos;

	if (self->positioned)
	{
		resume_at(self, current_entry(self), pos->stamp, backward);
		return;
	}

	if (unlikely(pos == NULL))
	{
		pos = MemoryContextAlloc(self->context, sizeof(ScanPos));
		scanpos_init(pos, scan->indexRelation, self->state, self->filter, self->context);
		self->pos = pos;
	}
	start_scan(scan, self, pos, backward);
	if (unlikely(is_estimating(scan)))
		pos->next_limit = ENTRIES_TO_ESTIMATE;
	self->ties = self->search->ties != 0 ? start_ties(scan, self) : NULL;
	heap_ahead_start(&self->ahead);
	pos->batch.count = self->next = 0;
	self->positioned = true;
}

static pg_noinline void
create_decoder(IndexScanDesc scan, TreeScan *self)
{
	MemoryContext caller = MemoryContextSwitchTo(self->context);

	self->decoder = key_decoder_create(self->state->schema, scan->indexRelation);
	MemoryContextSwitchTo(caller);
}

/* Set the scan's result to an entry, unless its TID cannot be trusted. */
static inline bool
offer_entry(IndexScanDesc scan, TreeScan *self, TreeKey entry)
{
	scanpos_entry_tid(self->pos, entry, &scan->xs_heaptid);

	if (unlikely(!IsMVCCSnapshot(scan->xs_snapshot)))
	{
		/* The planner limits the dead rows that it will visit. */
		if (!is_estimating(scan) && !tid_check_pin_row(scan, self->pos, entry))
			return false;
	}
	else if (!scan->xs_want_itup ||
			 !tid_check_is_all_visible(&self->tid_check, scan, self->pos))
	{
		heap_ahead_visit(&self->ahead, scan, self->pos, self->next - 1);
		if (scan->xs_want_itup &&
			!tid_check_unmarked_row(&self->tid_check, scan, self->pos, entry))
			return false;
	}

	if (scan->xs_want_itup)
	{
		if (unlikely(self->decoder == NULL))
			create_decoder(scan, self);
		scan->xs_itup = key_decode_entry(self->decoder, entry.bytes, entry.length);
	}
	STOP_POINT("scan_before_return");
	return true;
}

bool
am_get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	TreeScan *self = scan->opaque;
	bool backward = ScanDirectionIsBackward(direction);

	if (unlikely(scan->kill_prior_tuple) && self->positioned)
	{
		STOP_POINT("scan_before_kill");
		scanpos_kill(self->pos, current_entry(self));
	}

	if (unlikely(scan->xs_heapfetch == NULL))
		tid_check_without_heap(scan);
	if (!self->positioned || self->pos->backward != backward)
		face(scan, self, backward);

	while (self->next < self->pos->batch.count || next_batch(scan, self))
	{
		self->next++;
		if (likely(offer_entry(scan, self, current_entry(self))))
			return true;
	}

	self->positioned = false;
	heap_ahead_finish(&self->ahead);
	return false;
}

int64
am_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	TreeScan *self = scan->opaque;
	ScanPos pos;
	int64 total = 0;

	scanpos_init(&pos, scan->indexRelation, self->state, self->filter,
				 CurrentMemoryContext);
	self->positioned = false;
	self->batch_number++;
	start_scan(scan, self, &pos, false);
	while (fill_batch(scan, &pos, NULL))
	{
		for (uint32 next = 0; next < pos.batch.count;)
		{
			ItemPointerData tids[SCANPOS_MAX_ENTRIES];
			int count = 0;

			while (next < pos.batch.count && count < SCANPOS_MAX_ENTRIES)
				scanpos_entry_tid(&pos, tree_batch_entry(&pos.batch, next++),
								  &tids[count++]);
			tbm_add_tuples(bitmap, tids, count, false);
			total += count;
		}
	}
	scanpos_free(&pos);
	return total;
}

void
am_mark(IndexScanDesc scan)
{
	TreeScan *self = scan->opaque;
	Mark *mark;
	TreeKey entry;

	if (self->mark == NULL)
		self->mark = MemoryContextAlloc(self->context, sizeof(Mark));
	self->marked = self->positioned;
	if (!self->positioned)
		return;

	mark = self->mark;
	entry = current_entry(self);
	mark->backward = self->pos->backward;
	mark->batch_number = self->batch_number;
	mark->next = self->next;
	mark->stamp = self->pos->stamp;
	mark->length = entry.length;
	memcpy(mark->entry, entry.bytes, entry.length);
}

void
am_restore(IndexScanDesc scan)
{
	TreeScan *self = scan->opaque;
	const Mark *mark = self->mark;

	self->positioned = self->marked;
	if (!self->marked)
		return;

	if (mark->batch_number == self->batch_number)
	{
		self->next = mark->next;
		heap_ahead_new_batch(&self->ahead);
	}
	else
		resume_at(self, (TreeKey){mark->entry, mark->length}, mark->stamp,
				  mark->backward);
}

void
am_skip_duplicates(IndexScanDesc scan, int ncolumns)
{
	TreeScan *self = scan->opaque;
	ScanPos *pos = self->pos;
	uint32 first = self->next - 1;
	TreeKey prefix;

	ART_ASSERT(self->positioned && scan->parallel_scan == NULL);

	/* The executor may come back to the entry for more of its HOT chain, and kill it. */
	if (unlikely(!IsMVCCSnapshot(scan->xs_snapshot)))
		return;

	prefix = key_leading_columns(pos->state->schema, pos->index, current_entry(self),
								 ncolumns);
	for (; self->next < pos->batch.count; self->next++)
	{
		if (!key_begins_with(tree_batch_entry(&pos->batch, self->next), prefix))
			return;
	}
	if (self->ties != NULL)
		tie_scan_skip(self->ties, prefix, self->next - first);
	else
		scanpos_skip(pos, prefix, self->next - first);
}

void
am_end_scan(IndexScanDesc scan)
{
	TreeScan *self = scan->opaque;
	const TreeHandle *tree = &self->state->tree;

	if (self->batch_number > 0 && tree_handle_is_current(tree))
		tree_handle_touch(tree);

	if (self->decoder != NULL)
		key_decoder_free(self->decoder);
	if (self->tie_scan != NULL)
		tie_scan_free(self->tie_scan);
	key_filter_free(self->filter);
	tid_check_free(&self->tid_check);
	if (self->pos != NULL)
	{
		scanpos_free(self->pos);
		pfree(self->pos);
	}
	if (self->mark != NULL)
		pfree(self->mark);
	pfree(self);
}
