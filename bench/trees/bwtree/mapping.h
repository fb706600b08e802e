/*
 * mapping.h
 *	  The Bw-Tree's mapping table: a word for each node ID.
 *
 * The paper reserves address space for one array.  A tree may use only its pool,
 * so this table has pages, under a directory small enough to stay in the cache.
 */
#ifndef ART_BENCH_BWTREE_MAPPING_H
#define ART_BENCH_BWTREE_MAPPING_H

#include "memory/pool.h"
#include "sync/epoch.h"

#define BW_PAGE_WORDS 1024
#define BW_PAGES 4096

/* Set in the word of an ID that names no node.  The rest links such IDs. */
#define BW_WORD_VACANT UINT64_C(1)

typedef uint32_t BwId;

#define BW_NO_ID 0

typedef struct BwMapping
{
	/* A page is set before any ID in it is published, and never changes. */
	uint64_t *pages[BW_PAGES];

	/* A released ID is used again once all who could have read it have left. */
	_Alignas(SHARED_LINE_SIZE) Mutex mutex;
	BwId unused; /* the first that has never been used */
	BwId released;
	BwId cooling; /* released before cooling_epoch */
	BwId reusable;
	uint64_t cooling_epoch;
} BwMapping;

static inline uint64_t *
bw_mapping_word(const BwMapping *mapping, BwId id)
{
	return &mapping->pages[id / BW_PAGE_WORDS][id % BW_PAGE_WORDS];
}

/* False if out of memory. */
extern bool bw_mapping_init(BwMapping *mapping, Pool *pool);
extern void bw_mapping_destroy(BwMapping *mapping, Pool *pool);

/* An ID for a chain, or BW_NO_ID if out of memory.  "epochs" is NULL in a new tree. */
extern BwId bw_mapping_add(BwMapping *mapping, Pool *pool, EpochDomain *epochs,
						   const void *head);

/* No node may refer to the ID any more. */
extern void bw_mapping_release(BwMapping *mapping, BwId id);

#endif
