/*
 * node.c
 *	  Making, changing, listing and freeing nodes, under any protocol.
 */
#include "tree/art/node.h"

#define SLOTS_PER_LINE (SHARED_LINE_SIZE / sizeof(ArtRef))

_Static_assert(TREE_MAX_ENTRY <= UINT16_MAX, "levels and lengths are 16 bits wide");
_Static_assert(sizeof(ArtNode256) + TREE_MAX_ENTRY + SHARED_LINE_SIZE <= POOL_MAX_ALLOC,
			   "a node must be able to hold any prefix");

/* The smallest kind of node that holds so many children. */
ArtKind
art_kind_for(uint32_t count)
{
	ArtKind kind = ART_NODE4;

	while (kind < ART_NODE256 && art_capacity(kind) < count)
		kind++;
	return kind;
}

static inline void
linear_set_key(ArtNode *node, uint32_t position, uint8_t byte)
{
	uint64_t *word = &art_linear_keys(node)[position / 8];
	uint32_t shift = position % 8 * 8;
	uint64_t others = *word & ~((uint64_t) UINT8_MAX << shift);

	shared_store(word, others | (uint64_t) byte << shift);
}

/*
 * An unused slot, in the cache line of the byte's home slot if there is one.  The
 * node is locked or private, and must have room.
 *
 * The children begin "skew" slots into a line.  With that added, a line's slots
 * differ only in their low three bits, so XOR with 0, 1, 2 and so on tries the
 * home slot's line first, then ever larger aligned blocks around it.  Positions
 * before the first child wrap round, and fail the test of the capacity.
 */
static inline uint32_t
indexed_free_slot(const ArtIndexedNode *node, uint8_t byte)
{
	const uint32_t skew = sizeof(ArtIndexedNode) / sizeof(ArtRef) % SLOTS_PER_LINE;
	uint32_t capacity = art_capacity(node->header.kind);
	uint32_t home = art_home_slot(node->header.kind, byte) + skew;

	for (uint32_t probe = 0;; probe++)
	{
		uint32_t position = (home ^ probe) - skew;

		if (position < capacity && node->children[position] == ART_REF_UNUSED)
			return position;
	}
}

ArtNode *
art_node_create(Pool *pool, ArtKind kind, uint32_t level, uint32_t prefix_length)
{
	ArtNode *node = pool_alloc(pool, art_node_size(kind, prefix_length));

	ART_ASSERT(kind >= ART_NODE4 && prefix_length <= level && level < TREE_MAX_ENTRY);
	if (node == NULL)
		return NULL;
	ART_ASSERT((uintptr_t) node % ART_NODE_ALIGN == 0);

	/* The constant size spares the commonest kind a call. */
	if (kind == ART_NODE4)
		memset(node, 0, sizeof(ArtNode4));
	else
		memset(node, 0, art_prefix_offset(kind));
	node->level = (uint16_t) level;
	node->prefix_length = (uint16_t) prefix_length;
	node->kind = (uint8_t) kind;
	return node;
}

/* For assertions. */
static inline bool
bytes_ascend(const uint8_t *bytes, uint32_t count)
{
	for (uint32_t i = 1; i < count; i++)
	{
		if (bytes[i - 1] >= bytes[i])
			return false;
	}
	return true;
}

/* The node is still private, so plain stores will do. */
void
art_node_fill(ArtNode *node, const uint8_t *bytes, const ArtRef *refs, uint32_t count)
{
	ART_ASSERT(node->count == 0 && count <= art_capacity(node->kind));
	ART_ASSERT(bytes_ascend(bytes, count));
	node->count = (uint16_t) count;
	if (node->kind == ART_NODE256)
	{
		for (uint32_t i = 0; i < count; i++)
			((ArtNode256 *) node)->children[bytes[i]] = refs[i];
		return;
	}

	node->used = (uint8_t) count;
	if (node->kind >= ART_NODE48)
	{
		ArtIndexedNode *indexed = (ArtIndexedNode *) node;

		for (uint32_t i = 0; i < count; i++)
		{
			uint32_t position = indexed_free_slot(indexed, bytes[i]);

			indexed->children[position] = refs[i];
			indexed->index[bytes[i]] = (uint8_t) (position + 1);
		}
		return;
	}

	for (uint32_t i = 0; i < count; i++)
	{
		art_linear_keys(node)[i / 8] |= (uint64_t) bytes[i] << i % 8 * 8;
		art_linear_children(node)[i] = refs[i];
	}
}

void
art_node_append(ArtNode *node, uint8_t byte, ArtRef child)
{
	uint32_t used = node->used;

	ART_ASSERT(node->kind != ART_NODE256 && used < art_capacity(node->kind));
	ART_ASSERT(art_find_slot(art_node_ref(node, 0), byte) == NULL);
	if (node->kind >= ART_NODE48)
	{
		ArtIndexedNode *indexed = (ArtIndexedNode *) node;
		uint32_t position = indexed_free_slot(indexed, byte);

		art_slot_store(&indexed->children[position], child);

		/* Pairs with art_indexed_position(). */
		shared_store_release(&indexed->index[byte], (uint8_t) (position + 1));
	}
	else
	{
		linear_set_key(node, used, byte);
		art_slot_store(&art_linear_children(node)[used], child);
	}

	/*
	 * Pairs with art_linear_used().  A reader that saw the new count but the old
	 * key byte would take this child for another byte's.
	 */
	shared_store_release(&node->used, (uint8_t) (used + 1));
}

