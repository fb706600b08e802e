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

/* Walks through the entries of a stretch of the file, holding no lock between calls. */
typedef struct StoreReader
{
	Relation index;
	const StoreMeta *meta;
	BufferAccessStrategy strategy;
	PagePart part;
	BlockNumber next_block;
	BlockNumber end_block;
	EntryRun run;
	PGAlignedBlock page; /* a copy of block next_block - 1 */
} StoreReader;

extern void store_begin_read(StoreReader *reader, Relation index, const StoreMeta *meta,
							 PagePart part, BlockNumber first_block);

/* Point reader->run at the next page's entries.  False at the end. */
extern bool store_read_page(StoreReader *reader);
extern void store_end_read(StoreReader *reader);

static inline bool
store_read_entry(StoreReader *reader, TreeKey *entry)
{
	while (!entry_run_next(&reader->run, entry))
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

/* write.c */

/* The page that this backend is filling.  Start with all zeroes. */
typedef struct StoreTarget
{
	BlockNumber block;
	Buffer recent; /* where it last was; not pinned */
} StoreTarget;

extern void store_append(Relation index, StoreTarget *target, TreeKey entry);

/* Has the entry been appended to the target's page?  For assertions. */
extern bool store_target_contains(Relation index, const StoreTarget *target,
								  TreeKey entry);

/*
 * Take entries off a page that is locked exclusively.  "doomed" holds copies of
 * them, in the page's order.
 */
extern void store_remove(Relation index, Buffer buffer, EntryRun doomed);

/* Offer a page to inserts, if it has enough room to be worth their while. */
extern bool store_offer_page(Relation index, BlockNumber block, uint32 room);

/* Fills an empty file with ascending entries. */
typedef struct StoreWriter
{
	Relation index;
	BufferAccessStrategy strategy;
	BlockNumber pages;
	uint16 end;
	PGAlignedBlock page;
} StoreWriter;

extern void store_begin_write(StoreWriter *writer, Relation index);
extern void store_write_entry(StoreWriter *writer, TreeKey entry);

/* Sets the lengths in "meta", and writes the metapage. */
extern void store_end_write(StoreWriter *writer, StoreMeta *meta);

/* The empty index that an unlogged one becomes after a crash. */
extern void store_write_init_fork(Relation index, StoreMeta *meta);

#endif
