/*
 * append.h
 *	  Adding an entry at the end of a leaf, where nothing has to move.
 *
 * This is nearly all the work of a bulk load, and of inserts in order.
 */
#ifndef ART_TREE_OLC_BTREE_APPEND_H
#define ART_TREE_OLC_BTREE_APPEND_H

#include "tree/olc_btree/search.h"

/* Is the entry above all in a leaf, and does it fit the leaf as it is? */
BTREE_INLINE bool
view_can_append(const BtreeView *leaf, const BtreeSearchKey *entry)
{
	return node_compare_prefix(leaf->node, leaf->prefix_length, entry) == ORDER_EQUAL &&
		   leaf->count > 0 && entry->length <= NODE_MAX_INLINE &&
		   node_has_room(leaf->node, tail_size(entry->length, leaf->prefix_length)) &&
		   view_compare_suffix(leaf, leaf->count - 1, entry) == ORDER_LESS;
}

/* The leaf is locked, and as it was when view_can_append() agreed. */
BTREE_INLINE void
node_append(BtreeNode *leaf, const BtreeSearchKey *entry)
{
	uint32_t count = leaf->count + 1U;
	uint32_t size = tail_size(entry->length, leaf->prefix_length);
	uint32_t offset = leaf->records - size;
	uint64_t slot = slot_make(entry, leaf->prefix_length, offset);
	uint64_t last = big_endian(entry->last);

	/* A whole word is quicker.  At worst it spills into the slot, written next. */
	if (size <= sizeof(last))
		bulk_write(node_place(leaf, leaf->records - sizeof(last)), &last, sizeof(last));
	else
		bulk_write(node_place(leaf, offset), entry->bytes + entry->length - size, size);
	shared_store(&leaf->slots[count], slot);
	if (count % NODE_HINT_STRIDE == 0)
		shared_store(&leaf->hints[count / NODE_HINT_STRIDE - 1], slot_hint(slot));

	node_note_insert(leaf, count - 1, size);
}

#endif
