/*
 * page.c
 *	  Fuzz the page reader.
 *
 * A fuzzer would never find a checksum, so the input is the entries of a page
 * that is then sealed, and some bytes to overwrite afterwards:
 *
 *		flags | end of the sorted part | 2 x (offset, 2 bytes) | entries
 *
 * Whatever page_fault() accepts must be safe to walk, and to append to.
 */
#include "postgres.h"

#include "key/bytes.h"
#include "key/entry.h"
#include "store/page.h"
#include "stubs.h"

#define HAS_PAYLOAD 1
#define IS_META 2
#define OVERWRITE 4 /* and the next bit */
#define OVERWRITES 2

/* The server's, which is all of bufpage.c that the reader needs. */
void
PageInit(Page page, Size pageSize, Size specialSize)
{
	PageHeader header = memset(page, 0, pageSize);

	header->pd_lower = SizeOfPageHeaderData;
	header->pd_upper = header->pd_special = pageSize - MAXALIGN(specialSize);
}

static int
count_entries(Page page, PagePart part, bool has_payload)
{
	EntryReader reader;
	TreeKey entry;
	int count = 0;

	entry_reader_init(&reader, page_entries(page, part));
	for (; entry_read(&reader, &entry); count++)
	{
		int key_length = entry_key_length(entry.bytes, entry.length, has_payload);
		ItemPointerData tid;

		FUZZ_REQUIRE(entry.length <= TREE_MAX_ENTRY &&
					 reader.run.next <= page + PAGE_ENTRIES_LIMIT);
		FUZZ_REQUIRE(key_length > 0 && key_length + ENTRY_TID_SIZE <= (int) entry.length);
		entry_read_tid(entry.bytes + key_length, &tid);
		FUZZ_REQUIRE(ItemPointerIsValid(&tid));
	}
	FUZZ_REQUIRE(reader.run.next == reader.run.end);
	return count;
}

static bool
is_dead(ItemPointer tid, void *argument)
{
	return ItemPointerGetOffsetNumber(tid) % 2 == 0;
}

/* Each entry must come next in the part that its TID puts it in. */
static void
delete_from_page(Page page, bool has_payload, bool shares_bytes)
{
	StoreMeta meta = {.has_payload = has_payload, .shares_bytes = shares_bytes};
	PageDeletion *deletion = palloc(sizeof(PageDeletion));
	Page parted = memcpy(palloc(BLCKSZ), page, BLCKSZ);
	EntryReader all;
	EntryReader parts[2];
	TreeKey entry;
	TreeKey copy;

	page_find_dead(page, &meta, is_dead, NULL, deletion);
	if (deletion->dead > 0)
	{
		FUZZ_REQUIRE(deletion->draft.end < page_entries_end(page));
		(void) page_apply(parted, &deletion->draft);
	}
	FUZZ_REQUIRE(page_fault(parted, has_payload) == NULL);
	FUZZ_REQUIRE(count_entries(parted, PAGE_ALL, has_payload) == deletion->living);

	entry_reader_init(&all, page_entries(page, PAGE_ALL));
	entry_reader_init(&parts[false], page_entries(parted, PAGE_ALL));
	entry_reader_init(&parts[true], deletion->doomed);
	while (entry_read(&all, &entry))
	{
		ItemPointerData tid;

		entry_read_tid(
			entry.bytes + entry_key_length(entry.bytes, entry.length, has_payload), &tid);
		FUZZ_REQUIRE(entry_read(&parts[is_dead(&tid, NULL)], &copy) &&
					 copy.length == entry.length &&
					 memcmp(copy.bytes, entry.bytes, entry.length) == 0);
	}
	FUZZ_REQUIRE(parts[false].run.next == parts[false].run.end &&
				 parts[true].run.next == parts[true].run.end);
}

static void
use_page(Page page, bool has_payload)
{
	static const uint8 bytes[] = {1, 0, 0, 0, 0, 0, 1, 0, 0};
	TreeKey entry = {bytes, sizeof(bytes) - (has_payload ? 0 : ENTRY_TRAILER_SIZE)};
	int count = count_entries(page, PAGE_ALL, has_payload);
	char frame[FRAME_HEADER + TREE_MAX_ENTRY];
	EntryRun run;

	FUZZ_REQUIRE(count == count_entries(page, PAGE_SORTED, has_payload) +
							  count_entries(page, PAGE_APPENDED, has_payload));
	delete_from_page(page, has_payload, false);
	delete_from_page(page, has_payload, true);
	if (PageIsNew(page) || page_room(page) < FRAME_HEADER + entry.length)
		return;
	run = (EntryRun){frame, frame + entry_put_whole(frame, entry)};
	page_append(page, &run);
	FUZZ_REQUIRE(page_fault(page, has_payload) == NULL);
	FUZZ_REQUIRE(count_entries(page, PAGE_ALL, has_payload) == count + 1);
}

static void
read_page(const uint8 *data, size_t size)
{
	KeyReader input = {data, data + size, false};
	int flags = (int) key_get_word(&input, 1);
	uint16 sorted_end = PAGE_ENTRIES_START + key_get_word(&input, 2);
	const uint8 *overwrites = key_get_bytes(&input, (Size) OVERWRITES * 4);
	Size length = Min(input.end - input.at, PAGE_ENTRIES_LIMIT - PAGE_ENTRIES_START);
	Page page = palloc(BLCKSZ);
	StoreMeta meta = {.version = STORE_VERSION,
					  .tree_kind = sorted_end - PAGE_ENTRIES_START};

	if (input.failed)
		return;
	if (flags & IS_META)
		page_init_meta(page, &meta);
	else
	{
		page_init(page);
		memcpy(page + PAGE_ENTRIES_START, input.at, length);
		page_seal(page, sorted_end, PAGE_ENTRIES_START + length);
	}

	/* Offsets count from the special space, to put it beside the header. */
	for (int i = 0; i < OVERWRITES; i++, overwrites += 4)
		if (flags & (OVERWRITE << i))
			memcpy(page +
					   (PAGE_ENTRIES_LIMIT + 2 * key_load_word(overwrites, 2)) % BLCKSZ,
				   overwrites + 2, 2);

	if (page_meta_fault(page, &meta) == NULL)
		FUZZ_REQUIRE(meta.tree_kind >= STORE_ART_ROWEX &&
					 meta.tree_kind <= STORE_OLC_BTREE);
	if (page_fault(page, flags & HAS_PAYLOAD) == NULL)
		use_page(page, flags & HAS_PAYLOAD);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	FUZZ_REQUIRE(fuzz_try(read_page, data, size) == 0);
	return 0;
}
