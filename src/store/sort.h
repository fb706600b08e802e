/*
 * sort.h
 *	  Sorting entries, a few (sort.c) or any number (spool.c).
 *
 * An entry carries a few bits of the caller's along, which do not affect order.
 */
#ifndef ART_STORE_SORT_H
#define ART_STORE_SORT_H

#include "port/pg_bswap.h"

#include "tree/tree.h"

/* A record is a 2-byte word of length and tag, then the entry. */
#define SORT_LENGTH_BITS 13
#define SORT_RECORD_HEADER ((uint32) sizeof(uint16))

/* Records can be read this far past their end. */
#define SORT_SLACK 8

StaticAssertDecl(TREE_MAX_ENTRY < 1 << SORT_LENGTH_BITS,
				 "a length must leave room for a tag");

static inline TreeKey
sort_record_entry(const uint8 *record)
{
	uint16 word;

	memcpy(&word, record, sizeof(word));
	return (TreeKey){record + SORT_RECORD_HEADER, word & ((1 << SORT_LENGTH_BITS) - 1)};
}

static inline unsigned
sort_record_tag(const uint8 *record)
{
	uint16 word;

	memcpy(&word, record, sizeof(word));
	return word >> SORT_LENGTH_BITS;
}

/* Eight bytes of a record's entry as a number, with zeroes for what it lacks. */
static inline uint64
sort_entry_digits(TreeKey entry, uint32 depth)
{
	uint64 digits;

	if (depth >= entry.length)
		return 0;
	memcpy(&digits, entry.bytes + depth, sizeof(digits));
	digits = pg_ntoh64(digits);
	if (entry.length - depth < sizeof(digits))
		digits &= ~(PG_UINT64_MAX >> (entry.length - depth) * 8);
	return digits;
}

typedef struct Sorter Sorter;

/* It uses at most about "budget" bytes, under CurrentMemoryContext. */
extern Sorter *sorter_create(Size budget);
extern void sorter_free(Sorter *sorter);

/* False, with the entry not added, if the sorter is full.  Tags are below 8. */
extern bool sorter_add(Sorter *sorter, TreeKey entry, unsigned tag);
extern void sorter_sort(Sorter *sorter);

/* The size of the records that it holds. */
extern Size sorter_bytes(const Sorter *sorter);

/* The next record in order.  NULL at the end, which leaves the sorter empty. */
extern const uint8 *sorter_next(Sorter *sorter);

/* The same for any number of entries. */
typedef struct Spool Spool;

extern Spool *spool_create(Size budget);
extern void spool_free(Spool *spool);
extern void spool_add(Spool *spool, TreeKey entry, unsigned tag);

/*
 * Merge in records that were sorted elsewhere.  Each call of "feed" gives some
 * whole ones, followed by SORT_SLACK bytes, or returns false at their end.  Call
 * this after the last spool_add().
 */
typedef bool (*SpoolFeed)(void *argument, const uint8 **records, Size *size);
extern void spool_add_feed(Spool *spool, SpoolFeed feed, void *argument);

extern void spool_sort(Spool *spool);

/* The record lasts until the next call. */
extern const uint8 *spool_next(Spool *spool);

#endif
