/*
 * filter.h
 *	  Scan keys to ranges of entries.
 */
#ifndef ART_KEY_FILTER_H
#define ART_KEY_FILTER_H

#include "access/skey.h"

#include "key/key.h"

/* What a scan must read.  It lasts until the filter is next set. */
typedef struct KeyPlan
{
	/* Ascending and disjoint.  None if nothing can match. */
	const TreeRange *ranges;
	uint32 nranges;

	/* If each range is all that begins with some bytes, those bytes; else NULL. */
	const TreeKey *prefixes;

	/* Is each of those prefixes a whole key? */
	bool whole_keys;

	/* Does every entry in the ranges match?  If not, ask key_filter_match(). */
	bool exact;
} KeyPlan;

typedef struct KeyFilter KeyFilter;

/* Allocated, now and later, under CurrentMemoryContext. */
extern KeyFilter *key_filter_create(const KeySchema *schema, Relation index);
extern void key_filter_free(KeyFilter *filter);

/*
 * Take a scan's keys, as amrescan gets them.  Between calls only their
 * arguments and flags usually change, and then this allocates nothing.
 */
extern const KeyPlan *key_filter_set(KeyFilter *filter, const ScanKeyData *keys,
									 int nkeys);

/*
 * Does an entry from within the plan's ranges match?  If not, *skip_to is set
 * to a bound beyond the entry, in the direction of the scan, that has no match
 * between the two.  Its bytes last until the next call.  This may call an
 * operator, so the caller must be in no epoch and hold no lock.
 */
extern bool key_filter_match(KeyFilter *filter, const uint8 *entry, uint32 length,
							 bool backward, TreeBound *skip_to);

#endif
