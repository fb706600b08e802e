/*
 * build.c
 *	  Creating, loading and destroying a tree.
 *
 * In ascending order, the first byte in which an entry differs from the last
 * one shows which nodes are complete: those on the last entry's path with a
 * greater level.  Until then a node's children wait on a stack, so each node
 * is allocated once, at its final size, and each leaf knows its final depth.
 */
#include "tree/art/build.h"

#include "tree/art/node.h"

#define SEGMENT_SIZE 4096
#define ANCHOR_LEVEL (-1)

/* A finished subtree whose parent is yet to be made. */
typedef struct Waiting
{
	ArtRef ref;
	int level; /* the parent's */
	uint8_t byte;
} Waiting;

/* The stack could need megabytes, but seldom does, so it grows by segments. */
typedef struct Segment
{
	struct Segment *below;
	struct Segment *above;
	Waiting items[];
} Segment;

#ifdef ART_TINY_NODES
#define SEGMENT_ITEMS 8
#else
#define SEGMENT_ITEMS ((SEGMENT_SIZE - sizeof(Segment)) / sizeof(Waiting))
#endif

struct TreeBuilder
{
	ArtTree *tree;
	Segment *segment; /* the one with the top item */
	uint32_t height;  /* its items; 0 only if the whole stack is empty */
	bool failed;
	uint32_t last_length;
	uint8_t last[TREE_MAX_ENTRY]; /* not yet in any leaf */
};

Tree *
art_tree_create(Pool *pool, const TreeOps *ops)
{
	/* A Node4's size, so that a small tree draws on one size class fewer. */
	ArtTree *tree = pool_alloc(pool, art_node_size(ART_NODE4, 0));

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
	pool_free(tree->pool, tree, art_node_size(ART_NODE4, 0));
}

static Segment *
segment_create(Pool *pool, Segment *below)
{
	Segment *segment = pool_alloc(pool, SEGMENT_SIZE);

	if (segment != NULL)
		*segment = (Segment){.below = below};
	return segment;
}

static inline int
top_level(const TreeBuilder *builder)
{
	return builder->height > 0 ? builder->segment->items[builder->height - 1].level
							   : ANCHOR_LEVEL;
}

static inline bool
push(TreeBuilder *builder, ArtRef ref, int level)
{
	if (builder->height == SEGMENT_ITEMS)
	{
		Segment *full = builder->segment;

		if (full->above == NULL)
			full->above = segment_create(builder->tree->base.pool, full);
		if (full->above == NULL)
			return false;
		builder->segment = full->above;
		builder->height = 0;
	}
	builder->segment->items[builder->height++] =
		(Waiting){ref, level, builder->last[level]};
	return true;
}

static inline Waiting
pop(TreeBuilder *builder)
{
	Waiting item = builder->segment->items[--builder->height];

	if (builder->height == 0 && builder->segment->below != NULL)
	{
		builder->segment = builder->segment->below;
		builder->height = SEGMENT_ITEMS;
	}
	return item;
}

/* The depth of the next subtree, whose parent is waiting or branches at "fork". */
static inline uint32_t
next_depth(const TreeBuilder *builder, int fork)
{
	int level = top_level(builder);

	return (uint32_t) ((level > fork ? level : fork) + 1);
}

/*
 * Make the deepest waiting node, with "child" as its last.  At the limit, free
 * its children and return ART_REF_UNUSED.
 */
static ArtRef
close_node(TreeBuilder *builder, ArtRef child, int fork)
{
	Pool *pool = builder->tree->base.pool;
	int level = top_level(builder);
	uint8_t bytes[ART_FANOUT];
	ArtRef refs[ART_FANOUT];
	uint32_t first = ART_FANOUT - 1;
	uint32_t depth;
	ArtNode *node;

	bytes[first] = builder->last[level];
	refs[first] = child;
	while (top_level(builder) == level)
	{
		Waiting item = pop(builder);

		bytes[--first] = item.byte;
		refs[first] = item.ref;
	}

	depth = next_depth(builder, fork);
	node = art_node_create(pool, art_kind_for(ART_FANOUT - first), level, level - depth);
	if (node == NULL)
	{
		while (first < ART_FANOUT)
			art_free_subtree(pool, refs[first++]);
		return ART_REF_UNUSED;
	}
	art_copy(art_prefix(node, depth), builder->last + depth, level - depth);
	art_node_fill(node, bytes + first, refs + first, ART_FANOUT - first);
	return art_node_ref(node, depth);
}

/* Finish all of the last entry's path below level "fork", and return its top. */
static inline ArtRef
close_path(TreeBuilder *builder, int fork)
{
	uint32_t depth = next_depth(builder, fork);
	ArtRef ref = art_leaf_create(builder->tree->base.pool, builder->last + depth,
								 builder->last_length - depth, depth);

	while (ref != ART_REF_UNUSED && top_level(builder) > fork)
		ref = close_node(builder, ref, fork);
	return ref;
}

TreeBuilder *
art_tree_build_begin(Tree *tree)
{
	TreeBuilder *builder = pool_alloc(tree->pool, sizeof(TreeBuilder));

	if (builder == NULL)
		return NULL;
	memset(builder, 0, offsetof(TreeBuilder, last));
	builder->tree = (ArtTree *) tree;
	builder->segment = segment_create(tree->pool, NULL);
	if (builder->segment == NULL)
	{
		pool_free(tree->pool, builder, sizeof(TreeBuilder));
		return NULL;
	}
	return builder;
}

TreeStatus
art_tree_build_add(TreeBuilder *builder, const uint8_t *entry, uint32_t length)
{
	if (builder->failed)
		return TREE_NO_MEMORY;
	if (length == 0 || length > TREE_MAX_ENTRY)
		return TREE_BAD_ENTRY;

	if (builder->last_length > 0)
	{
		uint32_t shorter = art_min(length, builder->last_length);
		uint32_t fork = art_common(entry, builder->last, shorter);
		ArtRef ref;

		if (fork == shorter)
			return length == builder->last_length ? TREE_UNCHANGED : TREE_BAD_ENTRY;
		if (entry[fork] < builder->last[fork])
			return TREE_BAD_ENTRY;

		ref = close_path(builder, (int) fork);
		if (ref == ART_REF_UNUSED || !push(builder, ref, (int) fork))
		{
			art_free_subtree(builder->tree->base.pool, ref);
			builder->failed = true;
			return TREE_NO_MEMORY;
		}
	}
	art_copy(builder->last, entry, length);
	builder->last_length = length;
	return TREE_OK;
}

TreeStatus
art_tree_build_finish(TreeBuilder *builder)
{
	Pool *pool = builder->tree->base.pool;
	bool failed = builder->failed;

	if (!failed && builder->last_length > 0)
	{
		ArtRef root = close_path(builder, ANCHOR_LEVEL);

		failed = root == ART_REF_UNUSED;
		builder->tree->anchor.count = !failed;
		art_slot_store(&builder->tree->root, root);
	}

	/* Anything still waiting was stranded by a failure. */
	while (builder->height > 0)
		art_free_subtree(pool, pop(builder).ref);
	while (builder->segment != NULL)
	{
		Segment *above = builder->segment->above;

		pool_free(pool, builder->segment, SEGMENT_SIZE);
		builder->segment = above;
	}
	pool_free(pool, builder, sizeof(TreeBuilder));
	return failed ? TREE_NO_MEMORY : TREE_OK;
}
