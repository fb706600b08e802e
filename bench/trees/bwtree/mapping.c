/*
 * mapping.c
 *	  Giving out the Bw-Tree's node IDs, and taking them back.
 */
#include "bwtree/mapping.h"

#define PAGE_BYTES (BW_PAGE_WORDS * sizeof(uint64_t))

bool
bw_mapping_init(BwMapping *mapping, Pool *pool)
{
	mapping->mutex = (Mutex){0};
	mapping->unused = BW_NO_ID + 1;
	mapping->released = mapping->cooling = mapping->reusable = BW_NO_ID;
	mapping->pages[0] = pool_alloc(pool, PAGE_BYTES);
	return mapping->pages[0] != NULL;
}

void
bw_mapping_destroy(BwMapping *mapping, Pool *pool)
{
	for (BwId id = 0; id < mapping->unused; id += BW_PAGE_WORDS)
		pool_free(pool, mapping->pages[id / BW_PAGE_WORDS], PAGE_BYTES);
}

static BwId
reuse_id(BwMapping *mapping, EpochDomain *epochs)
{
	BwId id;

	if (mapping->reusable == BW_NO_ID && mapping->cooling != BW_NO_ID &&
		epoch_oldest(epochs) > mapping->cooling_epoch)
	{
		mapping->reusable = mapping->cooling;
		mapping->cooling = BW_NO_ID;
	}
	if (mapping->cooling == BW_NO_ID && mapping->released != BW_NO_ID)
	{
		mapping->cooling = mapping->released;
		mapping->cooling_epoch = epoch_advance(epochs);
		mapping->released = BW_NO_ID;
	}

	id = mapping->reusable;
	if (id != BW_NO_ID)
		mapping->reusable = (BwId) (shared_load(bw_mapping_word(mapping, id)) >> 1);
	return id;
}

static BwId
new_id(BwMapping *mapping, Pool *pool)
{
	uint32_t page = mapping->unused / BW_PAGE_WORDS;

	if (page == BW_PAGES)
		return BW_NO_ID;
	if (mapping->unused % BW_PAGE_WORDS == 0)
	{
		mapping->pages[page] = pool_alloc(pool, PAGE_BYTES);
		if (mapping->pages[page] == NULL)
			return BW_NO_ID;
	}
	return mapping->unused++;
}

BwId
bw_mapping_add(BwMapping *mapping, Pool *pool, EpochDomain *epochs, const void *head)
{
	BwId id;

	mutex_lock(&mapping->mutex);
	id = reuse_id(mapping, epochs);
	if (id == BW_NO_ID)
		id = new_id(mapping, pool);
	mutex_unlock(&mapping->mutex);

	/* The swap that first refers to the ID publishes this. */
	if (id != BW_NO_ID)
		shared_store(bw_mapping_word(mapping, id), (uintptr_t) head);
	return id;
}

void
bw_mapping_release(BwMapping *mapping, BwId id)
{
	mutex_lock(&mapping->mutex);

	/* Whoever restarts on this sees the node's unlinking.  Pairs with bw_load(). */
	shared_store_release(bw_mapping_word(mapping, id),
						 (uint64_t) mapping->released << 1 | BW_WORD_VACANT);
	mapping->released = id;
	mutex_unlock(&mapping->mutex);
}
