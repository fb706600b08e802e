/*
 * node.h
 *	  The nodes and leaves of the Adaptive Radix Tree.  See docs/art.md.
 *
 * A node branches on the byte of an entry at its "level".  A reference to a
 * child lies at a "depth", the number of bytes that lead to it, which is its
 * owner's level plus one.  The bytes from there to a child node's level, or to
 * the end of an entry, are the "edge".
 *
 * A range node is the exception.  A slot of it stands for a range of bytes, so its
 * children lie at its own level, and hold that byte themselves.  A bucket there is
 * "wide" if its level is the node's too: its heads then tell the bytes apart.  Any
 * other child has one byte of the range, at the start of its edge.
 *
 * Nodes, buckets and leaves store their edges whole, aligned on the far end, and never
 * change them.  So they stay right when a split moves them deeper, both for
 * the new parent and for a reader that came through the old one.
 *
 * Nothing here takes a lock.  Whoever changes a node that is in a tree must
 * hold its lock.  Reading is harmless at any time inside an epoch: a reader ends,
 * and stays inside the node, whatever is in the fields that writers change.
 */
#ifndef ART_TREE_ART_NODE_H
#define ART_TREE_ART_NODE_H

#include "sync/version.h"
#include "tree/art/bucket.h"

/*
 * A reference to a child.  The low four bits are its kind.  Above them lie:
 *
 *	ART_INLINE_LEAF	the edge's length in four bits, then its bytes
 *	ART_LEAF		the address
 *	a node			the address, and ART_REF_PREFIXED if the edge has any bytes
 *	ART_BUCKET		the same, and between them its size in cache lines
 *
 * A search thus finds the next child without waiting for the node's header.
 */
typedef uint64_t ArtRef;

typedef enum ArtKind
{
	ART_NONE,
	ART_INLINE_LEAF,
	ART_LEAF,
	ART_BUCKET,
	ART_RANGE,
	ART_NODE4,
	ART_NODE16,
	ART_NODE48,
	ART_NODE92,
	ART_NODE256
} ArtKind;

#define ART_REF_KIND_BITS 4
#define ART_REF_KIND_MASK UINT64_C(15)
#define ART_REF_LINES_SHIFT 56
#define ART_REF_LINES_MAX 31
#define ART_REF_ADDRESS (((UINT64_C(1) << ART_REF_LINES_SHIFT) - 1) & ~ART_REF_KIND_MASK)
#define ART_REF_PREFIXED (UINT64_C(1) << 63)
#define ART_NODE_ALIGN 16
#define ART_INLINE_MAX 7
#define ART_INLINE_EDGE_SHIFT 8

/* Both are ART_NONE.  A vacated slot still belongs to its key byte. */
#define ART_REF_UNUSED UINT64_C(0)
#define ART_REF_VACATED UINT64_C(16)

#define ART_FANOUT 256

typedef struct ArtLeaf
{
	uint16_t length; /* of the whole entry */
	uint16_t stored; /* how many of its last bytes follow */
	uint8_t suffix[];
} ArtLeaf;

/* The header.  The prefix follows the children. */
typedef struct ArtNode
{
	VersionWord version;
	uint16_t level;			/* immutable */
	uint16_t prefix_length; /* immutable; the prefix ends at the level */
	uint16_t count;			/* children */
	uint8_t used;			/* slots given to a key byte; only Node4 to Node92 */
	uint8_t kind;			/* immutable */
} ArtNode;

/* Node4 and Node16 keep their key bytes in order of arrival. */
typedef struct ArtNode4
{
	ArtNode header;
	uint64_t keys[1];
	ArtRef children[4];
} ArtNode4;

typedef struct ArtNode16
{
	ArtNode header;
	uint64_t keys[2];
	ArtRef children[16];
} ArtNode16;

/* Node48, and Node92, which is the same with as many slots as fit in 1 kB. */
typedef struct ArtIndexedNode
{
	ArtNode header;
	uint8_t index[ART_FANOUT]; /* a slot's position plus one, or 0 */
	ArtRef children[];
} ArtIndexedNode;

typedef struct ArtNode256
{
	ArtNode header;
	ArtRef children[ART_FANOUT];
} ArtNode256;

/*
 * The ranges cover every byte, and never change: to cut one is to copy the node.
 * Any of the slots may be empty.
 */
typedef struct ArtRangeNode
{
	ArtNode header;
	uint64_t starts[ART_FANOUT / 64]; /* a bit for the first byte of each range */
	uint8_t earlier[ART_FANOUT / 64]; /* how many bits the words before each have */
	uint16_t slots;
	ArtRef children[];
} ArtRangeNode;

