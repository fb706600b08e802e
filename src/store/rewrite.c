/*
 * rewrite.c
 *	  Writing a page's entries anew: without some, or in less room.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "key/entry.h"
#include "store/store.h"
#include "store/wal.h"

/* A rewrite logs much of the page, so it must gain at least this. */
#define WORTHWHILE_GAIN (BLCKSZ / 4)

/* Keys are counted as repeats by their hashes, in a table that forgets on collision. */
#define SEEN_KEYS 1024

/* Put a draft on the page, and log that. */
static void
publish(Relation index, Buffer buffer, const PageDraft *draft, EntryRun removed)
{
	uint16 changed;

	START_CRIT_SECTION();
	changed = page_apply(BufferGetPage(buffer), draft);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		wal_log_removal(buffer, changed, removed);
	END_CRIT_SECTION();
}

void
store_remove(Relation index, Buffer buffer, const PageDeletion *deletion)
{
	ART_ASSERT(deletion->dead > 0);
	publish(index, buffer, &deletion->draft, deletion->doomed);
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
	return tree_compare_keys(*(const TreeKey *) a, *(const TreeKey *) b);
}

/* Write a run in order.  False if it does not fit. */
static bool
write_sorted(EntryWriter *writer, EntryRun run)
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
		fits = entry_write(writer, entries[i]);

	MemoryContextDelete(scratch);
	return fits;
}

void
store_deduplicate(Relation index, const StoreMeta *meta, Buffer buffer)
{
	Page page = BufferGetPage(buffer);
	EntryRun appended = page_entries(page, PAGE_APPENDED);
	const char *fault;
	EntryWriter writer;
	PageDraft draft;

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
	entry_writer_init(&writer, draft.page.data + draft.sorted_end,
					  draft.page.data + page_entries_end(page) - 1, true);
	if (!write_sorted(&writer, appended))
		return;
	draft.end = writer.next - draft.page.data;
	publish(index, buffer, &draft, (EntryRun){page, page});
}
