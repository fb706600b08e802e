/*
 * build.c
 *	  Creating, loading and destroying a tree.
 *
 * A load keeps a window of the latest entries, so that the packer can see far
 * enough ahead to fill a bucket, or to know a dense node when it begins.
 */
#include "tree/art/build.h"

#include "tree/art/pack.h"

/* Half of the bytes can stay in the window, and leave room for any entry. */
#define WINDOW_ITEMS (3 * ART_DENSE_LOOKAHEAD)
#define WINDOW_BYTES (2 * TREE_MAX_ENTRY)

/* A Node4's size, so that a small tree draws on one size class fewer. */
#define TREE_SIZE art_aligned_size(ART_NODE4, sizeof(ArtNode4))

struct TreeBuilder
{
	ArtTree *tree;
	bool failed;
	uint32_t count; /* items in the window, which once begun always has the latest */
	uint32_t size;	/* their bytes */
	ArtPacker packer;
	ArtItem items[WINDOW_ITEMS + 1];
	uint8_t bytes[WINDOW_BYTES];
};

Tree *
art_tree_create(Pool *pool, const TreeOps *ops)
{
	ArtTree *tree = pool_alloc(pool, TREE_SIZE);

	_Static_assert(sizeof(ArtTree) <= sizeof(ArtNode4), "the tree has outgrown a Node4");
	if (tree == NULL)
		return NULL;
	*tree = (ArtTree){.base = {ops, pool}};
	return &tree->base;
}

void
art_tree_destroy(Tree *tree)
{
	art_free_subtree(tree->pool, ((ArtTree *) tree)->root);
	pool_free(tree->pool, tree, TREE_SIZE);
}

TreeBuilder *
art_tree_build_begin(Tree *tree)
{
	TreeBuilder *builder = pool_alloc(tree->pool, sizeof(TreeBuilder));

	if (builder == NULL)
		return NULL;
	memset(builder, 0, offsetof(TreeBuilder, packer));
	builder->tree = (ArtTree *) tree;
	art_packer_init(&builder->packer, tree->pool, 0);
	return builder;
}

/* Buckets that were less than half full would be mostly header. */
void
art_tree_build_set_fill(TreeBuilder *builder, uint32_t percent)
{
	ART_ASSERT(percent <= 100);
	builder->packer.fill = art_max(percent, 50);
}

/*
 * Pack the older items, and move the others to the front.  The latest stays, as the
 * fork after it is not yet known.  False at the memory limit.
 */
static bool
slide_window(TreeBuilder *builder)
{
	const ArtItem *next = builder->items;
	const uint8_t *end = builder->bytes + builder->size;
	uint32_t left = builder->count;
	size_t gone;

	while (left > ART_DENSE_LOOKAHEAD + 1 || end - next->bytes > WINDOW_BYTES / 2)
	{
		uint32_t taken = art_packer_take(&builder->packer, next, left - 1);

		if (taken == 0)
			return false;
		next += taken;
		left -= taken;
	}

	gone = next->bytes - builder->bytes;
	builder->count = left;
	builder->size -= (uint32_t) gone;
	memmove(builder->bytes, builder->bytes + gone, builder->size);
	for (uint32_t i = 0; i < left; i++)
		builder->items[i] = (ArtItem){next[i].bytes - gone, next[i].length, next[i].fork};
	return true;
}

TreeStatus
art_tree_build_add(TreeBuilder *builder, const uint8_t *entry, uint32_t length)
{
	int fork = ART_NO_LEVEL;

	if (builder->failed)
		return TREE_NO_MEMORY;
	if (length == 0 || length > TREE_MAX_ENTRY)
		return TREE_BAD_ENTRY;

	if (builder->count > 0)
	{
		const ArtItem *last = &builder->items[builder->count - 1];
		uint32_t shorter = art_min(length, last->length);

		fork = (int) art_common(entry, last->bytes, shorter);
		if (fork == (int) shorter)
			return length == last->length ? TREE_UNCHANGED : TREE_BAD_ENTRY;
		if (entry[fork] < last->bytes[fork])
			return TREE_BAD_ENTRY;
	}

	if ((builder->count == WINDOW_ITEMS || length > WINDOW_BYTES - builder->size) &&
		!slide_window(builder))
	{
		builder->failed = true;
		return TREE_NO_MEMORY;
	}
	builder->items[builder->count++] =
		(ArtItem){builder->bytes + builder->size, length, fork};
	art_copy(builder->bytes + builder->size, entry, length);
	builder->size += length;
	return TREE_OK;
}

TreeStatus
art_tree_build_finish(TreeBuilder *builder)
{
	ArtTree *tree = builder->tree;
	ArtPacker *packer = &builder->packer;
	bool failed = builder->failed;

	builder->items[builder->count].fork = ART_NO_LEVEL;
	for (uint32_t done = 0; done < builder->count && !failed;)
	{
		uint32_t taken =
			art_packer_take(packer, builder->items + done, builder->count - done);

		failed = taken == 0;
		done += taken;
	}
	tree->anchor.count = packer->root != ART_REF_UNUSED;
	art_slot_store(&tree->root, packer->root);

	art_packer_end(packer);
	pool_free(tree->base.pool, builder, sizeof(TreeBuilder));
	return failed ? TREE_NO_MEMORY : TREE_OK;
}
