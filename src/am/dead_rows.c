/*
 * dead_rows.c
 *	  Looking in the table for the dead rows of one index page, a few pages at a time.
 *
 * The cost is in heap pages, so all of the index page's rows on one are checked together.
 * Those likeliest to have dead rows come first, and the rest serve as a sample.  As in
 * heap_index_delete_tuples(), the search goes on only for as long as it pays.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/visibilitymap.h"
#include "common/pg_prng.h"
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"

#include "am/dead_rows.h"
#include "key/entry.h"
#include "sync/shared.h"

/* A search tends to reach its end if over a quarter of the rows are dead. */
#define FIRST_PATIENCE 6
#define PATIENCE_PER_FIND 3

/*
 * A heap page's score rises by 2 with a find and falls by 1 without.  Two finds make it
 * hot.
 */
#define HOT_SCORE 3
#define HIGHEST_SCORE 8

/* A prime that exceeds any count of entries, so that steps of it reach each one once. */
#define SAMPLE_STRIDE 104729

typedef struct Search
{
	DeadRows *rows;
	Relation heap;
	BlockNumber heap_pages;
	SnapshotData unremovable; /* sees each row that some snapshot may */
	Buffer map_buffer;
	HotBlocks *hot;
	int budget;

	/* The index page's TIDs, in its order. */
	int count;
	BlockNumber blocks[PAGE_MAX_ENTRIES];
	OffsetNumber offsets[PAGE_MAX_ENTRIES];
} Search;

typedef enum RowState
{
	ROW_LIVING,
	ROW_RECENTLY_DEAD,
	ROW_PRUNABLE, /* dead here, but perhaps not to a query on a standby */
	ROW_GONE
} RowState;

/* The caller has the heap page locked. */
static RowState
row_state(Search *search, Buffer buffer, ItemPointerData tid)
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
	if (heap_hot_search_buffer(&tid, search->heap, buffer, &search->unremovable, &tuple,
							   NULL, true))
		return (tuple.t_data->t_infomask & HEAP_XMAX_COMMITTED) &&
					   !HeapTupleIsHotUpdated(&tuple)
				   ? ROW_RECENTLY_DEAD
				   : ROW_LIVING;
	if (!ItemIdIsNormal(line))
		return ROW_PRUNABLE;

	/* No snapshot anywhere has seen a row whose insert was rolled back. */
	first = (HeapTupleHeader) PageGetItem(page, line);
	return HeapTupleHeaderXminInvalid(first) ||
				   !TransactionIdIsValid(HeapTupleHeaderGetRawXmin(first))
			   ? ROW_GONE
			   : ROW_PRUNABLE;
}

/*
 * heap_page_prune_opt() prunes only a page that is short of room, or is hinted to be.  It
 * does nothing if the page has another pin, as that of a row being updated has.  The hint
 * then stays, so that the next scan to come prunes it.
 */
static void
prune(Relation heap, Buffer buffer)
{
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	PageSetFull(BufferGetPage(buffer));
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	heap_page_prune_opt(heap, buffer);
}

static inline bool
is_hot(HotBlocks *hot, BlockNumber block)
{
	struct HotBlock *slot = &hot->slots[block % lengthof(hot->slots)];

	return shared_load(&slot->block) == block && shared_load(&slot->score) >= HOT_SCORE;
}

/* A page with dead rows wears down the one in its slot, until it can take that over. */
static void
score_block(HotBlocks *hot, BlockNumber block, bool any_dead)
{
	struct HotBlock *slot = &hot->slots[block % lengthof(hot->slots)];
	int score = shared_load(&slot->score);

	if (shared_load(&slot->block) == block)
		score = any_dead ? Min(score + 2, HIGHEST_SCORE) : Max(score - 1, 0);
	else if (!any_dead)
		return;
	else if (--score < HOT_SCORE)
	{
		shared_store(&slot->block, block);
		score = 2;
	}
	shared_store(&slot->score, score);
}

static inline bool
is_checked(const DeadRowsProgress *progress, int position)
{
	return progress->checked[position / BITS_PER_BYTE] & 1 << position % BITS_PER_BYTE;
}

static inline void
mark_checked(DeadRowsProgress *progress, int position)
{
	progress->checked[position / BITS_PER_BYTE] |= 1 << position % BITS_PER_BYTE;
	progress->nchecked++;
}

