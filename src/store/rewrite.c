/*
 * rewrite.c
 *	  Writing a page's entries anew: without some, or in less room.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "key/entry.h"
#include "store/sort.h"
#include "store/store.h"
#include "store/wal.h"

/* A rewrite logs much of the page, so it must gain at least this. */
#define WORTHWHILE_GAIN (BLCKSZ / 4)

/* Keys are counted as repeats by their hashes, in a table that forgets on collision. */
#define SEEN_KEYS 1024

/* The page's next contents, at the same offsets. */
typedef struct Draft
{
	PGAlignedBlock page;
	uint16 sorted_end;
	EntryWriter writer;
} Draft;

static uint16
draft_end(const Draft *draft)
{
	return draft->writer.next - draft->page.data;
}

static void
start_run(Draft *draft, const StoreMeta *meta, uint16 offset)
{
	entry_writer_init(&draft->writer, draft->page.data + offset,
					  draft->page.data + PAGE_ENTRIES_LIMIT, meta->shares_bytes);
}

/* Put a draft, which is no longer than what it replaces, on the page, and log that. */
static void
publish(Relation index, Buffer buffer, const Draft *draft, EntryRun removed)
{
	Page page = BufferGetPage(buffer);
	uint16 old_end = page_entries_end(page);
	uint16 end = draft_end(draft);
	uint16 same = PAGE_ENTRIES_START;

	ART_ASSERT(end <= old_end);
	while (same < end && page[same] == draft->page.data[same])
		same++;

	START_CRIT_SECTION();
	memcpy(page + same, draft->page.data + same, end - same);

	/* As redo does. */
	memset(page + end, 0, old_end - end);
	page_seal(page, draft->sorted_end, end);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		wal_log_removal(buffer, same, removed);
	END_CRIT_SECTION();
}

/* Copy a run to the draft, but for the doomed.  "next" is the first of those, if any. */
static void
copy_survivors(Draft *draft, EntryRun run, EntryReader *doomed, TreeKey *next)
{
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, run);
	while (entry_read(&reader, &entry))
	{
		if (entry.length != next->length ||
			memcmp(entry.bytes, next->bytes, entry.length) != 0)
		{
			if (!entry_write(&draft->writer, entry))
				elog(ERROR, "entries that were on a page no longer fit it");
		}
		else if (!entry_read(doomed, next))
			next->length = 0;
	}
}

void
store_remove(Relation index, const StoreMeta *meta, Buffer buffer, EntryRun doomed)
{
	Page page = BufferGetPage(buffer);
	Draft draft;
	EntryReader reader;
	TreeKey next = {NULL, 0};

	entry_reader_init(&reader, doomed);
	(void) entry_read(&reader, &next);

	start_run(&draft, meta, PAGE_ENTRIES_START);
	copy_survivors(&draft, page_entries(page, PAGE_SORTED), &reader, &next);
	draft.sorted_end = draft_end(&draft);
	start_run(&draft, meta, draft.sorted_end);
	copy_survivors(&draft, page_entries(page, PAGE_APPENDED), &reader, &next);

	ART_ASSERT(next.length == 0);
	publish(index, buffer, &draft, doomed);
}

/* About how many bytes of a run are keys that it has stored before. */
static Size
count_repeats(EntryRun run, bool has_payload)
{
	uint32 seen[SEEN_KEYS] = {0};
	EntryReader reader;
	const char *start = run.next;
	TreeKey entry;
	Size repeats = 0;

	entry_reader_init(&reader, run);
	for (; entry_read(&reader, &entry); start = reader.run.next)
	{
		int key_length = Max(entry_key_length(entry.bytes, entry.length, has_payload), 0);
		uint32 hash = hash_bytes(entry.bytes, key_length);
		ptrdiff_t would_take = 2 * FRAME_HEADER + entry.length - key_length;

		if (seen[hash % SEEN_KEYS] == hash)
			repeats += Max(reader.run.next - start - would_take, 0);
		seen[hash % SEEN_KEYS] = hash;
	}
	return repeats;
}

static int
compare_entries(const void *a, const void *b)
{
	return entry_compare(*(const TreeKey *) a, *(const TreeKey *) b);
}

/* Write a run to the draft in order.  False if it does not fit. */
static bool
write_sorted(Draft *draft, EntryRun run)
{
	MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "art_index page",
												  ALLOCSET_DEFAULT_SIZES);
	TreeKey *entries = MemoryContextAlloc(scratch, PAGE_MAX_ENTRIES * sizeof(TreeKey));
	EntryReader reader;
	TreeKey entry;
	int count = 0;
	bool fits = true;

	entry_reader_init(&reader, run);
	while (entry_read(&reader, &entry))
		entries[count++] = (TreeKey){
			memcpy(MemoryContextAlloc(scratch, entry.length), entry.bytes, entry.length),
			entry.length};
	qsort(entries, count, sizeof(TreeKey), compare_entries);
	for (int i = 0; i < count && fits; i++)
		fits = entry_write(&draft->writer, entries[i]);

	MemoryContextDelete(scratch);
	return fits;
}

void
store_deduplicate(Relation index, const StoreMeta *meta, Buffer buffer)
{
	Page page = BufferGetPage(buffer);
	EntryRun appended = page_entries(page, PAGE_APPENDED);
	const char *fault;
	Draft draft;

	/* A unique index repeats only the keys of dead rows, which will be removed. */
	if (!meta->shares_bytes || index->rd_index->indisunique ||
		count_repeats(appended, meta->has_payload) < WORTHWHILE_GAIN)
		return;

	/* A new checksum must not cover up damage. */
	fault = page_fault(page, meta->has_payload);
	if (fault != NULL)
		store_report_damage(index, BufferGetBlockNumber(buffer), fault);

	draft.sorted_end = page_special(page)->sorted_end;
	memcpy(draft.page.data, page, draft.sorted_end);
	start_run(&draft, meta, draft.sorted_end);
	if (write_sorted(&draft, appended) && draft_end(&draft) < page_entries_end(page))
		publish(index, buffer, &draft, (EntryRun){page, page});
}
