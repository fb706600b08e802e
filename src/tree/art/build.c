/*
 * build.c
 *	  Creating, loading and destroying a tree.
 *
 * A load keeps a window of the latest entries, so that the packer can see far
 * enough ahead to fill a bucket, or to know a dense node when it begins.
 *
 * A part packs neither its first entry nor its last window, as their places depend on
 * the parts beside it.  The builder that takes the part packs those.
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
	bool is_part;
	ArtItem first;	/* of a part, once it has left the window; its bytes are the pool's */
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

TreeBuilder *
art_tree_build_begin_part(Tree *tree, TreeKey limit)
{
	TreeBuilder *part = art_tree_build_begin(tree);

	if (part == NULL)
		return NULL;
	part->is_part = true;
	part->packer.limit = limit;
	return part;
}

/* Buckets that were less than half full would be mostly header. */
void
art_tree_build_set_fill(TreeBuilder *builder, uint32_t percent)
{
	ART_ASSERT(percent <= 100);
	builder->packer.fill = art_max(percent, 50);
}

/* Copy a part's first item out of its window.  False at the memory limit. */
static bool
set_first_aside(TreeBuilder *part)
{
	const ArtItem *first = part->items;
	uint8_t *bytes = pool_alloc(part->tree->base.pool, first->length);

	if (bytes == NULL)
		return false;
	part->first = (ArtItem){memcpy(bytes, first->bytes, first->length), first->length,
							ART_NO_LEVEL};
	art_packer_begin_part(&part->packer, first[1].fork);
	return true;
}

/* Make a window of some consecutive items, which may be this builder's own. */
static void
fill_window(TreeBuilder *builder, const ArtItem *items, uint32_t count)
{
	const uint8_t *start = items[0].bytes;

	builder->count = count;
	builder->size = (uint32_t) (items[count - 1].bytes - start) + items[count - 1].length;
	memmove(builder->bytes, start, builder->size);
	for (uint32_t i = 0; i < count; i++)
		builder->items[i] = (ArtItem){builder->bytes + (items[i].bytes - start),
									  items[i].length, items[i].fork};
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

	if (builder->is_part && builder->first.bytes == NULL)
	{
		if (!set_first_aside(builder))
			return false;
		next++;
		left--;
	}
	while (left > ART_DENSE_LOOKAHEAD + 1 || end - next->bytes > WINDOW_BYTES / 2)
	{
		uint32_t taken = art_packer_take(&builder->packer, next, left - 1);

		if (taken == 0)
			return false;
		next += taken;
		left -= taken;
	}
	fill_window(builder, next, left);
	return true;
}

/* Pack the whole window, given the fork that follows it.  False at the memory limit. */
static bool
pack_window(TreeBuilder *builder, int fork)
{
	builder->items[builder->count].fork = fork;
	for (uint32_t done = 0, taken; done < builder->count; done += taken)
	{
		taken = art_packer_take(&builder->packer, builder->items + done,
								builder->count - done);
		if (taken == 0)
			return false;
	}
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

static void
free_builder(TreeBuilder *builder)
{
	Pool *pool = builder->tree->base.pool;

	art_packer_end(&builder->packer);
	if (builder->first.bytes != NULL)
		pool_free(pool, (void *) builder->first.bytes, builder->first.length);
	pool_free(pool, builder, sizeof(TreeBuilder));
}

TreeStatus
art_tree_build_finish(TreeBuilder *builder)
{
	ArtTree *tree = builder->tree;
	bool packed = !builder->failed && pack_window(builder, ART_NO_LEVEL);

	ART_ASSERT(!builder->is_part);
	tree->anchor.count = builder->packer.root != ART_REF_UNUSED;
	art_slot_store(&tree->root, builder->packer.root);
	free_builder(builder);
	return packed ? TREE_OK : TREE_NO_MEMORY;
}

static TreeStatus
take_part(TreeBuilder *builder, TreeBuilder *part)
{
	TreeStatus status = TREE_OK;

	if (part->first.bytes == NULL)
	{
		for (uint32_t i = 0; i < part->count && status == TREE_OK; i++)
			status =
				art_tree_build_add(builder, part->items[i].bytes, part->items[i].length);
		return status;
	}

	status = art_tree_build_add(builder, part->first.bytes, part->first.length);
	if (status != TREE_OK)
		return status;
	if (!pack_window(builder, art_packer_first_fork(&part->packer)) ||
		!art_packer_append(&builder->packer, &part->packer, &part->first))
		return TREE_NO_MEMORY;
	fill_window(builder, part->items, part->count);
	return TREE_OK;
}

TreeStatus
art_tree_build_append(TreeBuilder *builder, TreeBuilder *part)
{
	TreeStatus status;

	ART_ASSERT(part->is_part && !builder->is_part);
	builder->packer.joins_parts = true;
	status = part->failed ? TREE_NO_MEMORY : take_part(builder, part);
	builder->failed |= status != TREE_OK;
	free_builder(part);
	return status;
}
