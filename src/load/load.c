/*
 * load.c
 *	  Loading an index's tree from its file, in this process.
 *
 * The quick way builds in private: bottom-up from the entries that the build
 * wrote in order, then by sorted inserts of the rest.  It then opens the tree to
 * writers, and rereads the pages that gained entries meanwhile.
 *
 * A removal meanwhile may have left a stale entry in the private tree.  Then we
 * start again the careful way: open an empty tree to writers first, and insert
 * each page's entries under its share lock.  A removal from that page then comes
 * wholly before we read it, or finds our entries in the tree.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/timestamp.h"

#include "load/load.h"
#include "registry/tree_create.h"
#include "shmem/limits.h"
#include "store/sort.h"
#include "store/store.h"

/* A load that may well fail again leaves this share of the limit to other trees. */
#define RETRY_RESERVE_DIVISOR 64

#define YIELD_INTERVAL_PAGES 64
#define YIELD_INTERVAL_ENTRIES 32768

typedef enum LoadResult
{
	LOAD_OK,
	LOAD_NO_MEMORY,
	LOAD_STALE,	  /* start again */
	LOAD_STALLED, /* as CHANGE_STALLED */
	LOAD_STOPPED
} LoadResult;

typedef struct Load
{
	Relation index;
	const StoreMeta *meta;
	LoadYield yield;
	TreeCreation creation;
	BlockNumber first_appended; /* no earlier page has an appended entry */
} Load;

static bool
should_stop(Load *load, BlockNumber block)
{
	return !tree_handle_is_current(&load->creation.handle) ||
		   (load->yield != NULL && block % YIELD_INTERVAL_PAGES == 0 &&
			load->yield(load->index));
}

static bool
out_of_room(const Load *load)
{
	return load->creation.retry &&
		   !arena_has_room(shmem_arena, limits_memory() / RETRY_RESERVE_DIVISOR);
}

static LoadResult
insert_entry(Load *load, TreeKey entry, BlockNumber block)
{
	switch (tree_handle_insert(&load->creation.handle, entry))
	{
		case CHANGE_DONE:
			return out_of_room(load) ? LOAD_NO_MEMORY : LOAD_OK;
		case CHANGE_NO_MEMORY:
			return LOAD_NO_MEMORY;
		case CHANGE_STALLED:
			return LOAD_STALLED;
		case CHANGE_BAD_ENTRY:
			store_report_damage(load->index, block,
								"It, or an earlier page, holds a malformed entry.");
		default:
			return LOAD_STOPPED;
	}
}

/*
 * Build the private tree bottom-up, from the entries that the build wrote in order.
 * Pages are copied and not kept locked, so the result may be stale: the record notes what
 * was missed.
 */
static LoadResult
load_sorted(Load *load)
{
	const TreeOps *ops = load->creation.handle.tree->ops;
	TreeBuilder *builder = ops->build_begin(load->creation.handle.tree);
	StoreReader reader;
	LoadResult result = LOAD_OK;

	if (builder == NULL)
		return LOAD_NO_MEMORY;
	tree_leave_room(ops, builder, load->meta->fillfactor);

	load->first_appended = load->meta->built_pages;
	store_begin_read(&reader, load->index, load->meta, PAGE_SORTED, STORE_META_BLOCK + 1);
	while (result == LOAD_OK && store_read_page(&reader))
	{
		BlockNumber block = reader.next_block - 1;
		TreeKey entry;

		if (reader.entries.run.end != page_entries(reader.page.data, PAGE_ALL).end)
			load->first_appended = Min(load->first_appended, block);
		if (should_stop(load, block))
			result = LOAD_STOPPED;
		else if (out_of_room(load))
			result = LOAD_NO_MEMORY;

		while (result == LOAD_OK && entry_read(&reader.entries, &entry))
		{
			TreeStatus status = ops->build_add(builder, entry.bytes, entry.length);

			if (status == TREE_BAD_ENTRY)
				store_report_damage(load->index, block, "Its entries are out of order.");
			if (status == TREE_NO_MEMORY)
				result = LOAD_NO_MEMORY;
		}
	}
	store_end_read(&reader);

	/* A builder that is left unfinished goes with its pool. */
	if (result == LOAD_OK && ops->build_finish(builder) == TREE_NO_MEMORY)
		result = LOAD_NO_MEMORY;
	return result;
}

/* In order, neighbouring inserts find their path in the processor's cache. */
static LoadResult
drain_sorter(Load *load, Sorter *sorter, BlockNumber block)
{
	LoadResult result = LOAD_OK;
	const uint8 *record;

	sorter_sort(sorter);
	for (uint64 done = 1; result == LOAD_OK && (record = sorter_next(sorter)) != NULL;
		 done++)
	{
		CHECK_FOR_INTERRUPTS();
		if (done % YIELD_INTERVAL_ENTRIES == 0 && load->yield != NULL &&
			load->yield(load->index))
			return LOAD_STOPPED;
		while ((result = insert_entry(load, sort_record_entry(record), block)) ==
			   LOAD_STALLED)
			ring_await();
	}
	return result;
}

/*
 * Insert the entries that came after the build into the private tree, a sorter's worth
 * at a time.
 */
