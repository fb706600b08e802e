/*
 * bwtree.c
 *	  The Bw-Tree's life cycle, and its inserts and removals.
 */
#include "bwtree/internal.h"

static void
destroy(Tree *base)
{
	BwTree *tree = (BwTree *) base;
	Pool *pool = base->pool;
	BwNode node;

	for (BwId id = BW_NO_ID + 1; id < tree->mapping.unused; id++)
	{
		if (bw_load(tree, id, &node))
			bw_chain_dispose(pool, NULL, node.head);
	}
	bw_mapping_destroy(&tree->mapping, pool);
	pool_free(pool, tree, sizeof(BwTree));
}

/* A tree starts as an empty leaf under an inner node (2.1). */
static bool
plant(BwTree *tree)
{
	Pool *pool = tree->tree.pool;
	BwView view;

	bw_view_clear(&view);
	for (uint32_t level = 0; level < 2; level++)
	{
		BwBase *base = bw_base_create(pool, &view, (BwShape){.level = level});

		if (base == NULL)
			return false;

		/* The table's first page is there already. */
		tree->root = bw_mapping_add(&tree->mapping, pool, NULL, base);
		bw_view_add_item(&view, (BwItem){{NULL, 0}, tree->root});
	}
	return true;
}

static Tree *
create(Pool *pool)
{
	BwTree *tree = pool_alloc(pool, sizeof(BwTree));

	if (tree == NULL)
		return NULL;
	tree->tree = (Tree){&bwtree_ops, pool};
	tree->counts = (BwCounts){0};
	if (!bw_mapping_init(&tree->mapping, pool))
		pool_free(pool, tree, sizeof(BwTree));
	else if (!plant(tree))
		destroy(&tree->tree);
	else
		return &tree->tree;
	return NULL;
}

/* Remove an entry with no memory at all.  False if the leaf has changed. */
static bool
erase(BwTree *tree, const BwNode *leaf, bool *erased)
{
	uint64_t *word = bw_mapping_word(&tree->mapping, leaf->id);
	uint64_t expected = leaf->word;

	if (bw_is_locked(leaf) ||
		!shared_compare_exchange(word, &expected, leaf->word + BW_WORD_ERASING))
		return false;
	shared_store(erased, true);

	/* Pairs with bw_load(). */
	shared_store_release(word, leaf->word + 2 * BW_WORD_ERASING);
	BASELINE_COUNT(tree->counts.erasures);
	return true;
}

ALWAYS_INLINE TreeStatus
write_entry(BwTree *tree, EpochSlot *slot, BwKind kind, TreeKey entry)
{
	Cut cut = cut_at(entry);
	Backoff backoff = {0};

	for (;;)
	{
		BwCall call = {tree, slot, kind == BW_DELETE, TREE_OK};
		BwDelta *delta;
		BwFound found;
		BwNode leaf;

		bw_descend(&call, &cut, 0, &leaf);
		found = bw_find(&leaf, &cut);
		if ((found.erased != NULL) == (kind == BW_INSERT))
			return TREE_UNCHANGED;

		delta = bw_make_delta(&call, &leaf, kind, &cut, &found);
		if (delta != NULL && bw_swap(tree, &leaf, &delta->record))
			return TREE_OK;
		if (delta == NULL && call.failure != TREE_OK)
		{
			if (kind == BW_INSERT)
				return call.failure;
			if (erase(tree, &leaf, found.erased))
				return TREE_OK;
		}
		if (bw_is_locked(&leaf))
			backoff_wait(&backoff);
		SYNC_HOOK(SYNC_RESTART, NULL);
	}
}

static TreeStatus
insert_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	if (!baseline_entry_fits(length))
		return TREE_BAD_ENTRY;
	return write_entry((BwTree *) tree, slot, BW_INSERT, (TreeKey){entry, length});
}

static TreeStatus
remove_entry(Tree *tree, EpochSlot *slot, const uint8_t *entry, uint32_t length)
{
	return write_entry((BwTree *) tree, slot, BW_DELETE, (TreeKey){entry, length});
}

const TreeOps bwtree_ops = {.name = "bwtree",
							.node_types = {"leaf", "inner", "delta"},
							.create = create,
							.destroy = destroy,
							.insert = insert_entry,
							.remove = remove_entry,
							.scan = bw_scan,
							.lookup = bw_lookup,
							.inspect = bw_inspect,
							BASELINE_OPS};