/* The anchor owns the root as a node owns a child, and is never replaced. */
typedef struct ArtTree
{
	Tree base;
	ArtNode anchor;
	ArtRef root;
} ArtTree;

/* Children copied out of a node, or about to go into one. */
typedef struct ArtChildren
{
	uint32_t count;
	uint8_t bytes[ART_FANOUT];
	ArtRef refs[ART_FANOUT];
} ArtChildren;

/* The key bytes from "first" to "last" inclusive, downwards if "step" is -1. */
typedef struct ArtSpan
{
	int first;
	int last;
	int step;
} ArtSpan;

extern ArtKind art_kind_for(uint32_t count);

/*
 * These four make a private node, and return a reference to it from the stem's
 * depth.  At the memory limit they change nothing, and return ART_REF_UNUSED.
 * Children are given in ascending order.
 */

/* A Node4 to Node256. */
extern ArtRef art_node_create(Pool *pool, ArtKind kind, ArtStem stem,
							  const uint8_t *bytes, const ArtRef *refs, uint32_t count);

/* A range node.  The first range starts at 0, whatever is given.  Some may be empty. */
extern ArtRef art_range_create(Pool *pool, ArtStem stem, const uint8_t *starts,
							   const ArtRef *refs, uint32_t count);

/*
 * The same, unless another kind suits the children better.  If they are "unshared",
 * a leaf that then fits in its slot is freed.
 */
extern ArtRef art_branch_create(Pool *pool, ArtStem stem, const uint8_t *starts,
								const ArtRef *refs, uint32_t count, bool unshared);

/* The smallest node with a locked node's children, at the same level. */
extern ArtRef art_node_copy(Pool *pool, ArtNode *node, ArtStem stem);

/* Copy out every slot of a locked range node, with the byte that starts its range. */
extern void art_range_list(const ArtRangeNode *node, ArtChildren *children);

/* Give a slot to a byte that has none.  The node must be locked, and have room. */
extern void art_node_append(ArtNode *node, uint8_t byte, ArtRef child);

/*
 * Take a byte's slot away, for another to use.  This moves children under a
 * reader's feet, so it is only for protocols whose readers would notice.
 */
extern void art_node_release_slot(ArtNode *node, uint8_t byte, ArtRef *slot);

/*
 * Copy out a span's first "limit" children, in order, and return how many.  Under
 * OLC, follow none of them until the node has been validated.  For a child of a
 * range node, the byte is the last of its range, in the span's direction.
 */
extern uint32_t art_node_gather(ArtNode *node, ArtSpan span, uint32_t limit,
								uint8_t *bytes, ArtRef *refs);

/* Free a subtree that nobody else can reach. */
extern void art_free_subtree(Pool *pool, ArtRef ref);

ART_INLINE ArtKind
art_kind(ArtRef ref)
{
	return (ArtKind) (ref & ART_REF_KIND_MASK);
}

ART_INLINE bool
art_is_node(ArtRef ref)
{
	return art_kind(ref) >= ART_RANGE;
}

ART_INLINE ArtNode *
art_node(ArtRef ref)
{
	return (ArtNode *) (uintptr_t) (ref & ART_REF_ADDRESS);
}

ART_INLINE ArtBucket *
art_bucket(ArtRef ref)
{
	return (ArtBucket *) (uintptr_t) (ref & ART_REF_ADDRESS);
}

/* Is this child of a range node a bucket that may span several of its bytes? */
ART_INLINE bool
art_is_wide(ArtRef ref)
{
	return art_kind(ref) == ART_BUCKET && !(ref & ART_REF_PREFIXED);
}

/* The depth of the children of a node of this kind and level. */
ART_INLINE uint32_t
art_child_depth(ArtKind kind, uint32_t level)
{
	return level + (kind != ART_RANGE);
}

ART_INLINE ArtLeaf *
art_leaf(ArtRef ref)
{
	return (ArtLeaf *) (uintptr_t) (ref - ART_LEAF);
}

ART_INLINE uint32_t
art_inline_length(ArtRef ref)
{
	return (uint8_t) ref >> ART_REF_KIND_BITS;
}

/* An inline leaf's edge, the first byte lowest.  It lies above the kind and length. */
ART_INLINE uint64_t
art_inline_edge(ArtRef ref)
{
	return ref >> ART_INLINE_EDGE_SHIFT;
}

