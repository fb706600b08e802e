/*
 * page.h
 *	  The format of an index file.
 *
 * Block 0 is the metapage.  Every other block in use is a standard page whose
 * space below pd_lower holds entries, each behind a 2-byte length, with no
 * alignment.  Those that the build wrote come first and ascend through the file;
 * later ones follow in no order.  An entry never changes page.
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

#include "sync/check.h"
#include "tree/tree.h"

#define STORE_META_BLOCK 0
#define STORE_MAGIC 0x41525449
#define STORE_VERSION 1
#define STORE_PAGE_ID 0xFF8A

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
	pg_crc32c crc; /* of the above */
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
#define PAGE_ENTRY_HEADER ((uint32) sizeof(uint16))

StaticAssertDecl(PAGE_ENTRIES_START + PAGE_ENTRY_HEADER + TREE_MAX_ENTRY <=
					 PAGE_ENTRIES_LIMIT,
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

/* A run of entries in the page's framing, on a page or in a WAL record. */
typedef struct EntryRun
{
	const char *next;
	const char *end;
} EntryRun;

/* False at the end, and where the framing is broken, which leaves next < end. */
static inline bool
entry_run_next(EntryRun *run, TreeKey *entry)
{
	uint16 length;

	if (run->end - run->next < (ptrdiff_t) PAGE_ENTRY_HEADER)
		return false;
	memcpy(&length, run->next, PAGE_ENTRY_HEADER);
	if (length == 0 || length > TREE_MAX_ENTRY ||
		run->end - run->next < (ptrdiff_t) PAGE_ENTRY_HEADER + length)
		return false;
	*entry = (TreeKey){(const uint8 *) run->next + PAGE_ENTRY_HEADER, length};
	run->next += PAGE_ENTRY_HEADER + length;
	return true;
}

/* Write one entry in that framing, and return the bytes that it takes. */
static inline uint32
entry_run_put(char *at, TreeKey entry)
{
	uint16 length = entry.length;

	memcpy(at, &length, PAGE_ENTRY_HEADER);
	memcpy(at + PAGE_ENTRY_HEADER, entry.bytes, length);
	return PAGE_ENTRY_HEADER + length;
}

typedef enum PagePart
{
	PAGE_ALL,
	PAGE_SORTED,  /* written by the build */
	PAGE_APPENDED /* inserted since */
} PagePart;

/* The page must have passed page_fault(). */
extern EntryRun page_entries(Page page, PagePart part);

extern void page_init(Page page);
extern void page_init_meta(Page page, const StoreMeta *meta);

/* Recompute the checksum, after entries were written other than by page_append(). */
extern void page_seal(Page page, uint16 sorted_end, uint16 end);

/* The entry must fit. */
extern void page_append(Page page, TreeKey entry);

/* Each says what is wrong with a page, or returns NULL. */
extern const char *page_header_fault(Page page);
extern const char *page_fault(Page page, bool has_payload);
extern const char *page_meta_fault(Page page, StoreMeta *meta);

#endif
