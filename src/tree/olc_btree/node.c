/*
 * node.c
 *	  Changes within one B+-tree node.
 *
 * The holder of a node's lock reads it plainly, since all others only read.
 */
#include "tree/olc_btree/node.h"

bool
btree_item_prepare(BtreeItem *item, Pool *pool)
{
	if (item->key.length <= NODE_MAX_INLINE || item->outside != NULL)
		return true;

	item->outside = pool_alloc(pool, long_string_size(item->key.length));
	if (item->outside == NULL)
		return false;
	item->outside->length = (uint16_t) item->key.length;
	memcpy(item->outside->bytes, item->key.bytes, item->key.length);
	return true;
}

void
btree_item_discard(const BtreeItem *item, Pool *pool)
{
	if (item->outside != NULL)
		pool_free(pool, item->outside, long_string_size(item->key.length));
}

BtreeLongString *
btree_node_follow(const BtreeNode *node, uint64_t version, BtreeTail tail)
{
	BtreeLongString *outside = bulk_read_pointer(tail.bytes);
	uint64_t now;

	if (version_validate(&node->version, version))
		return outside;

	/*
	 * A holder that changes nothing puts the old version back, and our caller
	 * would then trust a search that we had cut short.  So wait and see.
	 */
	return version_read(&node->version, &now) && now == version ? outside : NULL;
}

BtreeLongString *
btree_node_outside(const BtreeNode *node, uint32_t index)
{
	uint64_t slot = node->slots[index + 1];

	ART_ASSERT(index < node->count);
	if (!slot_is_long(slot))
		return NULL;
	return bulk_read_pointer(node_tail(node, index, slot, node_child_size(node)).bytes);
}

void
btree_node_set_outside(BtreeNode *node, uint32_t index, BtreeLongString *outside)
{
	uint32_t record = slot_offset(node->slots[index + 1]);

	ART_ASSERT(version_is_locked(&node->version));
	ART_ASSERT(index < node->count && slot_is_long(node->slots[index + 1]));
	bulk_write_pointer(node_place(node, record + node_child_size(node)), outside);
}

void
btree_node_write_link(BtreeNode *node, uint32_t offset, BtreeLink link)
{
	bulk_write_pointer(node_place(node, offset), link.node);
	bulk_write(node_place(node, offset + NODE_POINTER_SIZE), &link.outline,
			   sizeof(BtreeOutline));
}

void
btree_node_set_outline(BtreeNode *node, uint32_t position, BtreeOutline outline)
{
	uint32_t record = slot_offset(node->slots[position]);

	ART_ASSERT(version_is_locked(&node->version));
	ART_ASSERT(node->level > 0 && position <= node->count);
	bulk_write(node_place(node, record + NODE_POINTER_SIZE), &outline, sizeof(outline));
}

BtreeItem
btree_node_item(const BtreeNode *node, uint32_t index, BtreeItemBuffer *buffer)
{
	uint64_t slot = node->slots[index + 1];
	BtreeItem item = {.child =
						  node->level > 0 ? node_link(node, index + 1) : (BtreeLink){0}};

	ART_ASSERT(index < node->count);
	if (slot_is_long(slot))
	{
		item.outside = btree_node_outside(node, index);
		item.key =
			search_key_make(item.outside->bytes, item.outside->length, ORDER_EQUAL);
	}
	else
	{
		BtreeTail tail = node_tail(node, index, slot, node_child_size(node));
		uint32_t length = node->prefix_length + slot_head_length(slot) + tail.length;

		node_assemble(buffer->bytes, node, node->prefix_length, slot, tail);
		item.key = search_key_make(buffer->bytes, length, ORDER_EQUAL);
	}
	return item;
}

uint64_t
btree_node_write_record(BtreeNode *node, uint32_t end, const BtreeItem *item)
{
	const BtreeSearchKey *key = &item->key;
	uint32_t length = tail_size(key->length, node->prefix_length);
	uint32_t offset = end - length;

	ART_ASSERT((item->outside != NULL) == (key->length > NODE_MAX_INLINE));
	ART_ASSERT((item->child.node != NULL) == (node->level > 0));
	ART_ASSERT(key->length >= node->prefix_length);
	if (item->outside != NULL)
		bulk_write_pointer(node_place(node, offset), item->outside);
	else if (length > 0)
		bulk_write(node_place(node, offset), key->bytes + key->length - length, length);

	if (item->child.node != NULL)
	{
		offset -= NODE_LINK_SIZE;
		btree_node_write_link(node, offset, item->child);
	}
	return slot_make(key, node->prefix_length, offset);
}

