/*
 * sequence.c
 *	  Laying out a node afresh from the strings of others.
 */
#include "tree/olc_btree/sequence.h"

BtreeItem
btree_sequence_item(const BtreeSequence *sequence, uint32_t index,
					BtreeItemBuffer *buffer)
{
	const BtreeSpan *before = &sequence->before;

	if (index < before->to - before->from)
		return btree_node_item(before->node, before->from + index, buffer);
	index -= before->to - before->from;
	if (sequence->middle != NULL && index-- == 0)
		return *sequence->middle;
	return btree_node_item(sequence->after.node, sequence->after.from + index, buffer);
}

/* What lies between "from" and "to" of a span that begins at "start". */
static BtreeSpan
span_slice(const BtreeSpan *span, uint32_t start, uint32_t from, uint32_t to)
{
	return (BtreeSpan){span->node,
					   lesser(span->to, span->from + greater(from, start) - start),
					   lesser(span->to, span->from + greater(to, start) - start)};
}

BtreeSequence
btree_sequence_slice(const BtreeSequence *sequence, uint32_t from, uint32_t to)
{
	uint32_t middle = sequence->before.to - sequence->before.from;

	return (BtreeSequence){
		.before = span_slice(&sequence->before, 0, from, to),
		.middle = from <= middle && middle < to ? sequence->middle : NULL,
		.after =
			span_slice(&sequence->after, middle + (sequence->middle != NULL), from, to)};
}

/* The size of a span's records as they are now. */
static uint32_t
span_extent(const BtreeSpan *span)
{
	return slot_offset(span->node->slots[span->from]) -
		   slot_offset(span->node->slots[span->to]);
}

/* Their size under another prefix. */
static uint32_t
span_size(const BtreeSpan *span, uint32_t prefix_length)
{
	const BtreeNode *node = span->node;
	uint32_t child_size = node_child_size(node);
	uint32_t size = 0;

	if (prefix_length == node->prefix_length)
		return span_extent(span);

	for (uint32_t i = span->from; i < span->to; i++)
	{
		uint64_t slot = node->slots[i + 1];
		uint32_t tail = slot_offset(node->slots[i]) - slot_offset(slot) - child_size;

		if (!slot_is_long(slot))
			tail = tail_size(node->prefix_length + slot_head_length(slot) + tail,
							 prefix_length);
		size += child_size + tail;
	}
	return size;
}

static bool
sequence_try_prefix(BtreeSequence *sequence, uint32_t prefix_length)
{
	uint32_t child_size = node_child_size(sequence->before.node);

	sequence->prefix_length = prefix_length;
	sequence->size = prefix_length + child_size + sequence_count(sequence) * SLOT_SIZE +
					 span_size(&sequence->before, prefix_length) +
					 span_size(&sequence->after, prefix_length);
	if (sequence->middle != NULL)
		sequence->size +=
			child_size + tail_size(sequence->middle->key.length, prefix_length);
	return sequence->size <= NODE_CAPACITY;
}

bool
btree_sequence_plan(BtreeSequence *sequence)
{
	uint32_t count = sequence_count(sequence);
	const BtreeSpan *source = sequence->before.from < sequence->before.to
								  ? &sequence->before
								  : &sequence->after;
	BtreeItemBuffer buffers[2];
	BtreeItem first;
	BtreeItem last;
	uint32_t common;

	if (count > NODE_MAX_COUNT)
		return false;
	if (count == 0)
		return sequence_try_prefix(sequence, 0);

	first = btree_sequence_item(sequence, 0, &buffers[0]);
	last = btree_sequence_item(sequence, count - 1, &buffers[1]);
	common = search_key_common_length(&first.key, &last.key, NODE_MAX_PREFIX);
	if (sequence_try_prefix(sequence, common))
		return true;

	/* A longer prefix can cost more than it saves: long strings gain nothing. */
	return source->node->prefix_length < common &&
		   sequence_try_prefix(sequence, source->node->prefix_length);
}

static void
append_slot(BtreeNode *node, uint64_t slot)
{
	node->slots[++node->count] = slot;
	node->records = (uint16_t) slot_offset(slot);
}

/* Add a span's strings to a private node that is being written, and has room. */
static void
append_span(BtreeNode *node, const BtreeSpan *span)
{
	const BtreeNode *source = span->node;

	if (node->prefix_length == source->prefix_length)
	{
		/* The records are right as they are, and their slots move with them. */
		uint32_t size = span_extent(span);
		uint64_t from = slot_offset(source->slots[span->to]);
		uint64_t to = node->records - size;
		uint64_t *slots = &node->slots[node->count + 1];

		memcpy((uint8_t *) node + to, (const uint8_t *) source + from, size);
		for (uint32_t i = span->from; i < span->to; i++)
			*slots++ = source->slots[i + 1] - from + to;
		node->count += span->to - span->from;
		node->records = (uint16_t) to;
		return;
	}

	for (uint32_t i = span->from; i < span->to; i++)
	{
		BtreeItemBuffer buffer;
		BtreeItem item = btree_node_item(source, i, &buffer);

		append_slot(node, btree_node_write_record(node, node->records, &item));
	}
}

static void
node_start(BtreeNode *node, uint32_t level, uint32_t prefix_length, BtreeLink first_child)
{
	memset(node, 0, NODE_HEADER_SIZE);
	memset((uint8_t *) node + NODE_END, 0, NODE_SIZE - NODE_END);
	for (int i = 0; i < NODE_HINTS; i++)
		node->hints[i] = INT32_MAX;

	node->level = (uint16_t) level;
	node->prefix_length = (uint16_t) prefix_length;
	node->records = (uint16_t) (NODE_END - prefix_length - node_child_size(node));
	node->slots[0] = node->records;
	if (level > 0)
		btree_node_write_link(node, node->records, first_child);
}

void
btree_node_init(BtreeNode *node)
{
	node_start(node, 0, 0, (BtreeLink){0});
}

/* For assertions.  Strings with equal heads are ordered by their tails. */
static inline bool
heads_ascend(const BtreeNode *node)
{
	for (uint32_t i = 1; i < node->count; i++)
	{
		if ((node->slots[i] & SLOT_HEAD_MASK) > (node->slots[i + 1] & SLOT_HEAD_MASK))
			return false;
	}
	return true;
}

void
btree_sequence_write(const BtreeSequence *sequence, BtreeLink first_child, BtreeNode *to)
{
	uint32_t prefix_length = sequence->prefix_length;

	ART_ASSERT(sequence->size <= NODE_CAPACITY);
	node_start(to, sequence->before.node->level, prefix_length, first_child);
	if (prefix_length > 0)
	{
		BtreeItemBuffer buffer;
		BtreeItem first = btree_sequence_item(sequence, 0, &buffer);

		memcpy((uint8_t *) to + NODE_END - prefix_length, first.key.bytes, prefix_length);
	}

	append_span(to, &sequence->before);
	if (sequence->middle != NULL)
		append_slot(to, btree_node_write_record(to, to->records, sequence->middle));
	append_span(to, &sequence->after);
	btree_node_set_hints(to, 0);
	ART_ASSERT(to->count == sequence_count(sequence) && node_used(to) == sequence->size);
	ART_ASSERT(node_is_well_filled(to) && heads_ascend(to));
}

void
btree_sequence_rewrite(const BtreeSequence *sequence, BtreeLink first_child,
					   BtreeNode *to)
{
	BtreeNode scratch;

	ART_ASSERT(version_is_locked(&to->version));
	btree_sequence_write(sequence, first_child, &scratch);
	btree_node_copy(to, &scratch);
}