void
art_node_release_slot(ArtNode *node, uint8_t byte, ArtRef *slot)
{
	uint32_t last = node->used - 1U;

	ART_ASSERT(node->kind != ART_NODE256 && node->used > 0);
	ART_ASSERT(art_find_slot(art_node_ref(node, 0), byte) == slot);
	if (node->kind >= ART_NODE48)
	{
		shared_store(&((ArtIndexedNode *) node)->index[byte], 0);
		art_slot_store(slot, ART_REF_UNUSED);
	}
	else
	{
		ArtRef *children = art_linear_children(node);

		linear_set_key(node, (uint32_t) (slot - children), art_linear_key(node, last));
		art_slot_store(slot, children[last]);
		art_slot_store(&children[last], ART_REF_UNUSED);
	}
	shared_store(&node->used, (uint8_t) last);
}

/*
 * art_node_gather() for a Node4 or Node16, whose key bytes are unsorted.  A byte
 * before the span has a negative distance, which wraps round to more than the
 * width.
 */
static uint32_t
gather_linear(ArtNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes, ArtRef *refs)
{
	uint32_t used = art_linear_used(node, node->kind);
	uint32_t width = (uint32_t) ((span.last - span.first) * span.step);
	uint32_t order[ART_SEARCH_WIDTH]; /* distance into the span, then position */
	uint32_t found = 0;
	uint32_t count = 0;

	/* Nodes are made in ascending order, which leaves this sort little to do. */
	for (uint32_t i = 0; i < used; i++)
	{
		uint32_t position = span.step > 0 ? i : used - 1 - i;
		uint32_t distance =
			(uint32_t) ((art_linear_key(node, position) - span.first) * span.step);
		uint32_t item = distance << 8 | position;
		uint32_t at;

		if (distance > width)
			continue;
		for (at = found++; at > 0 && order[at - 1] > item; at--)
			order[at] = order[at - 1];
		order[at] = item;
	}

	for (uint32_t i = 0; i < found && count < limit; i++)
	{
		bytes[count] = (uint8_t) (span.first + (int) (order[i] >> 8) * span.step);
		refs[count] = art_slot_load(&art_linear_children(node)[(uint8_t) order[i]]);
		count += art_kind(refs[count]) != ART_NONE;
	}
	return count;
}

/*
 * Whether a byte is present cannot be predicted, so nothing branches on it.
 * The index is read in a pass of its own, which need not wait for the slots.
 */
static uint32_t
gather_indexed(const ArtIndexedNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes,
			   ArtRef *refs)
{
	uint32_t capacity = art_capacity(node->header.kind);
	int end = span.last + span.step;
	int byte = span.first;
	uint32_t count = 0;

	/* This repeats only to make up for vacated slots. */
	while (byte != end && count < limit)
	{
		uint16_t items[ART_FANOUT]; /* position, then byte */
		uint32_t wanted = limit - count;
		uint32_t found = 0;

		for (; byte != end && found < wanted; byte += span.step)
		{
			uint32_t position = art_indexed_position(node, (uint8_t) byte);

			items[found] = (uint16_t) (position << 8 | byte);
			found += position < capacity;
		}
		for (uint32_t i = 0; i < found; i++)
		{
			bytes[count] = (uint8_t) items[i];
			refs[count] = art_slot_load(&node->children[items[i] >> 8]);
			if (art_kind(refs[count]) != ART_NONE)
				count++;
		}
	}
	return count;
}

static uint32_t
gather_direct(const ArtNode256 *node, ArtSpan span, uint32_t limit, uint8_t *bytes,
			  ArtRef *refs)
{
	uint32_t count = 0;

	for (int byte = span.first; byte != span.last + span.step && count < limit;
		 byte += span.step)
	{
		ArtRef child = art_slot_load(&node->children[byte]);

		bytes[count] = (uint8_t) byte;
		refs[count] = child;
		count += art_kind(child) != ART_NONE;
	}
	return count;
}

uint32_t
art_node_gather(ArtNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes, ArtRef *refs)
{
	if ((span.last - span.first) * span.step < 0)
		return 0;
	if (node->kind == ART_NODE256)
		return gather_direct((ArtNode256 *) node, span, limit, bytes, refs);
	if (node->kind >= ART_NODE48)
		return gather_indexed((ArtIndexedNode *) node, span, limit, bytes, refs);
	return gather_linear(node, span, limit, bytes, refs);
}

/* Free a leaf, or put a node on a list that is linked through version words. */
static void
free_or_defer(Pool *pool, ArtRef ref, ArtRef *deferred)
{
	if (art_kind(ref) == ART_LEAF)
		pool_free(pool, art_leaf(ref), art_leaf_size(art_leaf(ref)->stored));
	else if (art_is_node(ref))
	{
		art_node(ref)->version.bits = *deferred;
		*deferred = ref;
	}
}

void
art_free_subtree(Pool *pool, ArtRef ref)
{
	ArtRef deferred = ART_REF_UNUSED;

	free_or_defer(pool, ref, &deferred);
	while (deferred != ART_REF_UNUSED)
	{
		ArtNode *node = art_node(deferred);
		ArtChildren children;

		deferred = node->version.bits;
		art_gather_all(node, &children);
		for (uint32_t i = 0; i < children.count; i++)
			free_or_defer(pool, children.refs[i], &deferred);
		pool_free(pool, node, art_node_size(node->kind, node->prefix_length));
	}
}
