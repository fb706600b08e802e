/*
 * write.c
 *	  Writing a new index file.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"

#include "compat.h"
#include "store/store.h"
#include "store/wal.h"

static void
start_page(StoreWriter *writer, bool shares_bytes)
{
	entry_writer_init(&writer->entries, writer->page.data + PAGE_ENTRIES_START,
					  writer->page.data + PAGE_ENTRIES_LIMIT, shares_bytes);
}

void
store_begin_write(StoreWriter *writer, Relation index, const StoreMeta *meta)
{
	if (RelationGetNumberOfBlocks(index) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));

	/* The metapage is written last, so a file that has one is complete. */
	UnlockReleaseBuffer(compat_extend(index, MAIN_FORKNUM, NULL));
	writer->index = index;
	writer->strategy = GetAccessStrategy(BAS_BULKWRITE);
	writer->pages = 1;
	start_page(writer, meta->shares_bytes);
}

static void
flush_page(StoreWriter *writer)
{
	uint16 end = writer->entries.next - writer->page.data;
	Buffer buffer;
	Page page;

	CHECK_FOR_INTERRUPTS();
	buffer = compat_extend(writer->index, MAIN_FORKNUM, writer->strategy);
	page = BufferGetPage(buffer);

	START_CRIT_SECTION();
	page_init(page);
	memcpy(page + PAGE_ENTRIES_START, writer->page.data + PAGE_ENTRIES_START,
		   end - PAGE_ENTRIES_START);
	page_seal(page, end, end);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(writer->index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();

	UnlockReleaseBuffer(buffer);
	writer->pages++;
	start_page(writer, writer->entries.may_share);
}

void
store_write_entry(StoreWriter *writer, TreeKey entry)
{
	while (!entry_write(&writer->entries, entry))
		flush_page(writer);
}

void
store_end_write(StoreWriter *writer, StoreMeta *meta)
{
	Buffer buffer;

	if (writer->entries.latest_length > 0)
		flush_page(writer);
	FreeAccessStrategy(writer->strategy);
	meta->pages = meta->built_pages = writer->pages;
	store_create_map(writer->index, writer->pages);

	buffer = ReadBuffer(writer->index, STORE_META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	page_init_meta(BufferGetPage(buffer), meta);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(writer->index))
		wal_log_meta(buffer);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
store_write_init_fork(Relation index, StoreMeta *meta)
{
	Buffer buffer = compat_extend(index, INIT_FORKNUM, NULL);

	meta->pages = meta->built_pages = 1;
	START_CRIT_SECTION();
	page_init_meta(BufferGetPage(buffer), meta);
	MarkBufferDirty(buffer);
	log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}
