/*
 * base.c
 *	  Making a Bw-Tree's base nodes, and disposing of chains.
 */
#include "bwtree/chain.h"

#define MAX_AREA (TREE_MAX_ENTRY + 2 * SHARED_LINE_SIZE)

/* The largest is an inner node of four longest keys that has taken a merge. */
_Static_assert(MAX_AREA + sizeof(BwBase) +
					   (BW_MOST_ITEMS + 1) * (sizeof(uint64_t) + sizeof(BwId)) +
					   (size_t) 6 * TREE_MAX_ENTRY + BW_MERGE_BYTES + SHARED_LINE_SIZE <=
				   POOL_MAX_ALLOC,
			   "a base must fit in one allocation");

static size_t
whole_lines(size_t size)
{
	return (size + SHARED_LINE_SIZE - 1) / SHARED_LINE_SIZE * SHARED_LINE_SIZE;
}

static uint32_t
piece_bytes(const BwPiece *piece)
{
	if (piece->base == NULL)
		return piece->item.key.length;
	return slot_offset(bw_base_slots(piece->base)[piece->to]) -
		   slot_offset(bw_base_slots(piece->base)[piece->from]);
}

/* Room for a full chain, if its keys are much like those that are there (4.1). */
static size_t
area_size(const BwShape *shape, uint32_t size, uint32_t bytes)
{
	uint32_t typical = size == 0 ? 0 : (bytes + size - 1) / size;
	size_t area = BW_MAX_DEPTH(shape->level) * bw_delta_room(shape->level, typical);

	if (area > MAX_AREA)
		area = MAX_AREA;
	return whole_lines(area > shape->room ? area : shape->room);
}

/* Copy a piece to become a base's items from "index" on, and its keys from "offset". */
static void
copy_piece(BwBase *base, const BwPiece *piece, uint32_t index, uint32_t offset)
{
	const BwBase *source = piece->base;
	uint64_t *slots = bw_base_slots(base) + index;
	uint32_t count = piece->to - piece->from;
	const uint64_t *old;
	uint64_t shift;

	if (source == NULL)
	{
		key_copy((uint8_t *) base + offset, piece->item.key);
		slots[0] = key_head(piece->item.key, base->skip) | offset;
		if (base->record.level > 0)
			bw_base_children(base)[index] = piece->item.child;
		return;
	}

	old = bw_base_slots(source) + piece->from;
	shift = (uint64_t) offset - slot_offset(old[0]);
	memcpy((uint8_t *) base + offset, bw_base_key(source, piece->from).bytes,
		   piece_bytes(piece));
	for (uint32_t i = 0; i < count; i++)
		slots[i] = old[i] + shift;
	for (uint32_t i = 0; source->skip != base->skip && i < count; i++)
		slots[i] = key_head(bw_base_key(source, piece->from + i), base->skip) |
				   slot_offset(slots[i]);
	if (base->record.level > 0)
		memcpy(bw_base_children(base) + index, bw_base_children(source) + piece->from,
			   count * sizeof(BwId));
}

static void
copy_items(BwBase *base, const BwView *view, uint32_t offset)
{
	uint32_t index = 0;

	for (const BwPiece *piece = view->pieces; index < view->size; piece++)
	{
		copy_piece(base, piece, index, offset);
		index += piece->to - piece->from;
		offset += piece_bytes(piece);
	}
	bw_base_slots(base)[index] = offset;
}

BwBase *
bw_base_create(Pool *pool, const BwView *view, BwShape shape)
{
	bool leaf = shape.level == 0;
	uint32_t keys_offset = sizeof(BwBase) + (view->size + 1) * sizeof(uint64_t) +
						   (leaf ? 0 : view->size * sizeof(BwId));
	uint32_t bytes = 0;
	BwBase header = {.right = shape.right, .high_start = key_start(shape.high)};
	BwBase *base;
	char *chunk;

	for (uint32_t i = 0; i < view->npieces; i++)
		bytes += piece_bytes(&view->pieces[i]);
	header.skip = (uint16_t) key_common_length(shape.low, shape.high);
	header.high_offset = (uint16_t) (keys_offset + bytes);
	header.high_length = (uint16_t) shape.high.length;
	header.low_offset =
		(uint16_t) (leaf ? header.high_offset + shape.high.length : keys_offset);
	header.low_length = (uint16_t) shape.low.length;
	header.erased_offset = (uint16_t) (header.high_offset + shape.high.length +
									   (leaf ? shape.low.length : 0));
	header.extent = (uint16_t) whole_lines(header.erased_offset + view->size);
	header.marker = header.area = (uint16_t) area_size(&shape, view->size, bytes);

	chunk = pool_alloc(pool, header.area + header.extent);
	if (chunk == NULL)
		return NULL;
	base = (BwBase *) (chunk + header.area);
	header.record = (BwRecord){.kind = BW_BASE,
							   .level = (uint8_t) shape.level,
							   .size = (uint16_t) view->size,
							   .bytes = (uint16_t) bytes,
							   .base = base};
	*base = header;
	copy_items(base, view, keys_offset);
	key_copy((uint8_t *) base + header.high_offset, shape.high);
	if (leaf)
		key_copy((uint8_t *) base + header.low_offset, shape.low);
	memset(bw_base_erased(base, 0), 0, view->size);
	return base;
}

static void
dispose(Pool *pool, EpochSlot *slot, const void *memory, size_t size)
{
	if (slot != NULL)
		epoch_retire(slot, pool, (void *) memory, size);
	else
		pool_free(pool, (void *) memory, size);
}

static void
dispose_base(Pool *pool, EpochSlot *slot, const BwBase *base)
{
	dispose(pool, slot, (const char *) base - base->area, base->area + base->extent);
}

void
bw_chain_dispose(Pool *pool, EpochSlot *slot, const BwRecord *head)
{
	const BwBase *base = head->base;

	if (head->kind == BW_SPLIT)
		dispose(pool, slot, head, bw_delta_size(bw_high(head).length));
	else if (head->kind == BW_MERGE)
	{
		dispose_base(pool, slot, bw_last_base(head));
		dispose(pool, slot, head, sizeof(BwMergeDelta));
	}
	dispose_base(pool, slot, base);
}
