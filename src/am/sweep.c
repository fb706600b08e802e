/*
 * sweep.c
 *	  Making room for an insert by removing dead entries, before the file grows.
 *
 * btree clears a page of dead entries before it splits it. Here an entry goes wherever
 * there is room, so the dead may be on any page. An insert that would need a new page
 * first tries a few old ones, at random. If a small sample of a page's rows is mostly
 * alive, the page is passed over; otherwise all its rows are looked up. The file thus
 * stops growing once about a third of it is dead. Where searches find nothing, as in a
 * table that is only added to, ever more pages are added between them.
 *
 * Removing an entry that a standby's query could still use would need a recovery
 * conflict, which our WAL records can't raise. So an entry goes only if its row was
 * never visible, or has been pruned from the heap, whose record has raised the conflict.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/visibilitymap.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "am/removal.h"
#include "am/sweep.h"
#include "server/key_lock.h"

/* A page is swept if this many of a sample of its rows are dead. */
#define SAMPLE_ROWS 8
#define SAMPLE_DEAD 3

/* The pages to try: after a search that made room, and otherwise. */
#define HOPEFUL_TRIES STORE_SMALL_PAGES
#define DOUBTFUL_TRIES 4

/* The longest pause: as a share of the file, and in pages while rows are updated. */
#define PAUSE_DIVISOR 32
#define PAUSE_BESIDE_UPDATES 4

typedef struct Sweep
{
	Relation heap;
	SnapshotData unremovable; /* sees each row that some snapshot may */
	Buffer map_buffer;

	int count;
	ItemPointerData tids[PAGE_MAX_ENTRIES];
} Sweep;

typedef enum RowState
{
	ROW_LIVING,	  /* or dead too recently */
	ROW_PRUNABLE, /* dead here, but perhaps not to a query on a standby */
	ROW_GONE
} RowState;

/* The caller has the heap page locked. */
static RowState
judge_row(Sweep *sweep, Buffer buffer, ItemPointerData tid)
{
	Page page = BufferGetPage(buffer);
	OffsetNumber offset = ItemPointerGetOffsetNumber(&tid);
	HeapTupleData tuple;
	HeapTupleHeader first;
	ItemId line;

	/* An entry that points to no row is damage, and is left for art_index_check(). */
	if (offset > PageGetMaxOffsetNumber(page) ||
		!ItemIdIsUsed(line = PageGetItemId(page, offset)))
		return ROW_LIVING;
	if (ItemIdIsDead(line))
		return ROW_GONE;
	if (heap_hot_search_buffer(&tid, sweep->heap, buffer, &sweep->unremovable, &tuple,
							   NULL, true))
		return ROW_LIVING;
	if (!ItemIdIsNormal(line))
		return ROW_PRUNABLE;

	/* No snapshot anywhere has seen a row whose insert was rolled back. */
	first = (HeapTupleHeader) PageGetItem(page, line);
	return HeapTupleHeaderXminInvalid(first) ||
				   !TransactionIdIsValid(HeapTupleHeaderGetRawXmin(first))
			   ? ROW_GONE
			   : ROW_PRUNABLE;
}

/* InvalidBuffer if the map says that all the page's rows are living. */
static Buffer
read_heap_page(Sweep *sweep, BlockNumber block)
{
	return VM_ALL_VISIBLE(sweep->heap, block, &sweep->map_buffer)
			   ? InvalidBuffer
			   : ReadBuffer(sweep->heap, block);
}

static bool
sample_is_promising(Sweep *sweep)
{
	int size = Min(sweep->count, SAMPLE_ROWS);
	int dead = 0;

	/* One from each stretch of the page, at no fixed stride that the data could share. */
	for (int i = 0; i < size; i++)
	{
		ItemPointerData tid = sweep->tids[pg_prng_uint64_range(
			&pg_global_prng_state, i * sweep->count / size,
			(i + 1) * sweep->count / size - 1)];
		Buffer buffer = read_heap_page(sweep, ItemPointerGetBlockNumber(&tid));

		if (buffer == InvalidBuffer)
			continue;
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		dead += judge_row(sweep, buffer, tid) != ROW_LIVING;
		UnlockReleaseBuffer(buffer);
	}
	return dead > 0 && dead * SAMPLE_ROWS >= size * SAMPLE_DEAD;
}

/* heap_page_prune_opt() prunes only a page that is short of room, or is hinted to be. */
static void
prune(Relation heap, Buffer buffer)
{
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	PageSetFull(BufferGetPage(buffer));
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	heap_page_prune_opt(heap, buffer);
}

/* Of some TIDs on one heap page, copy out those whose rows are gone, and count them. */
static int
judge_heap_page(Sweep *sweep, const ItemPointerData *tids, int count,
				ItemPointerData *gone)
{
	Buffer buffer = read_heap_page(sweep, ItemPointerGetBlockNumber(tids));
	bool pruned = false;
	int ngone = 0;

	if (buffer == InvalidBuffer)
		return 0;
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	for (int i = 0; i < count; i++)
	{
		RowState state = judge_row(sweep, buffer, tids[i]);

		if (state == ROW_PRUNABLE && !pruned)
		{
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
			prune(sweep->heap, buffer);
			pruned = true;
			LockBuffer(buffer, BUFFER_LOCK_SHARE);
			state = judge_row(sweep, buffer, tids[i]);
		}
		if (state == ROW_GONE)
			gone[ngone++] = tids[i];
	}
	UnlockReleaseBuffer(buffer);
	return ngone;
}

