/*
 * page.c
 *	  The format of an index file.
 *
 * Pages carry their own checksum because most clusters run without
 * PostgreSQL's, and a changed byte in an entry would be a wrong row.
 */
#include "postgres.h"

#include "key/entry.h"
#include "store/page.h"

static pg_crc32c
checksum(const void *bytes, size_t length)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, bytes, length);
	return crc;
}

static pg_crc32c
meta_checksum(const StoreMeta *meta)
{
	pg_crc32c crc = checksum(meta, offsetof(StoreMeta, crc));

	if (meta->version > 1)
		COMP_CRC32C(crc, &meta->fillfactor,
					sizeof(StoreMeta) - offsetof(StoreMeta, fillfactor));
	return crc;
}

void
page_init(Page page)
{
	PageInit(page, BLCKSZ, sizeof(StoreSpecial));
	page_special(page)->page_id = STORE_PAGE_ID;
	page_seal(page, PAGE_ENTRIES_START, PAGE_ENTRIES_START);
}

void
page_init_meta(Page page, const StoreMeta *meta)
{
	StoreMeta *copy;

	page_init(page);
	copy = (StoreMeta *) PageGetContents(page);
	*copy = *meta;
	copy->magic = STORE_MAGIC;
	copy->crc = meta_checksum(copy);
	((PageHeader) page)->pd_lower = (char *) (copy + 1) - page;
}

void
page_seal(Page page, uint16 sorted_end, uint16 end)
{
	StoreSpecial *special = page_special(page);

	ART_ASSERT(PAGE_ENTRIES_START <= sorted_end && sorted_end <= end &&
			   end <= PAGE_ENTRIES_LIMIT);
	((PageHeader) page)->pd_lower = end;
	special->sorted_end = sorted_end;
	special->crc = checksum(page + PAGE_ENTRIES_START, end - PAGE_ENTRIES_START);
}

void
page_append(Page page, EntryRun *run)
{
	char *at = page + page_entries_end(page);
	uint32 size = 0;

	while (run->next + size < run->end &&
		   size + entry_whole_size(run->next + size) <= page_room(page))
		size += entry_whole_size(run->next + size);

	ART_ASSERT(size > FRAME_HEADER);
	memcpy(at, run->next, size);
	COMP_CRC32C(page_special(page)->crc, at, size);
	((PageHeader) page)->pd_lower += size;
	run->next += size;
}

EntryRun
page_entries(Page page, PagePart part)
{
	uint16 sorted_end = page_special(page)->sorted_end;

	return (EntryRun){page + (part == PAGE_APPENDED ? sorted_end : PAGE_ENTRIES_START),
					  page + (part == PAGE_SORTED ? sorted_end : page_entries_end(page))};
}

uint16
page_apply(Page page, const PageDraft *draft)
{
	uint16 old_end = page_entries_end(page);
	uint16 same = PAGE_ENTRIES_START;

	ART_ASSERT(draft->end <= old_end);
	while (same + sizeof(uint64) <= draft->end &&
		   memcmp(page + same, draft->page.data + same, sizeof(uint64)) == 0)
		same += sizeof(uint64);
	while (same < draft->end && page[same] == draft->page.data[same])
		same++;
	memcpy(page + same, draft->page.data + same, draft->end - same);

	/* As redo does. */
	memset(page + draft->end, 0, old_end - draft->end);
	page_seal(page, draft->sorted_end, draft->end);
	return same;
}

/* Move the frames of a stretch of survivors to the draft, as they are. */
static inline void
keep_frames(PageDraft *draft, const char *from, const char *to)
{
	memcpy(draft->page.data + draft->end, from, to - from);
	draft->end += to - from;
}

/* What page_find_dead() was asked. */
typedef struct Sieve
{
	bool has_payload;
	PageJudge is_dead;
	void *argument;
} Sieve;

/* The bytes that the next frame could leave out, if it is whole; otherwise 0. */
static inline uint32
unused_sharing(const EntryReader *reader)
{
	EntryRun rest = reader->run;
	TreeKey next;

	return entry_read_whole(&rest, &next)
			   ? frame_common_length((TreeKey){reader->bytes, reader->length}, next)
			   : 0;
}

/*
 * An entry shares with an earlier one at least the fewest bytes that any two neighbours
 * since have shared, so a frame need be compared only if it is whole and we "compress".
 * Either part fits the room that the run took: what an entry must now store for itself,
 * those that it has lost had stored.
 */