/* Check the index page's rows on one heap page.  Returns the change in patience. */
static int
check_heap_page(Search *search, BlockNumber block)
{
	DeadRowsProgress *progress = &search->rows->progress;
	Buffer buffer = ReadBuffer(search->heap, block);
	bool pruned = false;
	int dead = 0;
	int living = 0;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	for (int i = 0; i < search->count; i++)
	{
		ItemPointerData tid;
		RowState state;

		if (search->blocks[i] != block || is_checked(progress, i))
			continue;
		mark_checked(progress, i);
		ItemPointerSet(&tid, block, search->offsets[i]);
		state = row_state(search, buffer, tid);
		if (state == ROW_PRUNABLE && !pruned)
		{
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
			prune(search->heap, buffer);
			pruned = true;
			LockBuffer(buffer, BUFFER_LOCK_SHARE);
			state = row_state(search, buffer, tid);
		}
		if (state == ROW_GONE)
		{
			search->rows->gone[progress->ngone++] = tid;
			progress->first_gone = Min(progress->first_gone, i);
		}
		progress->any_dying |= state == ROW_RECENTLY_DEAD || state == ROW_PRUNABLE;
		if (state == ROW_LIVING || state == ROW_RECENTLY_DEAD)
			living++;
		else
			dead++;
	}
	UnlockReleaseBuffer(buffer);

	score_block(search->hot, block, dead > 0);
	progress->any_hot |= dead > 1 + living || (dead > 0 && is_hot(search->hot, block));
	return Max(Min(PATIENCE_PER_FIND * dead - living, PATIENCE_PER_FIND), -1);
}

static bool
is_all_visible(Search *search, BlockNumber block)
{
	Buffer previous = search->map_buffer;
	bool all_visible = VM_ALL_VISIBLE(search->heap, block, &search->map_buffer);

	search->budget -= search->map_buffer != previous;
	return all_visible;
}

/* Check an entry's row, and others on its heap page.  False if the search must stop. */
static bool
check_entry(Search *search, int position)
{
	DeadRowsProgress *progress = &search->rows->progress;
	BlockNumber block = search->blocks[position];

	if (is_checked(progress, position))
		return true;
	if (search->budget <= 0 || progress->patience == 0)
		return false;

	/* An entry beyond the table's end is damage too, and must not fail an insert. */
	if (block >= search->heap_pages || is_all_visible(search, block))
	{
		mark_checked(progress, position);
		return true;
	}

	search->budget--;
	progress->patience += check_heap_page(search, block);
	return true;
}

/* An entry of the heap page that has the most, or so it seems by a hash. */
static int
entry_of_commonest_block(const Search *search)
{
	uint16 counts[1024] = {0};
	int most = 0;
	int position = 0;

	for (int i = 0; i < search->count; i++)
	{
		int count = ++counts[search->blocks[i] % lengthof(counts)];

		if (count >= most)
		{
			most = count;
			position = i;
		}
	}
	return position;
}

/*
 * A hot row's versions follow each other on a heap page, so the commonest page and those
 * of earlier finds lead to them even among many living rows.  False if it stopped.
 */
static bool
check_entries(Search *search)
{
	int count = search->count;
	int position = (int) pg_prng_uint64_range(&pg_global_prng_state, 0, count - 1);
	int stride = SAMPLE_STRIDE % count;

	if (!check_entry(search, entry_of_commonest_block(search)))
		return false;
	for (int i = 0; i < count; i++)
	{
		if (is_hot(search->hot, search->blocks[i]) && !check_entry(search, i))
			return false;
	}
	for (int i = 0; i < count; i++)
	{
		if (!check_entry(search, position))
			return false;
		position += position + stride < count ? stride : stride - count;
	}
	return true;
}

static void
collect_tids(Search *search, Page page, bool has_payload)
{
	EntryReader reader;
	TreeKey entry;
	int count = 0;

	entry_reader_init(&reader, page_entries(page, PAGE_ALL));
	for (; entry_read(&reader, &entry); count++)
	{
		ItemPointerData tid;

		entry_read_tid(
			entry.bytes + entry_key_length(entry.bytes, entry.length, has_payload), &tid);
		search->blocks[count] = ItemPointerGetBlockNumber(&tid);
		search->offsets[count] = ItemPointerGetOffsetNumber(&tid);
	}
	search->count = count;
}

void
dead_rows_init(DeadRows *rows)
{
	rows->progress =
		(DeadRowsProgress){.patience = FIRST_PATIENCE, .first_gone = PAGE_MAX_ENTRIES};
}

bool
dead_rows_search(DeadRows *rows, Relation heap, Page page, bool has_payload,
				 HotBlocks *hot, int *budget)
{
	Search *search = palloc(sizeof(Search));
	bool finished;

	search->rows = rows;
	search->heap = heap;
	search->heap_pages = RelationGetNumberOfBlocks(heap);
	InitNonVacuumableSnapshot(search->unremovable, GlobalVisTestFor(heap));
	search->map_buffer = InvalidBuffer;
	search->hot = hot;
	search->budget = *budget;
	collect_tids(search, page, has_payload);
	rows->progress.count = search->count;

	finished =
		search->count == 0 || check_entries(search) || rows->progress.patience == 0;

	*budget = search->budget;
	if (search->map_buffer != InvalidBuffer)
		ReleaseBuffer(search->map_buffer);
	pfree(search);
	return finished;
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

void
dead_rows_sort(DeadRows *rows)
{
	qsort(rows->gone, rows->progress.ngone, sizeof(ItemPointerData), compare_tids);
}

bool
dead_rows_contain(ItemPointer tid, void *rows)
{
	const DeadRows *found = rows;

	return bsearch(tid, found->gone, found->progress.ngone, sizeof(ItemPointerData),
				   compare_tids) != NULL;
}