/* The reference to a node from a slot at "depth". */
ART_INLINE ArtRef
art_node_ref(const ArtNode *node, uint32_t depth)
{
	return (uintptr_t) node | node->kind | (node->level > depth ? ART_REF_PREFIXED : 0);
}

/* Likewise to a bucket. */
ART_INLINE ArtRef
art_bucket_ref(const ArtBucket *bucket, uint32_t depth)
{
	uint32_t skew = (uintptr_t) bucket % SHARED_LINE_SIZE;
	uint32_t lines = (skew + art_bucket_size(bucket) - 1) / SHARED_LINE_SIZE + 1;

	ART_ASSERT(((uintptr_t) bucket & ~ART_REF_ADDRESS) == 0);
	return (uintptr_t) bucket | ART_BUCKET |
		   (ArtRef) art_min(lines, ART_REF_LINES_MAX) << ART_REF_LINES_SHIFT |
		   (bucket->level > depth ? ART_REF_PREFIXED : 0);
}

/* Pairs with art_slot_store(), so that a child is seen fully made. */
ART_INLINE ArtRef
art_slot_load(const ArtRef *slot)
{
	return shared_load_acquire(slot);
}

ART_INLINE void
art_slot_store(ArtRef *slot, ArtRef child)
{
	shared_store_release(slot, child);
}

ART_INLINE uint32_t
art_capacity(ArtKind kind)
{
#ifdef ART_TINY_NODES
	/* With gaps, or every node would be born full and none appended to. */
	static const uint16_t capacities[] = {3, 6, 8, 10, ART_FANOUT};
#else
	static const uint16_t capacities[] = {4, 16, 48, 92, ART_FANOUT};
#endif

	return capacities[kind - ART_NODE4];
}

ART_INLINE size_t
art_prefix_offset(ArtKind kind)
{
	static const uint16_t offsets[] = {
		sizeof(ArtNode4), sizeof(ArtNode16), sizeof(ArtIndexedNode) + 48 * sizeof(ArtRef),
		sizeof(ArtIndexedNode) + 92 * sizeof(ArtRef), sizeof(ArtNode256)};

	return offsets[kind - ART_NODE4];
}

/* Where the prefix begins in a range node with so many slots. */
ART_INLINE size_t
art_range_prefix_offset(uint32_t slots)
{
	return sizeof(ArtRangeNode) + slots * sizeof(ArtRef);
}

/* Where a node's slots end, and its prefix begins. */
ART_INLINE size_t
art_slots_end(const ArtNode *node)
{
	return node->kind == ART_RANGE
			   ? art_range_prefix_offset(((const ArtRangeNode *) node)->slots)
			   : art_prefix_offset(node->kind);
}

/*
 * Round up so that the pool aligns a child: to 16 bytes, which frees the low bits
 * of a reference, or for a large kind to a cache line.
 */
ART_INLINE size_t
art_aligned_size(ArtKind kind, size_t size)
{
	size_t unit = kind >= ART_NODE48 ? SHARED_LINE_SIZE : ART_NODE_ALIGN;

	return (size + unit - 1) & ~(unit - 1);
}

ART_INLINE size_t
art_node_size(const ArtNode *node)
{
	return art_aligned_size(node->kind, art_slots_end(node) + node->prefix_length);
}

ART_INLINE size_t
art_leaf_size(uint32_t stored)
{
	return art_aligned_size(ART_LEAF, sizeof(ArtLeaf) + stored);
}

/* The size of a leaf or bucket, which is at art_node(ref); 0 for any other child. */
ART_INLINE size_t
art_entries_size(ArtRef ref)
{
	if (art_kind(ref) == ART_BUCKET)
		return art_bucket_size(art_bucket(ref));
	return art_kind(ref) == ART_LEAF ? art_leaf_size(art_leaf(ref)->stored) : 0;
}

/* A node's prefix from "depth" on. */
ART_INLINE uint8_t *
art_prefix(ArtNode *node, uint32_t depth)
{
	ART_ASSERT(depth <= node->level && node->level - depth <= node->prefix_length);
	return (uint8_t *) node + art_slots_end(node) + node->prefix_length -
		   (node->level - depth);
}

ART_INLINE ArtStem
art_node_stem(ArtNode *node, uint32_t depth)
{
	return (ArtStem){art_prefix(node, depth), depth, node->level};
}

/* A leaf's bytes from "depth" on. */
ART_INLINE uint8_t *
art_suffix(ArtLeaf *leaf, uint32_t depth)
{
	ART_ASSERT(depth <= leaf->length && leaf->length - depth <= leaf->stored);
	return leaf->suffix + leaf->stored - (leaf->length - depth);
}