void
btree_node_set_hints(BtreeNode *node, uint32_t index)
{
	uint32_t used = node->count / NODE_HINT_STRIDE;

	for (size_t i = index / NODE_HINT_STRIDE; i < used; i++)
		shared_store(&node->hints[i], slot_hint(node->slots[(i + 1) * NODE_HINT_STRIDE]));

	/* A removal frees at most one. */
	shared_store(&node->hints[used], INT32_MAX);
}

bool
btree_node_insert(BtreeNode *node, uint32_t position, const BtreeItem *item)
{
	uint32_t count = node->count;
	uint32_t records = node->records;
	uint32_t size =
		tail_size(item->key.length, node->prefix_length) + node_child_size(node);
	uint32_t end = slot_offset(node->slots[position]);

	if (count == 0 || !node_has_room(node, size) ||
		node_compare_prefix(node, node->prefix_length, &item->key) != ORDER_EQUAL)
		return false;

	if (position < count)
	{
		bulk_shift_up(&node->slots[position + 1], count - position, size);
		bulk_move(node_place(node, records - size), node_bytes(node, records),
				  end - records);
	}
	shared_store(&node->slots[position + 1], btree_node_write_record(node, end, item));
	node_note_insert(node, position, size);
	btree_node_set_hints(node, position);
	return true;
}

void
btree_node_remove(BtreeNode *node, uint32_t index)
{
	uint32_t count = node->count - 1U;
	uint32_t records = node->records;
	uint32_t start = slot_offset(node->slots[index + 1]);
	uint32_t size = slot_offset(node->slots[index]) - start;

	ART_ASSERT(version_is_locked(&node->version));
	ART_ASSERT(index < node->count);
	bulk_shift_down(&node->slots[index + 1], count - index, size);
	bulk_move(node_place(node, records + size), node_bytes(node, records),
			  start - records);
	shared_store(&node->records, (uint16_t) (records + size));
	shared_store(&node->count, (uint16_t) count);
	ART_ASSERT(node_is_well_filled(node));
	btree_node_set_hints(node, index);

	if (index < node->last_insert)
		shared_store(&node->last_insert, (uint16_t) (node->last_insert - 1));
}

void
btree_node_remove_many(BtreeNode *node, const uint16_t *indexes, uint32_t count)
{
	uint32_t kept = indexes[0];
	uint32_t old_end = slot_offset(node->slots[kept]);
	uint32_t freed = 0;
	uint32_t removed = 0;

	ART_ASSERT(version_is_locked(&node->version) && indexes[count - 1] < node->count);
	for (uint32_t i = kept; i < node->count; i++)
	{
		uint64_t slot = node->slots[i + 1];
		uint32_t start = slot_offset(slot);

		if (removed < count && indexes[removed] == i)
		{
			freed += old_end - start;
			removed++;
		}
		else
		{
			bulk_move(node_place(node, start + freed), node_bytes(node, start),
					  old_end - start);
			kept++;
			shared_store(&node->slots[kept], slot + freed);
		}
		old_end = start;
	}
	shared_store(&node->records, (uint16_t) (node->records + freed));
	shared_store(&node->count, (uint16_t) kept);
	shared_store(&node->last_insert, (uint16_t) lesser(node->last_insert, indexes[0]));
	ART_ASSERT(node_is_well_filled(node));

	btree_node_set_hints(node, indexes[0]);
	for (uint32_t i = kept / NODE_HINT_STRIDE + 1; i < NODE_HINTS; i++)
		shared_store(&node->hints[i], INT32_MAX);
}

void
btree_node_copy(BtreeNode *to, const BtreeNode *from)
{
	ART_ASSERT(node_is_well_filled(from));
	shared_store(&to->count, from->count);
	shared_store(&to->level, from->level);
	shared_store(&to->prefix_length, from->prefix_length);
	shared_store(&to->records, from->records);
	shared_store(&to->last_insert, from->last_insert);
	shared_store(&to->trend, from->trend);
	for (int i = 0; i < NODE_HINTS; i++)
		shared_store(&to->hints[i], from->hints[i]);

	bulk_write_words(to->slots, from->slots, from->count + 1U);
	bulk_write(node_place(to, from->records), node_bytes(from, from->records),
			   NODE_END - from->records);
}

void
btree_node_free(BtreeNode *node, Pool *pool)
{
	ART_ASSERT((node->version.bits & (VERSION_LOCKED | VERSION_OBSOLETE)) == 0);
	for (uint32_t i = 0; i < node->count; i++)
	{
		BtreeLongString *outside = btree_node_outside(node, i);

		if (outside != NULL)
			pool_free(pool, outside, long_string_size(outside->length));
	}
	pool_free(pool, node, NODE_SIZE);
}
