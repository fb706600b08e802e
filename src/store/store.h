/*
 * store.h
 *	  An index's own file: a WAL-logged, unordered set of entries.
 *
 * The caller holds a lock on the index.  Whatever reads a page raises XX002 if
 * it is damaged.
 */
#ifndef ART_STORE_STORE_H
#define ART_STORE_STORE_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "store/page.h"

/* read.c */

extern void store_read_meta(Relation index, StoreMeta *meta);
extern _Noreturn void store_report_damage(Relation index, BlockNumber block,
										  const char *fault);

/* The metapage, pinned, locked in "mode", checked, and copied to "meta". */
extern Buffer store_lock_meta(Relation index, int mode, StoreMeta *meta);

/* The number of pages in use, the metapage included. */
extern BlockNumber store_length(Relation index);

/* A data page, pinned, locked in "mode", and checked. */
extern Buffer store_lock_page(Relation index, const StoreMeta *meta, BlockNumber block,
							  int mode, BufferAccessStrategy strategy);

/* The same, but copied to "copy", and released. */
extern void store_copy_page(Relation index, const StoreMeta *meta, BlockNumber block,
							BufferAccessStrategy strategy, PGAlignedBlock *copy);

/* Walks through the entries of the file, holding no lock between calls. */
typedef struct StoreReader
{
	Relation index;
	const StoreMeta *meta;
	BufferAccessStrategy strategy;
	BlockNumber next_block;
	BlockNumber end_block;
	EntryReader entries;
	PGAlignedBlock page; /* a copy of block next_block - 1 */
} StoreReader;

extern void store_begin_read(StoreReader *reader, Relation index, const StoreMeta *meta);

/* Point reader->entries at the next page's entries.  False at the end. */
extern bool store_read_page(StoreReader *reader);
extern void store_end_read(StoreReader *reader);

static inline bool
store_read_entry(StoreReader *reader, TreeKey *entry)
{
	while (!entry_read(&reader->entries, entry))
	{
		if (!store_read_page(reader))
			return false;
	}
	return true;
}

/* search.c */

/*
 * For an index with no tree: fill an empty batch as a scan of these ranges
 * would, by reading the whole file.  Entries before "from", if there is one,
 * are left out.  True if none is left.
 */
extern bool store_search(Relation index, const StoreMeta *meta, const TreeRange *ranges,
						 uint32 nranges, const TreeBound *from, bool backward,
						 TreeBatch *batch);

/* Is this entry in the file?  As slow as store_search(). */
extern bool store_contains(Relation index, const StoreMeta *meta, TreeKey entry);

/* rewrite.c.  The page is locked exclusively, and has been checked. */

/*
 * Take off a page the entries that page_find_dead() has found dead, under the same lock.
 */
extern void store_remove(Relation index, Buffer buffer, const PageDeletion *deletion);

/*
 * Make room on a page, which need not have been checked, by sorting its appended entries
 * so that equal keys are stored once.  Does nothing unless that would gain much.
 */
extern void store_deduplicate(Relation index, const StoreMeta *meta, Buffer buffer);

/* space.c */

/* Each page that inserts turn to costs a full-page image, so it must repay one. */
#define STORE_WORTHWHILE_ROOM (BLCKSZ / 8)

/* A file of no more pages is searched for room, and spared a free space map of three. */
#define STORE_SMALL_PAGES 24

/* Give a file that has just been built its map, so that VACUUM will need no more disk. */
extern void store_create_map(Relation index, BlockNumber pages);

/* Offer a page to inserts, if it has room enough and the map reaches that far. */
extern bool store_offer_page(Relation index, BlockNumber block, uint32 room);

/* In a file that has no map, a page with that much room; or InvalidBlockNumber. */
extern BlockNumber store_find_room(Relation index, BlockNumber pages, uint32 room);

/* Report a page as full, and get one that was offered; or InvalidBlockNumber. */
extern BlockNumber store_exchange_page(Relation index, BlockNumber full, uint32 room,
									   uint32 size, BlockNumber pages);

/* append.c */

/* Where this backend appends.  Start with all zeroes. */
typedef struct StoreTarget
{
	BlockNumber block;
	Buffer recent;	   /* where that page last was; not pinned */
	BlockNumber pages; /* the file's length, when a page was last sought */
	uint32 written;	   /* bytes, counted up to a page's worth */
} StoreTarget;

/*
 * Append as many of a run of whole entries as one page takes, and move the run past them.
 * False, with nothing appended, if that would take a new page and "may_grow" is false.
 * The caller may then aim the target at a page that it has made room on.
 */
extern bool store_append(Relation index, const StoreMeta *meta, StoreTarget *target,
						 EntryRun *run, bool may_grow);

static inline void
store_aim(StoreTarget *target, BlockNumber block)
{
	target->block = block;
	target->recent = InvalidBuffer;
}

/* Has the entry been appended to the target's page?  For assertions. */
extern bool store_target_contains(Relation index, const StoreTarget *target,
								  TreeKey entry);

/* write.c */

/* Fills an empty file with ascending entries. */
typedef struct StoreWriter
{
	Relation index;
	BufferAccessStrategy strategy;
	BlockNumber pages;
	EntryWriter entries;
	PGAlignedBlock page;
} StoreWriter;

extern void store_begin_write(StoreWriter *writer, Relation index, const StoreMeta *meta);
extern void store_write_entry(StoreWriter *writer, TreeKey entry);

/* Sets the lengths in "meta", and writes the metapage. */
extern void store_end_write(StoreWriter *writer, StoreMeta *meta);

/* The empty index that an unlogged one becomes after a crash. */
extern void store_write_init_fork(Relation index, StoreMeta *meta);

#endif
