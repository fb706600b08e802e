/*
 * cache.c
 *	  The inner rows of keys that a batched join has met, for outer rows that repeat them.
 *
 * Most joins repeat few keys, and must not pay for copying rows.  So unless the planner
 * expects repeats, a key gets an entry only once its hash has been seen before.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "join/cache.h"
#include "join/probe.h"

#define SEEN_HASHES 4096

/* Blocks that doubled in size would make the cache seem full when half of it is free. */
#define BLOCK_SIZE (8 * 1024)

/* A hit saves about as much as this many entries cost to make. */
#define ENTRIES_PER_HIT 4

/* Its values are followed by as many flags for nulls. */
struct JoinCachedRow
{
	JoinCachedRow *next;
	Datum values[FLEXIBLE_ARRAY_MEMBER];
};

typedef struct Bucket
{
	JoinCacheEntry *entry;
	uint32 hash;
	char status;
} Bucket;

static inline uint32
hash_key(const JoinCacheEntry *entry)
{
	return hash_bytes(entry->key.bytes, (int) entry->key.length);
}

#define SH_PREFIX entries
#define SH_ELEMENT_TYPE Bucket
#define SH_KEY_TYPE JoinCacheEntry *
#define SH_KEY entry
#define SH_HASH_KEY(table, entry) hash_key(entry)
#define SH_EQUAL(table, a, b) \
	((a)->leaf == (b)->leaf && tree_compare_keys((a)->key, (b)->key) == 0)
#define SH_STORE_HASH
#define SH_GET_HASH(table, bucket) ((bucket)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct JoinCache
{
	TupleDesc scan_tuple;
	int first_column;
	int ncolumns;

	MemoryContext context;
	Size limit;			 /* a batch may take about a third more */
	entries_hash *table; /* NULL while it is empty */
	uint64 hits;		 /* since then */

	bool all_keys;
	uint16 seen[SEEN_HASHES]; /* the high bits of a hash, at the place of its low ones */
};

JoinCache *
join_cache_create(JoinCaching caching, TupleDesc scan_tuple, int first_column)
{
	JoinCache *cache = palloc0(sizeof(JoinCache));

	cache->scan_tuple = scan_tuple;
	cache->first_column = first_column;
	cache->ncolumns = scan_tuple->natts - first_column;
	cache->context = GenerationContextCreate(CurrentMemoryContext, "art_index join cache",
											 0, BLOCK_SIZE, BLOCK_SIZE);
	cache->limit = get_hash_memory_limit() / 4 * 3;
	cache->all_keys = caching == CACHE_ALL_KEYS;
	return cache;
}

static inline bool
is_full(const JoinCache *cache)
{
	return MemoryContextMemAllocated(cache->context, false) > cache->limit;
}

void
join_cache_reset(JoinCache *cache)
{
	MemoryContextReset(cache->context);
	cache->table = NULL;
	cache->hits = 0;
}

/* Common keys soon come back, so there is little to gain by choosing what to keep. */
void
join_cache_make_room(JoinCache *cache)
{
	if (cache->table == NULL || !is_full(cache))
		return;
	if (cache->hits * ENTRIES_PER_HIT < cache->table->members)
		cache->all_keys = false;
	join_cache_reset(cache);
}

static inline bool
was_seen(JoinCache *cache, uint32 hash)
{
	uint16 *place = &cache->seen[hash % SEEN_HASHES];
	uint16 before = *place;

	*place = (uint16) (hash >> 16);
	return before == *place;
}

JoinCacheEntry *
join_cache_find(JoinCache *cache, int leaf, TreeKey key)
{
	JoinCacheEntry wanted = {.leaf = leaf, .key = key};
	uint32 hash = hash_key(&wanted);
	Bucket *bucket =
		cache->table != NULL ? entries_lookup_hash(cache->table, &wanted, hash) : NULL;
	JoinCacheEntry *entry;
	bool found;

	if (bucket != NULL)
	{
		cache->hits++;
		return bucket->entry;
	}
	if (!cache->all_keys && !was_seen(cache, hash))
		return NULL;

	if (cache->table == NULL)
		cache->table = entries_create(cache->context, PROBE_MAX_KEYS, NULL);
	entry = MemoryContextAlloc(cache->context, sizeof(JoinCacheEntry) + key.length);
	*entry = wanted;
	entry->key.bytes = memcpy(entry + 1, key.bytes, key.length);
	(void) entries_insert_hash(cache->table, entry, hash, &found);
	return entry;
}

void
join_cache_start(JoinCacheEntry *entry)
{
	entry->rows = NULL;
	entry->last = &entry->rows;
	entry->bytes = 0;
}

/* In a full cache, a small entry is still finished, as its batch may count on it. */
bool
join_cache_add_row(JoinCache *cache, JoinCacheEntry *entry, const TupleTableSlot *slot)
{
	const Datum *values = slot->tts_values + cache->first_column;
	const bool *isnull = slot->tts_isnull + cache->first_column;
	Size size = offsetof(JoinCachedRow, values) +
				(sizeof(Datum) + sizeof(bool)) * cache->ncolumns;
	MemoryContext caller;
	JoinCachedRow *row;

	if (entry->bytes > cache->limit / 3 / PROBE_MAX_KEYS && is_full(cache))
	{
		entry->state = CACHED_TOO_MANY;
		return false;
	}

	caller = MemoryContextSwitchTo(cache->context);
	row = palloc(size);
	row->next = NULL;
	memcpy(row->values + cache->ncolumns, isnull, cache->ncolumns);
	for (int i = 0; i < cache->ncolumns; i++)
	{
		Form_pg_attribute column =
			TupleDescAttr(cache->scan_tuple, cache->first_column + i);

		row->values[i] = values[i];
		if (isnull[i] || column->attbyval)
			continue;
		row->values[i] = datumCopy(values[i], false, column->attlen);
		size += datumGetSize(row->values[i], false, column->attlen);
	}
	MemoryContextSwitchTo(caller);

	entry->bytes += size;
	*entry->last = row;
	entry->last = &row->next;
	return true;
}

const JoinCachedRow *
join_cache_load_row(const JoinCache *cache, const JoinCachedRow *row,
					TupleTableSlot *slot)
{
	memcpy(slot->tts_values + cache->first_column, row->values,
		   sizeof(Datum) * cache->ncolumns);
	memcpy(slot->tts_isnull + cache->first_column, row->values + cache->ncolumns,
		   cache->ncolumns);
	return row->next;
}