/* The edge to any kind of child.  An inline leaf is unpacked into "scratch". */
ART_INLINE TreeKey
art_edge(ArtRef ref, uint32_t depth, uint8_t scratch[sizeof(ArtRef)])
{
	if (art_is_node(ref))
		return (TreeKey){art_prefix(art_node(ref), depth), art_node(ref)->level - depth};
	if (art_kind(ref) == ART_BUCKET)
		return (TreeKey){art_bucket_prefix(art_bucket(ref), depth),
						 art_bucket(ref)->level - depth};
	if (art_kind(ref) == ART_LEAF)
		return (TreeKey){art_suffix(art_leaf(ref), depth), art_leaf(ref)->length - depth};
	art_store_word(scratch, art_inline_edge(ref));
	return (TreeKey){scratch, art_inline_length(ref)};
}

/* An inline leaf for an edge that is given as a number, the first byte lowest. */
ART_INLINE ArtRef
art_inline_leaf(uint64_t edge, uint32_t length)
{
	return edge << ART_INLINE_EDGE_SHIFT | length << ART_REF_KIND_BITS | ART_INLINE_LEAF;
}

/* A leaf for the bytes of an entry from "depth" on.  ART_REF_UNUSED at the limit. */
ART_INLINE ArtRef
art_leaf_create(Pool *pool, const uint8_t *edge, uint32_t length, uint32_t depth)
{
	ArtLeaf *leaf;

	if (length <= ART_INLINE_MAX)
		return art_inline_leaf(art_load_short(edge, length), length);

	leaf = pool_alloc(pool, art_leaf_size(length));
	if (leaf == NULL)
		return ART_REF_UNUSED;
	leaf->length = (uint16_t) (depth + length);
	leaf->stored = (uint16_t) length;
	art_copy(leaf->suffix, edge, length);
	return (uintptr_t) leaf + ART_LEAF;
}

/* The key words and slots of a Node4 or Node16. */
ART_INLINE uint64_t *
art_linear_keys(ArtNode *node)
{
	return node->kind == ART_NODE4 ? ((ArtNode4 *) node)->keys
								   : ((ArtNode16 *) node)->keys;
}

ART_INLINE ArtRef *
art_linear_children(ArtNode *node)
{
	return node->kind == ART_NODE4 ? ((ArtNode4 *) node)->children
								   : ((ArtNode16 *) node)->children;
}

/* Key bytes are packed eight to a word, the first lowest. */
ART_INLINE uint8_t
art_linear_key(ArtNode *node, uint32_t position)
{
	return (uint8_t) (shared_load(&art_linear_keys(node)[position / 8]) >>
					  position % 8 * 8);
}

/*
 * Where an indexed node tries to put a byte's child.  A search fetches that
 * cache line together with the index, and so usually waits for one miss.
 */
ART_INLINE uint32_t
art_home_slot(ArtKind kind, uint8_t byte)
{
	return byte * art_capacity(kind) / ART_FANOUT;
}

/*
 * How many slots of a Node4 or Node16 are in use.  A reader goes by this before
 * it validates, so the result is within the node whatever the field holds.
 */
ART_INLINE uint32_t
art_linear_used(const ArtNode *node, ArtKind kind)
{
	/* Pairs with art_node_append(): the keys of these slots are in place. */
	return art_min(shared_load_acquire(&node->used), art_capacity(kind));
}

/*
 * The position of a byte's slot in an indexed node.  The caller must compare it
 * with the capacity.  That one test rejects both an index byte that is too great
 * and the 0 of a byte without a slot, which wraps round.
 */
ART_INLINE uint32_t
art_indexed_position(const ArtIndexedNode *node, uint8_t byte)
{
	/* Pairs with art_node_append(). */
	return shared_load_acquire(&node->index[byte]) - 1U;
}

/* The position of the slot whose range holds a byte: one less than the starts so far. */
ART_INLINE uint32_t
art_range_position(const ArtRangeNode *node, uint8_t byte)
{
	return node->earlier[byte / 64] +
		   art_count_bits(node->starts[byte / 64] << (63 - byte % 64)) - 1;
}

/*
 * A byte's slot, which may be empty, or NULL.  "ref" refers to a node, which need
 * not be locked.  Under ROWEX a slot that is found belongs to that byte for good.
 * Under OLC it may be any slot of the node until the version validates.
 */
