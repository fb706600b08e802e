/*
 * node.c
 *	  Making, changing, listing and freeing nodes, under any protocol.
 */
#include "tree/art/node.h"

#define SLOTS_PER_LINE (SHARED_LINE_SIZE / sizeof(ArtRef))

/* With so many children, none of them wide, a range node has outlived its use. */
#ifdef ART_TINY_NODES
#define MANY_CHILDREN 3
#else
#define MANY_CHILDREN 17
#endif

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

/* A node with its prefix, and zeroed up to there.  NULL at the memory limit. */
static inline ArtNode *
node_allocate(Pool *pool, ArtKind kind, ArtStem stem, size_t prefix_offset)
{
	uint32_t prefix_length = stem.level - stem.depth;
	ArtNode *node =
		pool_alloc(pool, art_aligned_size(kind, prefix_offset + prefix_length));

	ART_ASSERT(stem.depth <= stem.level && stem.level < TREE_MAX_ENTRY);
	if (node == NULL)
		return NULL;
	ART_ASSERT(((uintptr_t) node & ~ART_REF_ADDRESS) == 0);

	memset(node, 0, prefix_offset);
	node->level = (uint16_t) stem.level;
	node->prefix_length = (uint16_t) prefix_length;
	node->kind = (uint8_t) kind;
	art_copy((uint8_t *) node + prefix_offset, stem.prefix, prefix_length);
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
static void
node_fill(ArtNode *node, const uint8_t *bytes, const ArtRef *refs, uint32_t count)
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

ArtRef
art_node_create(Pool *pool, ArtKind kind, ArtStem stem, const uint8_t *bytes,
				const ArtRef *refs, uint32_t count)
{
	ArtNode *node = node_allocate(pool, kind, stem, art_prefix_offset(kind));

	if (node == NULL)
		return ART_REF_UNUSED;
	node_fill(node, bytes, refs, count);
	return art_node_ref(node, stem.depth);
}

/*
 * An empty range joins an empty one before it, and no other.  A wide bucket must
 * keep its range for life: a scan that came through an older node could otherwise
 * find an entry in it that it has met in the neighbour already.
 */
static inline bool
needs_slot(const ArtRef *refs, uint32_t i)
{
	return i == 0 || art_kind(refs[i]) != ART_NONE || art_kind(refs[i - 1]) != ART_NONE;
}

ArtRef
art_range_create(Pool *pool, ArtStem stem, const uint8_t *starts, const ArtRef *refs,
				 uint32_t count)
{
	uint32_t slots = 0;
	ArtRangeNode *node;

	ART_ASSERT(count > 0 && bytes_ascend(starts, count));
	for (uint32_t i = 0; i < count; i++)
		slots += needs_slot(refs, i);
	node = (ArtRangeNode *) node_allocate(pool, ART_RANGE, stem,
										  art_range_prefix_offset(slots));
	if (node == NULL)
		return ART_REF_UNUSED;

	for (uint32_t i = 0; i < count; i++)
	{
		uint8_t start = i > 0 ? starts[i] : 0;

		if (!needs_slot(refs, i))
			continue;
		node->starts[start / 64] |= UINT64_C(1) << start % 64;
		node->children[node->slots++] = refs[i];
		node->header.count += art_kind(refs[i]) != ART_NONE;
	}
	for (uint32_t word = 1; word < ART_FANOUT / 64; word++)
		node->earlier[word] =
			(uint8_t) (node->earlier[word - 1] + art_count_bits(node->starts[word - 1]));
	return art_node_ref(&node->header, stem.depth);
}

void
art_range_list(const ArtRangeNode *node, ArtChildren *children)
{
	uint32_t count = 0;

	for (uint32_t word = 0; word < ART_FANOUT / 64; word++)
	{
		for (uint64_t left = node->starts[word]; left != 0; left &= left - 1)
			children->bytes[count++] = (uint8_t) (word * 64 + art_lowest_bit(left));
	}
	ART_ASSERT(count == node->slots);
	children->count = count;
	memcpy(children->refs, node->children, count * sizeof(ArtRef));
}

/*
 * How many children there are, if each should have a byte to itself, or else 0.  A
 * few leaves and buckets stay in ranges, where the entries to come can join them.
 */
static uint32_t
count_by_byte(const ArtRef *refs, uint32_t count)
{
	uint32_t children = 0;
	uint32_t nodes = 0;

	for (uint32_t i = 0; i < count; i++)
	{
		if (art_is_wide(refs[i]))
			return 0;
		children += art_kind(refs[i]) != ART_NONE;
		nodes += art_is_node(refs[i]);
	}
	return children >= MANY_CHILDREN || nodes == children ? children : 0;
}

/* Take the first byte off the edge to a child at "depth", and return the child. */
static inline ArtRef
behead(Pool *pool, ArtRef child, uint32_t depth, bool unshared, uint8_t *byte)
{
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge;
	ArtRef inlined;

	if (art_kind(child) == ART_INLINE_LEAF)
	{
		*byte = (uint8_t) art_inline_edge(child);
		return art_inline_leaf(art_inline_edge(child) >> 8, art_inline_length(child) - 1);
	}
	edge = art_edge(child, depth, scratch);
	*byte = edge.bytes[0];
	if (art_kind(child) != ART_LEAF)
		return edge.length > 1 ? child : child & ~ART_REF_PREFIXED;
	if (!unshared || edge.length - 1 > ART_INLINE_MAX)
		return child;
	inlined = art_leaf_create(pool, edge.bytes + 1, edge.length - 1, depth + 1);
	art_free_subtree(pool, child);
	return inlined;
}

ArtRef
art_branch_create(Pool *pool, ArtStem stem, const uint8_t *starts, const ArtRef *refs,
				  uint32_t count, bool unshared)
{
	ArtChildren children;
	uint32_t made = 0;
	ArtKind kind;
	ArtNode *node;

	children.count = count_by_byte(refs, count);
	if (children.count == 0)
		return art_range_create(pool, stem, starts, refs, count);

	kind = art_kind_for(children.count);
	node = node_allocate(pool, kind, stem, art_prefix_offset(kind));
	if (node == NULL)
		return ART_REF_UNUSED;
	for (uint32_t i = 0; i < count; i++)
	{
		if (art_kind(refs[i]) == ART_NONE)
			continue;
		children.refs[made] =
			behead(pool, refs[i], stem.level, unshared, &children.bytes[made]);
		made++;
	}
	node_fill(node, children.bytes, children.refs, made);
	return art_node_ref(node, stem.depth);
}

ArtRef
art_node_copy(Pool *pool, ArtNode *node, ArtStem stem)
{
	ArtChildren children;

	ART_ASSERT(stem.level == node->level);
	if (node->kind == ART_RANGE)
	{
		art_range_list((ArtRangeNode *) node, &children);
		return art_range_create(pool, stem, children.bytes, children.refs,
								children.count);
	}
	art_gather_all(node, &children);
	return art_node_create(pool, art_kind_for(children.count), stem, children.bytes,
						   children.refs, children.count);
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

/* The byte at which a walk in the direction of "step" leaves this byte's range. */
static inline int
range_end(const ArtRangeNode *node, int byte, int step)
{
	uint32_t word = (uint32_t) byte / 64;
	uint64_t up_to = art_first_bits((uint32_t) byte % 64 + 1);
	uint64_t starts = node->starts[word] & (step > 0 ? ~up_to : up_to);

	/* Byte 0 always starts a range. */
	while (step < 0 && starts == 0)
		starts = node->starts[--word];
	if (step < 0)
		return (int) (word * 64 + art_highest_bit(starts));

	while (starts == 0 && ++word < ART_FANOUT / 64)
		starts = node->starts[word];
	return (int) (word * 64 + (starts != 0 ? art_lowest_bit(starts) : 0)) - 1;
}

static uint32_t
gather_ranges(const ArtRangeNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes,
			  ArtRef *refs)
{
	int position = (int) art_range_position(node, (uint8_t) span.first);
	int byte = span.first;
	uint32_t count = 0;

	for (; (span.last - byte) * span.step >= 0 && count < limit; position += span.step)
	{
		byte = range_end(node, byte, span.step);
		bytes[count] = (uint8_t) byte;
		refs[count] = art_slot_load(&node->children[position]);
		count += art_kind(refs[count]) != ART_NONE;
		byte += span.step;
	}
	return count;
}

uint32_t
art_node_gather(ArtNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes, ArtRef *refs)
{
	if ((span.last - span.first) * span.step < 0)
		return 0;
	if (node->kind == ART_RANGE)
		return gather_ranges((ArtRangeNode *) node, span, limit, bytes, refs);
	if (node->kind == ART_NODE256)
		return gather_direct((ArtNode256 *) node, span, limit, bytes, refs);
	if (node->kind >= ART_NODE48)
		return gather_indexed((ArtIndexedNode *) node, span, limit, bytes, refs);
	return gather_linear(node, span, limit, bytes, refs);
}

/* Free a leaf or bucket, or put a node on a list linked through version words. */
static void
free_or_defer(Pool *pool, ArtRef ref, ArtRef *deferred)
{
	if (art_kind(ref) == ART_LEAF || art_kind(ref) == ART_BUCKET)
		pool_free(pool, art_node(ref), art_entries_size(ref));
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
		pool_free(pool, node, art_node_size(node));
	}
}