static LoadResult
load_appended(Load *load)
{
	Sorter *sorter = sorter_create((Size) maintenance_work_mem * 1024);
	StoreReader reader;
	LoadResult result = LOAD_OK;

	store_begin_read(&reader, load->index, load->meta, PAGE_APPENDED,
					 load->first_appended);
	while (result == LOAD_OK && store_read_page(&reader))
	{
		BlockNumber block = reader.next_block - 1;
		TreeKey entry;

		if (should_stop(load, block))
			result = LOAD_STOPPED;
		while (result == LOAD_OK && entry_read(&reader.entries, &entry))
		{
			while (result == LOAD_OK && !sorter_add(sorter, entry, 0))
				result = drain_sorter(load, sorter, block);
		}
	}
	if (result == LOAD_OK)
		result = drain_sorter(load, sorter, reader.next_block - 1);
	store_end_read(&reader);
	sorter_free(sorter);
	return result;
}

/*
 * The page stays locked until its entries are in the tree, so that VACUUM can't remove
 * one in between.  After LOAD_STALLED the whole page is done again, which is harmless.
 */
static LoadResult
catch_up_page(Load *load, BlockNumber block, XLogRecPtr since,
			  BufferAccessStrategy strategy)
{
	Buffer buffer =
		store_lock_page(load->index, load->meta, block, BUFFER_LOCK_SHARE, strategy);
	EntryReader reader;
	LoadResult result = LOAD_OK;
	TreeKey entry;

	if (XLogRecPtrIsInvalid(since) || BufferGetLSNAtomic(buffer) > since)
	{
		entry_reader_init(&reader, page_entries(BufferGetPage(buffer), PAGE_ALL));
		while (result == LOAD_OK && entry_read(&reader, &entry))
			result = insert_entry(load, entry, block);
	}
	UnlockReleaseBuffer(buffer);
	return result;
}

/* Insert the entries of each page that has changed since then, or of every page. */
static LoadResult
catch_up(Load *load, XLogRecPtr since)
{
	BlockNumber length = store_length(load->index);
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKREAD);
	LoadResult result = LOAD_OK;

	for (BlockNumber block = STORE_META_BLOCK + 1; block < length && result == LOAD_OK;
		 block++)
	{
		CHECK_FOR_INTERRUPTS();
		if (should_stop(load, block))
		{
			result = LOAD_STOPPED;
			break;
		}
		while ((result = catch_up_page(load, block, since, strategy)) == LOAD_STALLED)
			ring_await();
	}
	FreeAccessStrategy(strategy);
	return result;
}

/* A page that changes after this call gets a later LSN, if it gets any. */
static XLogRecPtr
current_position(Relation index)
{
	if (!RelationNeedsWAL(index))
		return InvalidXLogRecPtr;
	return RecoveryInProgress() ? GetXLogReplayRecPtr(NULL) : GetXLogInsertRecPtr();
}

/* Not inlined, so that its variables stay out of the frame that an error returns to. */
static pg_noinline LoadResult
fill_tree(Load *load, bool careful)
{
	XLogRecPtr since = careful ? InvalidXLogRecPtr : current_position(load->index);
	bool missed_append;

	if (!tree_create_empty(&load->creation, load->meta->tree_kind))
		return LOAD_NO_MEMORY;

	if (!careful)
	{
		LoadResult result = load_sorted(load);

		if (result == LOAD_OK)
			result = load_appended(load);
		if (result != LOAD_OK)
			return result;
		STOP_POINT("load_after_read");
	}

	if (!tree_create_open_to_writers(&load->creation, &missed_append))
		return LOAD_STALE;
	STOP_POINT("load_before_catch_up");
	return careful || missed_append ? catch_up(load, since) : LOAD_OK;
}

/* One attempt at a load.  However it ends, the tree's creation has ended too. */
static LoadResult
create_and_fill(Load *load, bool careful)
{
	volatile LoadResult result = LOAD_STOPPED;

	PG_ENSURE_ERROR_CLEANUP(tree_create_cleanup, PointerGetDatum(&load->creation));
	if (tree_create_begin(&load->creation, load->index, load->meta->build_id))
		result = fill_tree(load, careful);
	if (result == LOAD_NO_MEMORY &&
		tree_handle_displace_temporary(&load->creation.handle))
		result = LOAD_STALE;
	if (result == LOAD_OK)
		tree_create_finish(&load->creation);
	else
		tree_create_abandon(&load->creation, result == LOAD_NO_MEMORY);
	PG_END_ENSURE_ERROR_CLEANUP(tree_create_cleanup, PointerGetDatum(&load->creation));
	return result;
}

void
load_tree(Relation index, const StoreMeta *meta, LoadYield yield)
{
	Load load = {.index = index, .meta = meta, .yield = yield};
	LoadResult result = create_and_fill(&load, false);

	while (result == LOAD_STALE)
		result = create_and_fill(&load, true);

	if (result == LOAD_OK)
		limits_watch_memory();
	else if (result == LOAD_NO_MEMORY)
		ereport(LOG, (errmsg("index \"%s\" does not fit, and new plans will not use it",
							 RelationGetRelationName(index)),
					  limits_explain_shortage(arena_shortage())));
}
