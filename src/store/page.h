/*
 * page.h
 *	  The format of an index file.
 *
 * Block 0 is the metapage.  Every other block in use is a standard page whose
 * space below pd_lower holds two runs of entries.  Those that the build wrote come
 * first and ascend through the file; later ones follow in no order.  An entry never
 * changes page.
 *
 * Nothing links to a page, so the metapage counts those in use: otherwise one
 * that was zeroed or cut off would go unnoticed.  A crash can leave unused,
 * zeroed blocks after them.
 *
 * Nothing here raises an error or trusts the bytes that it is given.
 */
#ifndef ART_STORE_PAGE_H
#define ART_STORE_PAGE_H

#include "port/pg_crc32c.h"
#include "storage/bufpage.h"
#include "storage/itemptr.h"

#include "store/framing.h"

#define STORE_META_BLOCK 0
#define STORE_MAGIC 0x41525449
#define STORE_PAGE_ID 0xFF8A

/*
 * The newest format.  A file keeps its own for life.  Format 2 added entries that share
 * bytes, compressed INCLUDE values, and the last two fields of the metapage.  Format 3
 * differs from it only in the key bytes of strings under a collation of the C library,
 * and a build writes it only for an index that has those.
 */
#define STORE_VERSION 3
#define STORE_OLDEST_VERSION 1

#define STORE_DEFAULT_FILLFACTOR 90

/* These numbers are in users' files. */
typedef enum StoreTreeKind
{
	STORE_ART_ROWEX = 1,
	STORE_ART_OLC = 2,
	STORE_OLC_BTREE = 3
} StoreTreeKind;

/* The metapage's contents.  Only "pages" changes once the build has ended. */
typedef struct StoreMeta
{
	uint32 magic;
	uint32 version;
	uint64 build_id;		 /* random: tells one use of a file from the next */
	BlockNumber built_pages; /* the length of the file as built */
	BlockNumber pages;		 /* in use; stale in a copy, so ask store_length() */
	uint32 fingerprint;		 /* key_schema_fingerprint() */
	uint16 tree_kind;
	uint16 has_payload;
	pg_crc32c crc; /* of the other fields that the format has */

	/* The index's options when it was built.  page_meta_fault() supplies format 1's. */
	uint16 fillfactor;
	uint16 shares_bytes;
} StoreMeta;

/* A data page's special space. */
typedef struct StoreSpecial
{
	pg_crc32c crc;	   /* of the entries; left unfinished, so an append can go on */
	uint16 sorted_end; /* where the build's entries end */
	uint16 page_id;
} StoreSpecial;

#define PAGE_ENTRIES_START ((uint16) SizeOfPageHeaderData)
#define PAGE_ENTRIES_LIMIT ((uint16) (BLCKSZ - sizeof(StoreSpecial)))

/* Each frame has a byte of its entry. */
#define PAGE_MAX_ENTRIES (BLCKSZ / (FRAME_HEADER + 1))

StaticAssertDecl(PAGE_ENTRIES_START + FRAME_HEADER + TREE_MAX_ENTRY <= PAGE_ENTRIES_LIMIT,
				 "the longest entry must fit a page");

static inline StoreSpecial *
page_special(Page page)
{
	return (StoreSpecial *) (page + PAGE_ENTRIES_LIMIT);
}

static inline uint16
page_entries_end(Page page)
{
	return ((PageHeader) page)->pd_lower;
}

/* The bytes left for entries, their lengths included. */
static inline uint32
page_room(Page page)
{
	return PAGE_ENTRIES_LIMIT - page_entries_end(page);
}

typedef enum PagePart
{
	PAGE_ALL,
	PAGE_SORTED,  /* written by the build */
	PAGE_APPENDED /* inserted since */
} PagePart;

/* The page must have passed page_header_fault(). */
extern EntryRun page_entries(Page page, PagePart part);

extern void page_init(Page page);
extern void page_init_meta(Page page, const StoreMeta *meta);

/* Recompute the checksum, after entries were written other than by page_append(). */
extern void page_seal(Page page, uint16 sorted_end, uint16 end);

/* Take as many whole entries from the start of a run as fit, as the first must. */
extern void page_append(Page page, EntryRun *run);

/* A page's next entries, at their offsets. */
typedef struct PageDraft
{
	uint16 sorted_end;
	uint16 end;
	PGAlignedBlock page;
} PageDraft;

/* Put on a page a draft that is no longer.  Returns the first offset that changes. */
extern uint16 page_apply(Page page, const PageDraft *draft);

/*
 * A page's entries, parted into those that stay and those that go.  If the file allows,
 * appended entries come to share bytes in both parts.
 */
typedef struct PageDeletion
{
	int living;
	int dead;
	EntryRun doomed; /* the dead, in "space" */
	PageDraft draft; /* the page without them */
	char space[BLCKSZ];
} PageDeletion;

typedef bool (*PageJudge)(ItemPointer tid, void *argument);

/* Ask once about each entry of a page that has passed page_fault(). */
extern void page_find_dead(Page page, const StoreMeta *meta, PageJudge is_dead,
						   void *argument, PageDeletion *deletion);

/* Each says what is wrong with a page, or returns NULL. */
extern const char *page_header_fault(Page page);
extern const char *page_fault(Page page, bool has_payload);
extern const char *page_meta_fault(Page page, StoreMeta *meta);

#endif
