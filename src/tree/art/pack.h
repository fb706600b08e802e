/*
 * pack.h
 *	  Turning entries, in ascending order, into a compact subtree.
 *
 * This alone decides which entries share a bucket.  A bulk load streams the whole
 * tree through a packer.  A writer piles up the entries of a few children, and
 * packs those.  What is made is private until the caller links it into a tree.
 */
#ifndef ART_TREE_ART_PACK_H
#define ART_TREE_ART_PACK_H

#include "tree/art/node.h"

/* Less than any level. */
#define ART_NO_LEVEL (-1)

/*
 * A node is "dense" if its bytes lead to about one entry each, of a length that
 * nearly fills a slot, and they are too many for a bucket.  Inline leaves then spare
 * a lookup a cache miss, for little memory.  A Node256 is worth it from half full.
 */
#ifdef ART_TINY_NODES
#define ART_DENSE_MIN_EDGE 0
#define ART_DENSE_NODE256 11
#define ART_THIN_ENTRIES 1
#define ART_PILE_ENTRIES 10
#define ART_SEGMENT_ITEMS 8
#else
#define ART_DENSE_MIN_EDGE 5
#define ART_DENSE_NODE256 128
#define ART_THIN_ENTRIES 6
#define ART_PILE_ENTRIES 768
#define ART_SEGMENT_ITEMS 255
#endif

/* How many entries a packer looks at to tell whether their node is dense. */
#define ART_DENSE_LOOKAHEAD (ART_DENSE_NODE256 * 5 / 4)

/*
 * Entries with the same head get a bucket of their own if they would otherwise repeat
 * more bytes than that costs, in header, slot and rounding.  So they do if there are
 * more than a few, since a search compares them one by one.
 */
#define ART_REPEATED_BYTES 48
#define ART_REPEATED_HEADS 16

/* An entry on its way into a subtree. */
typedef struct ArtItem
{
	const uint8_t *bytes;
	uint32_t length;
	int fork; /* the level at which it leaves the one before, or ART_NO_LEVEL */
} ArtItem;

/* A finished subtree whose parent is yet to be made. */
typedef struct ArtWaiting
{
	ArtRef ref; /* from a range node's slot, unless the parent is dense */
	int level;	/* the parent's */
	uint8_t byte;
} ArtWaiting;

/* The stack could need megabytes, but seldom does, so it grows by segments. */
typedef struct ArtSegment
{
	struct ArtSegment *below;
	struct ArtSegment *above;
	ArtWaiting items[ART_SEGMENT_ITEMS];
} ArtSegment;

typedef struct ArtPacker
{
	Pool *pool;
	uint32_t depth; /* of the subtree */
	ArtRef root;	/* set once the last entry is packed */

	/* Items need not hold the bytes before "base".  This has those of the first. */
	const uint8_t *path;
	uint32_t base;

	/* Wishes, each for one level or for ART_NO_LEVEL. */
	int range_level;	   /* a node there is to be a range node */
	int split_level;	   /* a bucket is to end there, once it has... */
	uint32_t split_count;  /* ...so many entries */
	const ArtItem *newest; /* its bucket is to have room to spare; may be NULL */

	uint32_t fill; /* the percentage of a bucket to use, leaving the rest to spare */

	/* For a tree that is loaded in parts.  See pack.c. */
	int floor;		  /* a part makes no node of this level or less; else ART_NO_LEVEL */
	TreeKey limit;	  /* a part's, as in tree.h */
	bool joins_parts; /* this is the packer that takes them */

	int dense_level;	 /* of a waiting node that is dense, or ART_NO_LEVEL */
	ArtSegment *segment; /* the one with the top item */
	uint32_t height;	 /* its items; 0 only if the whole stack is empty */
	ArtSegment bottom;
} ArtPacker;

/*
 * Entries copied out of a tree, which agree up to "base".  It has room for any one
 * child's and one more, given a base that repeats no more than ART_REPEATED_BYTES.
 */
typedef struct ArtPile
{
	uint32_t depth;
	uint32_t base;
	uint32_t count;
	uint32_t size;	 /* bytes in use */
	ArtItem *newest; /* what art_pile_insert() added, or NULL */
	ArtItem items[ART_PILE_ENTRIES + 1];
	uint8_t bytes[3 * TREE_MAX_ENTRY];
} ArtPile;

extern void art_packer_init(ArtPacker *packer, Pool *pool, uint32_t depth);

/*
 * Pack the first few of "count" items, and return how many; 0 at the memory limit.
 * items[count].fork must be set too, to ART_NO_LEVEL if no entry follows.
 */
extern uint32_t art_packer_take(ArtPacker *packer, const ArtItem *items, uint32_t count);

/*
 * Have a packer begin with the second entry of a part, which leaves the first at "fork".
 * It is never given a last entry.
 */
extern void art_packer_begin_part(ArtPacker *part, int fork);

static inline int
art_packer_first_fork(const ArtPacker *part)
{
	return part->bottom.items[0].level;
}

/*
 * Take over what a part has packed, just after packing its first entry.  False at the
 * memory limit.
 */
extern bool art_packer_append(ArtPacker *packer, ArtPacker *part, const ArtItem *first);

/* Free the stack, and what a failure has stranded on it. */
extern void art_packer_end(ArtPacker *packer);

/* Begin a pile for a subtree at "depth", of entries that share "path" up to "base". */
extern void art_pile_init(ArtPile *pile, const uint8_t *path, uint32_t depth,
						  uint32_t base);

/*
 * Add the entries of a leaf or bucket at "depth", whose owner is locked.  They must
 * follow the others.  If the child lies a byte beyond the base, that is "byte".
 * False if they do not fit.
 */
extern bool art_pile_add(ArtPile *pile, ArtRef child, uint32_t depth, uint8_t byte);

/* Add one more entry, in its place, after all else.  False if it does not fit. */
extern bool art_pile_insert(ArtPile *pile, const uint8_t *entry, uint32_t length);

/*
 * Make a subtree of a pile that is not empty, or ART_REF_UNUSED at the memory limit.
 * The level is as in ArtPacker.
 */
extern ArtRef art_pile_pack(ArtPile *pile, Pool *pool, int range_level);

/*
 * Would a locked node's entries fit in a pile, and take much less memory if packed
 * afresh?  Its children then have no more than ART_THIN_ENTRIES each, on average.
 * "byte" leads to one that has just shrunk.
 */
extern bool art_node_is_thin(ArtNode *node, uint8_t byte);

ART_INLINE bool
art_edge_is_dense(uint32_t length)
{
	return length - ART_DENSE_MIN_EDGE <= ART_INLINE_MAX - ART_DENSE_MIN_EDGE;
}

#endif
