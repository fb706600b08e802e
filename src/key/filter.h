/*
 * filter.h
 *	  Scan keys to ranges of entries.
 */
#ifndef ART_KEY_FILTER_H
#define ART_KEY_FILTER_H

#include "access/skey.h"
#include "utils/fmgroids.h"

#include "key/key.h"
#include "key/search.h"

/*
 * A row comparison comes as one scan key for each member, all with the row's strategy.
 * Each but the last has this function in place of its operator's.  rowcompare/translate.c
 * makes them, as the executor builds its own form of them only for btree.  A caller in C
 * may use that form, which scankey.c turns into this one.
 */
#define KEY_ROW_CONTINUES F_BTRECORDCMP

/*
 * The most row comparisons that the planner gives one scan, since their members multiply.
 */
#define KEY_MAX_ROWS 2

typedef struct KeyFilter KeyFilter;

/* Allocated, now and later, under CurrentMemoryContext. */
extern KeyFilter *key_filter_create(const KeySchema *schema, Relation index);
extern void key_filter_free(KeyFilter *filter);

/*
 * Take a scan's keys, in any form that btree does.  The result lasts until the next call,
 * and may point into their arguments.  A key that is the same from call to call is not
 * prepared again.
 */
extern const KeySearch *key_filter_set(KeyFilter *filter, const ScanKeyData *keys,
									   int nkeys);

/*
 * Does an entry from within the search's ranges match?  If not, *skip_to is set
 * to a bound beyond the entry, in the direction of the scan, that has no match
 * between the two.  Its bytes last until the next call.  This may call an
 * operator, so the caller must be in no epoch and hold no lock.
 */
extern bool key_filter_match(KeyFilter *filter, const uint8 *entry, uint32 length,
							 bool backward, TreeBound *skip_to);

#endif
