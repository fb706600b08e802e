/*
 * node.c
 *	  Changes within one node of the B-link tree.
 */
#include "blink/node.h"

BlinkKey *
blink_key_create(Pool *pool, TreeKey bytes)
{
	BlinkKey *key = pool_alloc(pool, sizeof(BlinkKey) + bytes.length);

	if (key != NULL)
	{
		key->references = 1;
		key->length = bytes.length;
		key_copy(key->bytes, bytes);
	}
	return key;
}

/* A key is read only through a reference or a locked node, so it needs no epoch. */
void
blink_key_release(Pool *pool, BlinkKey *key)
{
	if (key != NULL && shared_fetch_sub(&key->references, 1) == 1)
		pool_free(pool, key, sizeof(BlinkKey) + key->length);
}

BlinkNode *
blink_node_create(Pool *pool, uint32_t level)
{
	BlinkNode *node = pool_alloc(pool, BLINK_NODE_SIZE);

	if (node != NULL)
		*node = (BlinkNode){.level = (uint8_t) level, .first_cell = BLINK_NODE_SIZE};
	return node;
}

static uint32_t
cell_size(const BlinkNode *node, uint32_t length)
{
	if (blink_cell_is_inline(node, length))
		return offsetof(BlinkCell, key) + length;
	return node->level == 0 ? offsetof(BlinkCell, child) : sizeof(BlinkCell);
}

static void
release_cell(Pool *pool, const BlinkNode *node, const BlinkCell *cell)
{
	if (!blink_cell_is_inline(node, cell->length))
		blink_key_release(pool, cell->key);
}

void
blink_node_release_keys(Pool *pool, BlinkNode *node)
{
	for (uint32_t i = 0; i < node->count; i++)
		release_cell(pool, node, blink_node_cell(node, i));
	blink_key_release(pool, node->min);
	blink_key_release(pool, node->max);
	node->min = node->max = NULL;
}

static void
compute_head(BlinkNode *node, uint32_t index)
{
	uint64_t *slot = &blink_node_slots(node)[index];

	*slot = key_head(blink_node_key(node, index), node->skip) | slot_offset(*slot);
}

static void
replace_key(Pool *pool, BlinkKey **place, BlinkKey *key)
{
	BlinkKey *old = *place;

	if (old != key)
	{
		*place = blink_key_retain(key);
		blink_key_release(pool, old);
	}
}

void
blink_node_set_range(Pool *pool, BlinkNode *node, BlinkKey *min, BlinkKey *max)
{
	uint32_t skip = 0;

	replace_key(pool, &node->min, min);
	replace_key(pool, &node->max, max);
	if (max != NULL)
	{
		skip = key_common_length(blink_key_bytes(min), blink_key_bytes(max));
		node->max_start = key_start(blink_key_bytes(max));
	}
	if (skip != node->skip)
	{
		baseline_will_write(blink_node_slots(node), node->count * sizeof(uint64_t));
		node->skip = (uint16_t) skip;
		for (uint32_t i = 0; i < node->count; i++)
			compute_head(node, i);
	}
}

void
blink_node_set_key(Pool *pool, BlinkNode *node, uint32_t index, BlinkKey *key)
{
	BlinkCell *cell = blink_node_cell(node, index);
	BlinkKey *old = cell->key;

	baseline_will_write(cell, sizeof(BlinkCell));
	cell->key = blink_key_retain(key);
	cell->length = (uint16_t) key->length;
	compute_head(node, index);
	blink_key_release(pool, old);
}

/* Make some of another node's items, with their references, this node's only ones. */
static void
take_items(BlinkNode *node, const BlinkNode *source, uint32_t from, uint32_t to)
{
	uint32_t offset = BLINK_NODE_SIZE;

	for (uint32_t i = from; i < to; i++)
	{
		const BlinkCell *cell = blink_node_cell(source, i);
		TreeKey bytes = {(const uint8_t *) cell, cell_size(source, cell->length)};

		offset -= bytes.length;
		key_copy((uint8_t *) node + offset, bytes);
		blink_node_slots(node)[i - from] =
			slot_head(blink_node_slots(source)[i]) | offset;
	}
	node->count = (uint16_t) (to - from);
	node->skip = source->skip;
	node->first_cell = (uint16_t) offset;
	node->cell_bytes = (uint16_t) (BLINK_NODE_SIZE - offset);
}

