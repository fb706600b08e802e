/*
 * cache.h
 *	  The inner rows of keys that a batched join has met, for outer rows that repeat them.
 *
 * This does what Memoize does below a nested loop.  An entry has the rows that passed the
 * inner filter, which depends on no outer row; under one snapshot they stay the same.
 */
#ifndef ART_JOIN_CACHE_H
#define ART_JOIN_CACHE_H

#include "executor/tuptable.h"

#include "join/plan.h"
#include "tree/tree.h"

typedef struct JoinCachedRow JoinCachedRow;

/* The probes of a batch from "first" up to "end". */
typedef struct JoinProbes
{
	int first;
	int end;
} JoinProbes;

typedef enum JoinCacheState
{
	CACHED_NOT_YET,
	CACHED_ALL,
	CACHED_TOO_MANY
} JoinCacheState;

typedef struct JoinCacheEntry
{
	/* The first leaf that is probed for it, and its bytes there. */
	int leaf;
	TreeKey key;

	JoinCacheState state;
	JoinCachedRow *rows;
	JoinCachedRow **last;
	Size bytes;

	/* The caller's own: the last batch that has probes for it, or 0; and those. */
	uint64 batch_number;
	JoinProbes probes;
} JoinCacheEntry;

typedef struct JoinCache JoinCache;

/* The inner columns are those of the scan tuple from "first_column" on. */
extern JoinCache *join_cache_create(JoinCaching caching, TupleDesc scan_tuple,
									int first_column);

/*
 * These free entries, so call them only between batches.  The first does if it is full.
 */
extern void join_cache_make_room(JoinCache *cache);
extern void join_cache_reset(JoinCache *cache);

/* A key's entry, perhaps a new one; or NULL if the key is not yet worth one. */
extern JoinCacheEntry *join_cache_find(JoinCache *cache, int leaf, TreeKey key);

/* Forget any rows of an entry that was left unfinished. */
extern void join_cache_start(JoinCacheEntry *entry);

/* Add the scan tuple's inner columns.  False if that makes it CACHED_TOO_MANY. */
extern bool join_cache_add_row(JoinCache *cache, JoinCacheEntry *entry,
							   const TupleTableSlot *slot);

/* Set those columns to a row's.  Returns the entry's next row, or NULL. */
extern const JoinCachedRow *join_cache_load_row(const JoinCache *cache,
												const JoinCachedRow *row,
												TupleTableSlot *slot);

#endif
