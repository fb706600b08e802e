/*
 * baseline.c
 *	  Bulk loads and batched lookups, made of single operations.
 */
#include "common/baseline.h"

struct TreeBuilder
{
	Tree *tree;
	EpochDomain *epochs; /* a load has none of the caller's, and inserts need one */
	uint32_t last_length;
	uint8_t last[TREE_MAX_ENTRY];
};

/* A multiple of the cache line, so that the pool aligns it to one. */
static size_t
epochs_size(void)
{
	return (epoch_domain_size(1) / SHARED_LINE_SIZE + 1) * SHARED_LINE_SIZE;
}

TreeBuilder *
baseline_build_begin(Tree *tree)
{
	TreeBuilder *builder = pool_alloc(tree->pool, sizeof(TreeBuilder));
	void *epochs;

	if (builder == NULL)
		return NULL;
	epochs = pool_alloc(tree->pool, epochs_size());
	if (epochs == NULL)
	{
		pool_free(tree->pool, builder, sizeof(TreeBuilder));
		return NULL;
	}
	builder->tree = tree;
	builder->epochs = epoch_domain_init(epochs, 1, pool_release);
	builder->last_length = 0;
	return builder;
}

TreeStatus
baseline_build_add(TreeBuilder *builder, const uint8_t *entry, uint32_t length)
{
	EpochSlot *slot = &builder->epochs->slots[0];
	TreeKey key = {entry, length};
	TreeStatus status;

	if (key_compare(key, (TreeKey){builder->last, builder->last_length}) < 0)
		return TREE_BAD_ENTRY;

	/* This cannot stall: nobody else is in the domain. */
	(void) epoch_prepare_write(slot);
	epoch_enter(slot);
	status = builder->tree->ops->insert(builder->tree, slot, entry, length);
	epoch_exit(slot);

	if (status == TREE_OK)
	{
		key_copy(builder->last, key);
		builder->last_length = length;
	}
	return status;
}

TreeStatus
baseline_build_finish(TreeBuilder *builder)
{
	Pool *pool = builder->tree->pool;

	epoch_reclaim_all(builder->epochs);
	pool_free(pool, builder->epochs, epochs_size());
	pool_free(pool, builder, sizeof(TreeBuilder));
	return TREE_OK;
}

uint32_t
baseline_lookup_many(Tree *tree, const TreeKey *prefixes, uint32_t count,
					 TreeBatch *batch)
{
	uint32_t done = 0;

	while (done < count &&
		   tree->ops->lookup(tree, prefixes[done].bytes, prefixes[done].length, batch))
		done++;
	return done;
}
