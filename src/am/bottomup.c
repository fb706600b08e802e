/*
 * bottomup.c
 *	  Bottom-up deletion: removing dead entries for an insert, before the file grows.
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

#include "am/bottomup.h"
#include "am/removal.h"
#include "lock/key_lock.h"

/* All of a page's rows are looked up if this many of a sample are dead. */
#define SAMPLE_ROWS 8
#define SAMPLE_DEAD 3

/* The pages to try: after a search that made room, and otherwise. */
#define HOPEFUL_TRIES STORE_SMALL_PAGES
#define DOUBTFUL_TRIES 4

/* The longest pause: as a share of the file, and in pages while rows are updated. */
#define PAUSE_DIVISOR 32
#define PAUSE_BESIDE_UPDATES 4

typedef struct BottomUpPass
{
	Relation heap;
	SnapshotData unremovable; /* sees each row that some snapshot may */
	Buffer map_buffer;

	int count;
	ItemPointerData tids[PAGE_MAX_ENTRIES];
} BottomUpPass;

typedef enum RowState
{
	ROW_LIVING,	  /* or dead too recently */
	ROW_PRUNABLE, /* dead here, but perhaps not to a query on a standby */
	ROW_GONE
} RowState;

/* The caller has the heap page locked. */
static RowState
judge_row(BottomUpPass *pass, Buffer buffer, ItemPointerData tid)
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
	if (heap_hot_search_buffer(&tid, pass->heap, buffer, &pass->unremovable, &tuple, NULL,
							   true))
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
read_heap_page(BottomUpPass *pass, BlockNumber block)
{
	return VM_ALL_VISIBLE(pass->heap, block, &pass->map_buffer)
			   ? InvalidBuffer
			   : ReadBuffer(pass->heap, block);
}

static bool
sample_is_promising(BottomUpPass *pass)
{
	int size = Min(pass->count, SAMPLE_ROWS);
	int dead = 0;

	/* One from each stretch of the page, at no fixed stride that the data could share. */
	for (int i = 0; i < size; i++)
	{
		ItemPointerData tid =
			pass->tids[pg_prng_uint64_range(&pg_global_prng_state, i * pass->count / size,
											(i + 1) * pass->count / size - 1)];
		Buffer buffer = read_heap_page(pass, ItemPointerGetBlockNumber(&tid));

		if (buffer == InvalidBuffer)
			continue;
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		dead += judge_row(pass, buffer, tid) != ROW_LIVING;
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
judge_heap_page(BottomUpPass *pass, const ItemPointerData *tids, int count,
				ItemPointerData *gone)
{
	Buffer buffer = read_heap_page(pass, ItemPointerGetBlockNumber(tids));
	bool pruned = false;
	int ngone = 0;

	if (buffer == InvalidBuffer)
		return 0;
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	for (int i = 0; i < count; i++)
	{
		RowState state = judge_row(pass, buffer, tids[i]);

		if (state == ROW_PRUNABLE && !pruned)
		{
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
			prune(pass->heap, buffer);
			pruned = true;
			LockBuffer(buffer, BUFFER_LOCK_SHARE);
			state = judge_row(pass, buffer, tids[i]);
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
keep_gone_rows(BottomUpPass *pass)
{
	const ItemPointerData *tids = pass->tids;
	int kept = 0;

	qsort(pass->tids, pass->count, sizeof(ItemPointerData), compare_tids);
	for (int first = 0, end; first < pass->count; first = end)
	{
		end = first + 1;
		while (end < pass->count && ItemPointerGetBlockNumber(&tids[end]) ==
										ItemPointerGetBlockNumber(&tids[first]))
			end++;
		kept += judge_heap_page(pass, tids + first, end - first, pass->tids + kept);
	}
	pass->count = kept;
}

static bool
is_gone(ItemPointer tid, void *argument)
{
	const BottomUpPass *pass = argument;

	return bsearch(tid, pass->tids, pass->count, sizeof(ItemPointerData), compare_tids) !=
		   NULL;
}

static void
collect_tids(BottomUpPass *pass, Page page, bool has_payload)
{
	EntryReader reader;
	TreeKey entry;

	pass->count = 0;
	entry_reader_init(&reader, page_entries(page, PAGE_ALL));
	while (entry_read(&reader, &entry))
		entry_read_tid(entry.bytes +
						   entry_key_length(entry.bytes, entry.length, has_payload),
					   &pass->tids[pass->count++]);
}

/*
 * Returns whether the page has the room.  It stays locked from the visits to the heap to
 * the removal.  VACUUM frees a TID only after it has been through this page, so no entry
 * here can meanwhile come to mean another row.
 */
static bool
delete_from_page(BottomUpPass *pass, Relation index, IndexState *state, BlockNumber block,
				 uint32 wanted)
{
	Buffer buffer =
		store_lock_page(index, &state->meta, block, BUFFER_LOCK_EXCLUSIVE, NULL);
	Page page = BufferGetPage(buffer);
	Removal removal;
	bool has_room;

	if (page_room(page) < wanted)
	{
		collect_tids(pass, page, state->meta.has_payload);
		if (sample_is_promising(pass))
		{
			keep_gone_rows(pass);
			STOP_POINT("bottomup_before_removal");

			/* If the tree has stalled, the file may as well grow. */
			(void) removal_from_page(index, state, buffer, is_gone, pass, &removal);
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
	uint64 tries = state->bottomup.fruitful || pages <= STORE_SMALL_PAGES
					   ? Min(pages, HOPEFUL_TRIES)
					   : DOUBTFUL_TRIES;
	uint64 start = pg_prng_uint32(&pg_global_prng_state);
	BottomUpPass *pass = palloc(sizeof(BottomUpPass));
	bool found = false;

	pass->heap = heap;
	pass->map_buffer = InvalidBuffer;
	InitNonVacuumableSnapshot(pass->unremovable, GlobalVisTestFor(heap));
	for (uint64 i = 0; i < tries && !found; i++)
	{
		BlockNumber block = (BlockNumber) (1 + (start + i * pages / tries) % pages);

		CHECK_FOR_INTERRUPTS();
		found = delete_from_page(pass, index, state, block, wanted);
		if (found)
			store_aim(&state->target, block);
	}

	if (pass->map_buffer != InvalidBuffer)
		ReleaseBuffer(pass->map_buffer);
	pfree(pass);
	return found;
}

void
bottomup_make_room(Relation heap, Relation index, IndexState *state, uint32 size,
				   bool row_was_updated)
{
	BottomUpHistory *history = &state->bottomup;
	uint32 longest = state->target.pages / PAUSE_DIVISOR;

	if (row_was_updated)
		longest = Min(longest, PAUSE_BESIDE_UPDATES);
	if (history->allowed++ < Min(history->pause, longest))
		return;

	key_lock_make_private();
	history->fruitful = search_file(heap, index, state, Max(size, STORE_WORTHWHILE_ROOM));
	history->pause = history->fruitful ? 0 : Min(2 * history->pause + 1, longest);
	history->allowed = 0;
}
