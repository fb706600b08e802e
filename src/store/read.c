/*
 * read.c
 *	  Reading and checking the pages of an index file.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/store.h"

void
store_report_damage(Relation index, BlockNumber block, const char *fault)
{
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("index \"%s\" has a damaged page at block %u",
						   RelationGetRelationName(index), block),
					errdetail_internal("%s", fault), errhint("Please REINDEX it.")));
}

/* The buffer manager's own complaint about a page does not say what to do. */
static void
suggest_reindex(void *index)
{
	if (geterrcode() == ERRCODE_DATA_CORRUPTED)
		errhint("Please REINDEX index \"%s\".",
				RelationGetRelationName((Relation) index));
}

/* Pin and lock a block, which is not yet checked. */
static Buffer
lock_block(Relation index, BlockNumber block, int mode, BufferAccessStrategy strategy)
{
	ErrorContextCallback context = {error_context_stack, suggest_reindex, index};
	Buffer buffer;

	error_context_stack = &context;
	buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	error_context_stack = context.previous;
	LockBuffer(buffer, mode);
	return buffer;
}

Buffer
store_lock_meta(Relation index, int mode, StoreMeta *meta)
{
	BlockNumber length = RelationGetNumberOfBlocks(index);
	Buffer buffer;
	const char *fault;

	if (length == 0)
		store_report_damage(index, STORE_META_BLOCK, "The file is empty.");

	buffer = lock_block(index, STORE_META_BLOCK, mode, NULL);
	fault = page_meta_fault(BufferGetPage(buffer), meta);
	if (meta->magic == STORE_MAGIC &&
		(meta->version < STORE_OLDEST_VERSION || meta->version > STORE_VERSION))
		ereport(ERROR,
				(errcode(ERRCODE_INDEX_CORRUPTED),
				 errmsg("index \"%s\" has unknown format version %u",
						RelationGetRelationName(index), meta->version),
				 errdetail("This release of art_index reads versions %d to %d.",
						   STORE_OLDEST_VERSION, STORE_VERSION),
				 errhint("Please REINDEX it, or install the release that wrote it.")));
	if (fault != NULL)
		store_report_damage(index, STORE_META_BLOCK, fault);

	/* The file may have grown before we had the lock. */
	if (length < meta->pages)
		length = RelationGetNumberOfBlocks(index);
	if (length < meta->pages)
		store_report_damage(index, length, "The file ends before it.");
	return buffer;
}

void
store_read_meta(Relation index, StoreMeta *meta)
{
	UnlockReleaseBuffer(store_lock_meta(index, BUFFER_LOCK_SHARE, meta));
}

BlockNumber
store_length(Relation index)
{
	StoreMeta meta;

	store_read_meta(index, &meta);
	return meta.pages;
}

Buffer
store_lock_page(Relation index, const StoreMeta *meta, BlockNumber block, int mode,
				BufferAccessStrategy strategy)
{
	Buffer buffer = lock_block(index, block, mode, strategy);
	const char *fault = page_fault(BufferGetPage(buffer), meta->has_payload);

	if (fault != NULL)
		store_report_damage(index, block, fault);
	return buffer;
}

void
store_copy_page(Relation index, const StoreMeta *meta, BlockNumber block,
				BufferAccessStrategy strategy, PGAlignedBlock *copy)
{
	Buffer buffer = store_lock_page(index, meta, block, BUFFER_LOCK_SHARE, strategy);

	memcpy(copy->data, BufferGetPage(buffer), BLCKSZ);
	UnlockReleaseBuffer(buffer);
}

void
store_begin_read(StoreReader *reader, Relation index, const StoreMeta *meta)
{
	reader->index = index;
	reader->meta = meta;
	reader->strategy = GetAccessStrategy(BAS_BULKREAD);
	reader->next_block = STORE_META_BLOCK + 1;
	reader->end_block = store_length(index);
	entry_reader_init(&reader->entries, (EntryRun){reader->page.data, reader->page.data});
}

bool
store_read_page(StoreReader *reader)
{
	if (reader->next_block >= reader->end_block)
		return false;

	CHECK_FOR_INTERRUPTS();
	store_copy_page(reader->index, reader->meta, reader->next_block++, reader->strategy,
					&reader->page);
	entry_reader_init(&reader->entries, page_entries(reader->page.data, PAGE_ALL));
	return true;
}

void
store_end_read(StoreReader *reader)
{
	FreeAccessStrategy(reader->strategy);
}