static inline uint64
tid_number(const ItemPointerData *tid)
{
	return (uint64) ItemPointerGetBlockNumberNoCheck(tid) << 16 |
		   ItemPointerGetOffsetNumberNoCheck(tid);
}

static int
compare_tids(const void *a, const void *b)
{
	return (tid_number(a) > tid_number(b)) - (tid_number(a) < tid_number(b));
}

/* Keep, in order, only the TIDs whose rows are gone. */
static void
keep_gone_rows(Sweep *sweep)
{
	const ItemPointerData *tids = sweep->tids;
	int kept = 0;

	qsort(sweep->tids, sweep->count, sizeof(ItemPointerData), compare_tids);
	for (int first = 0, end; first < sweep->count; first = end)
	{
		end = first + 1;
		while (end < sweep->count && ItemPointerGetBlockNumber(&tids[end]) ==
										 ItemPointerGetBlockNumber(&tids[first]))
			end++;
		kept += judge_heap_page(sweep, tids + first, end - first, sweep->tids + kept);
	}
	sweep->count = kept;
}

static bool
is_gone(ItemPointer tid, void *argument)
{
	const Sweep *sweep = argument;

	return bsearch(tid, sweep->tids, sweep->count, sizeof(ItemPointerData),
				   compare_tids) != NULL;
}

static void
collect_tids(Sweep *sweep, Page page, bool has_payload)
{
	EntryReader reader;
	TreeKey entry;

	sweep->count = 0;
	entry_reader_init(&reader, page_entries(page, PAGE_ALL));
	while (entry_read(&reader, &entry))
		entry_read_tid(entry.bytes +
						   entry_key_length(entry.bytes, entry.length, has_payload),
					   &sweep->tids[sweep->count++]);
}

/*
 * Returns whether the page has the room.  It stays locked from the visits to the heap to
 * the removal.  VACUUM frees a TID only after it has been through this page, so no entry
 * here can meanwhile come to mean another row.
 */
static bool
sweep_page(Sweep *sweep, Relation index, IndexState *state, BlockNumber block,
		   uint32 wanted)
{
	Buffer buffer =
		store_lock_page(index, &state->meta, block, BUFFER_LOCK_EXCLUSIVE, NULL);
	Page page = BufferGetPage(buffer);
	Removal removal;
	bool has_room;

	if (page_room(page) < wanted)
	{
		collect_tids(sweep, page, state->meta.has_payload);
		if (sample_is_promising(sweep))
		{
			keep_gone_rows(sweep);
			STOP_POINT("sweep_before_removal");

			/* If the tree has stalled, the file may as well grow. */
			(void) removal_from_page(index, state, buffer, is_gone, sweep, &removal);
		}
	}
	has_room = page_room(page) >= wanted;
	UnlockReleaseBuffer(buffer);
	return has_room;
}

/* Try pages spread evenly over the file, from a random one.  False if none would do. */
static bool
search_file(Relation heap, Relation index, IndexState *state, uint32 wanted)
{
	uint64 pages = state->target.pages - 1;
	uint64 tries = state->sweeps.fruitful || pages <= STORE_SMALL_PAGES
					   ? Min(pages, HOPEFUL_TRIES)
					   : DOUBTFUL_TRIES;
	uint64 start = pg_prng_uint32(&pg_global_prng_state);
	Sweep *sweep = palloc(sizeof(Sweep));
	bool found = false;

	sweep->heap = heap;
	sweep->map_buffer = InvalidBuffer;
	InitNonVacuumableSnapshot(sweep->unremovable, GlobalVisTestFor(heap));
	for (uint64 i = 0; i < tries && !found; i++)
	{
		BlockNumber block = (BlockNumber) (1 + (start + i * pages / tries) % pages);

		CHECK_FOR_INTERRUPTS();
		found = sweep_page(sweep, index, state, block, wanted);
		if (found)
			store_aim(&state->target, block);
	}

	if (sweep->map_buffer != InvalidBuffer)
		ReleaseBuffer(sweep->map_buffer);
	pfree(sweep);
	return found;
}

void
sweep_for_room(Relation heap, Relation index, IndexState *state, uint32 size,
			   bool row_was_updated)
{
	SweepHistory *history = &state->sweeps;
	uint32 longest = state->target.pages / PAUSE_DIVISOR;

	if (row_was_updated)
		longest = Min(longest, PAUSE_BESIDE_UPDATES);
	if (history->allowed++ < Min(history->pause, longest))
		return;

	key_lock_step_aside();
	history->fruitful = search_file(heap, index, state, Max(size, STORE_WORTHWHILE_ROOM));
	history->pause = history->fruitful ? 0 : Min(2 * history->pause + 1, longest);
	history->allowed = 0;
}