ART_INLINE ArtRef *
art_find_slot(ArtRef ref, uint8_t byte)
{
	ArtKind kind = art_kind(ref);
	ArtNode *node = art_node(ref);
	uint32_t position;
	uint32_t used;

	if (kind == ART_NODE256)
		return &((ArtNode256 *) node)->children[byte];

	if (kind >= ART_NODE48)
	{
		ArtIndexedNode *indexed = (ArtIndexedNode *) node;

		__builtin_prefetch(&indexed->children[art_home_slot(kind, byte)]);

		position = art_indexed_position(indexed, byte);
		return position < art_capacity(kind) ? &indexed->children[position] : NULL;
	}

	if (kind == ART_RANGE)
	{
		ArtRangeNode *range = (ArtRangeNode *) node;

		__builtin_prefetch(&range->children[1]);
		return &range->children[art_range_position(range, byte)];
	}

	if (kind == ART_NODE16)
	{
		ArtNode16 *node16 = (ArtNode16 *) node;

		used = art_linear_used(node, ART_NODE16);
		__builtin_prefetch(&node16->children[7]);
		__builtin_prefetch(&node16->children[15]);
		position = art_search_vector(shared_load(&node16->keys[0]),
									 shared_load(&node16->keys[1]), byte);
		return position < used ? &node16->children[position] : NULL;
	}
	used = art_linear_used(node, ART_NODE4);
	position = art_search_vector(shared_load(&((ArtNode4 *) node)->keys[0]), 0, byte);
	return position < used ? &((ArtNode4 *) node)->children[position] : NULL;
}

ART_INLINE ArtRef
art_find_child(ArtRef ref, uint8_t byte)
{
	const ArtRef *slot = art_find_slot(ref, byte);

	return slot != NULL ? art_slot_load(slot) : ART_REF_UNUSED;
}

/*
 * Does a key run through the whole edge to a node, with a byte left to branch
 * on?  If so, advance "depth" to the node's level.
 */
ART_INLINE bool
art_pass_prefix(ArtRef ref, const uint8_t *key, uint32_t length, uint32_t *depth)
{
	ArtNode *node = art_node(ref);

	if (!(ref & ART_REF_PREFIXED))
		return *depth < length;
	if (node->level >= length ||
		!art_equal(art_prefix(node, *depth), key + *depth, node->level - *depth))
		return false;
	*depth = node->level;
	return true;
}

/*
 * Start to fetch the whole of a bucket, so that the miss for a record overlaps the
 * miss for the heads that lead to it.
 */
ART_INLINE void
art_prefetch_bucket(ArtRef ref)
{
	const char *start = (const char *) art_bucket(ref);
	size_t lines = ref >> ART_REF_LINES_SHIFT & ART_REF_LINES_MAX;

	for (size_t line = 0; line < lines; line++)
		__builtin_prefetch(start + line * SHARED_LINE_SIZE);
}

/*
 * Start to fetch the cache lines that a search for "key" will read in a child
 * at "depth".  In a large node that includes the header only on request.  In a
 * bucket it is only the heads.
 */
ART_INLINE void
art_prefetch_step(ArtRef ref, uint32_t depth, TreeKey key, bool header)
{
	ArtKind kind = art_kind(ref);
	ArtNode *node = art_node(ref);
	bool byte_known = !(ref & ART_REF_PREFIXED) && depth < key.length;

	if (kind < ART_LEAF)
		return;
	if (header || kind < ART_NODE48 || !byte_known)
		__builtin_prefetch(node);

	if (kind == ART_BUCKET || kind == ART_RANGE)
		__builtin_prefetch((char *) node + SHARED_LINE_SIZE);
	else if (kind == ART_NODE16)
	{
		__builtin_prefetch(&((ArtNode16 *) node)->children[7]);
		__builtin_prefetch(&((ArtNode16 *) node)->children[15]);
	}
	else if (kind == ART_NODE256 && byte_known)
		__builtin_prefetch(&((ArtNode256 *) node)->children[key.bytes[depth]]);
	else if (kind >= ART_NODE48 && byte_known)
	{
		ArtIndexedNode *indexed = (ArtIndexedNode *) node;

		__builtin_prefetch(&indexed->index[key.bytes[depth]]);
		__builtin_prefetch(&indexed->children[art_home_slot(kind, key.bytes[depth])]);
	}
}

ART_INLINE void
art_gather_all(ArtNode *node, ArtChildren *children)
{
	children->count = art_node_gather(node, (ArtSpan){0, ART_FANOUT - 1, 1}, ART_FANOUT,
									  children->bytes, children->refs);
}

#endif