/* Keep the first "count" items, and close the holes between their cells. */
static void
compact(BlinkNode *node, uint32_t count)
{
	union
	{
		BlinkNode node;
		char bytes[BLINK_NODE_SIZE];
	} copy;

	/* Other threads change the header's lock and tickets, so it isn't copied. */
	copy.node = (BlinkNode){.level = node->level, .skip = node->skip};
	memcpy(copy.bytes + sizeof(BlinkNode), node + 1, BLINK_NODE_SIZE - sizeof(BlinkNode));
	take_items(node, &copy.node, 0, count);
	baseline_will_write(blink_node_slots(node), count * sizeof(uint64_t));
	baseline_will_write((char *) node + node->first_cell, node->cell_bytes);
}

bool
blink_node_insert(BlinkNode *node, uint32_t index, const BlinkItem *item)
{
	uint64_t *slots = blink_node_slots(node);
	uint32_t size = cell_size(node, item->bytes.length);
	uint32_t slots_end = sizeof(BlinkNode) + (node->count + 1) * sizeof(uint64_t);
	BlinkCell *cell;

	if (node->count >= BLINK_MAX_COUNT(node->level) ||
		slots_end + node->cell_bytes + size > BLINK_NODE_SIZE)
		return false;
	if (slots_end + size > node->first_cell)
		compact(node, node->count);

	node->first_cell -= size;
	node->cell_bytes += size;
	cell = (BlinkCell *) ((char *) node + node->first_cell);
	baseline_will_write(cell, size);
	cell->length = (uint16_t) item->bytes.length;
	if (item->key == NULL)
		key_copy((uint8_t *) cell + offsetof(BlinkCell, key), item->bytes);
	else
		cell->key = blink_key_retain(item->key);
	if (item->child != NULL)
		cell->child = item->child;

	memmove(slots + index + 1, slots + index, (node->count - index) * sizeof(uint64_t));
	baseline_will_write(slots + index, (node->count + 1 - index) * sizeof(uint64_t));
	slots[index] = key_head(item->bytes, node->skip) | node->first_cell;
	node->count++;
	return true;
}

void
blink_node_remove(Pool *pool, BlinkNode *node, uint32_t index)
{
	uint64_t *slots = blink_node_slots(node);
	const BlinkCell *cell = blink_node_cell(node, index);

	node->cell_bytes -= cell_size(node, cell->length);
	release_cell(pool, node, cell);
	node->count--;
	baseline_will_write(slots + index, (node->count - index) * sizeof(uint64_t));
	memmove(slots + index, slots + index + 1, (node->count - index) * sizeof(uint64_t));
}

/* The first item of the upper half, by size.  Neither half is empty. */
static uint32_t
find_middle(const BlinkNode *node)
{
	uint32_t half = (node->cell_bytes + node->count * sizeof(uint64_t)) / 2;
	uint32_t middle = 0;

	for (uint32_t size = 0; size < half && middle + 1 < node->count; middle++)
		size += cell_size(node, blink_node_cell(node, middle)->length) + sizeof(uint64_t);
	return middle;
}

BlinkNode *
blink_node_split(Pool *pool, BlinkNode *node, uint32_t index, const BlinkItem *item)
{
	uint32_t middle = find_middle(node);
	BlinkNode *fresh = blink_node_create(pool, node->level);
	BlinkKey *boundary;

	if (fresh == NULL)
		return NULL;
	if (node->level > 0)
		boundary = blink_key_retain(blink_node_cell(node, middle)->key);
	else
		boundary = blink_key_create(pool, key_separator(blink_node_key(node, middle - 1),
														blink_node_key(node, middle)));
	if (boundary == NULL)
	{
		pool_free(pool, fresh, BLINK_NODE_SIZE);
		return NULL;
	}

	take_items(fresh, node, middle, node->count);
	blink_node_set_range(pool, fresh, boundary, node->max);
	fresh->next = node->next;
	compact(node, middle);
	blink_node_set_range(pool, node, node->min, boundary);
	node->next = fresh;

	/* No cell is so large that it won't fit beside half of a node. */
	if (key_compare(item->bytes, blink_key_bytes(boundary)) < 0)
		blink_node_insert(node, index, item);
	else
		blink_node_insert(fresh, index - middle, item);
	blink_key_release(pool, boundary);
	return fresh;
}