static pg_attribute_always_inline void
find_dead_in_run(EntryRun run, const Sieve *sieve, bool compress, PageDeletion *deletion)
{
	PageDraft *draft = &deletion->draft;
	char *doomed_end = deletion->space + (deletion->doomed.end - deletion->space);
	const char *uncopied = run.next; /* the first survivor that is not in the draft */
	uint32 shared_with_living = 0;
	uint32 shared_with_dead = 0;
	EntryReader reader;

	entry_reader_init(&reader, run);
	for (;;)
	{
		const char *frame = reader.run.next;
		uint32 shared = compress ? unused_sharing(&reader) : 0;
		ItemPointerData tid;
		TreeKey entry;

		if (!entry_read(&reader, &entry))
			break;
		shared = Max(shared, reader.shared);
		shared_with_living = Min(shared_with_living, shared);
		shared_with_dead = Min(shared_with_dead, shared);
		entry_read_tid(
			entry.bytes + entry_key_length(entry.bytes, entry.length, sieve->has_payload),
			&tid);

		if (sieve->is_dead(&tid, sieve->argument))
		{
			keep_frames(draft, uncopied, frame);
			uncopied = reader.run.next;
			doomed_end += entry_put(doomed_end, entry, shared_with_dead);
			shared_with_dead = entry.length;
			deletion->dead++;
			continue;
		}

		if (shared_with_living != reader.shared &&
			(reader.shared > 0 || frame_would_share(shared_with_living)))
		{
			keep_frames(draft, uncopied, frame);
			uncopied = reader.run.next;
			draft->end +=
				entry_put(draft->page.data + draft->end, entry, shared_with_living);
		}
		shared_with_living = entry.length;
		deletion->living++;
	}
	keep_frames(draft, uncopied, run.end);
	deletion->doomed.end = doomed_end;
}

void
page_find_dead(Page page, const StoreMeta *meta, PageJudge is_dead, void *argument,
			   PageDeletion *deletion)
{
	Sieve sieve = {meta->has_payload, is_dead, argument};

	deletion->living = deletion->dead = 0;
	deletion->doomed = (EntryRun){deletion->space, deletion->space};
	deletion->draft.end = PAGE_ENTRIES_START;
	find_dead_in_run(page_entries(page, PAGE_SORTED), &sieve, false, deletion);
	deletion->draft.sorted_end = deletion->draft.end;
	find_dead_in_run(page_entries(page, PAGE_APPENDED), &sieve, meta->shares_bytes,
					 deletion);
}

const char *
page_header_fault(Page page)
{
	PageHeader header = (PageHeader) page;
	const StoreSpecial *special = page_special(page);

	if (PageIsNew(page))
		return "It has been zeroed.";
	if (header->pd_special != PAGE_ENTRIES_LIMIT || special->page_id != STORE_PAGE_ID)
		return "It is not a page of this kind of index.";
	if (header->pd_upper != PAGE_ENTRIES_LIMIT || header->pd_lower > header->pd_upper ||
		special->sorted_end < PAGE_ENTRIES_START ||
		special->sorted_end > header->pd_lower)
		return "Its header is inconsistent.";
	return NULL;
}

static bool
run_is_sound(EntryRun run, bool has_payload)
{
	EntryReader reader;
	TreeKey entry;

	entry_reader_init(&reader, run);
	while (entry_read(&reader, &entry))
	{
		ItemPointerData tid;
		int key_length = entry_key_length(entry.bytes, entry.length, has_payload);

		if (key_length < 1)
			return false;
		entry_read_tid(entry.bytes + key_length, &tid);
		if (!OffsetNumberIsValid(tid.ip_posid) ||
			ItemPointerGetBlockNumberNoCheck(&tid) == InvalidBlockNumber)
			return false;
	}
	return reader.run.next == run.end;
}

const char *
page_fault(Page page, bool has_payload)
{
	const char *fault = page_header_fault(page);

	if (fault != NULL)
		return fault;
	if (page_special(page)->crc !=
		checksum(page + PAGE_ENTRIES_START, page_entries_end(page) - PAGE_ENTRIES_START))
		return "Its entries do not match their checksum.";
	if (!run_is_sound(page_entries(page, PAGE_SORTED), has_payload) ||
		!run_is_sound(page_entries(page, PAGE_APPENDED), has_payload))
		return "It holds a malformed entry.";
	return NULL;
}

/* The magic number and version are checked first: they alone will never move. */
const char *
page_meta_fault(Page page, StoreMeta *meta)
{
	memcpy(meta, PageGetContents(page), sizeof(StoreMeta));
	if (meta->magic != STORE_MAGIC)
		return "It is not a metapage of this kind of index.";
	if (meta->version < STORE_OLDEST_VERSION || meta->version > STORE_VERSION)
		return "Its format version is unknown.";
	if (meta->crc != meta_checksum(meta) || meta->tree_kind < STORE_ART_ROWEX ||
		meta->tree_kind > STORE_OLC_BTREE)
		return "Its contents do not match their checksum.";
	if (meta->version == 1)
	{
		meta->fillfactor = STORE_DEFAULT_FILLFACTOR;
		meta->shares_bytes = false;
	}
	return page_header_fault(page);
}
