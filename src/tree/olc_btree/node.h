/*
 * node.h
 *	  The layout of a B+-tree node, and changes within one.
 *
 *		header | hints | slots ->   free   <- records | prefix | padding
 *
 * A node holds sorted strings: entries in a leaf, separators in an inner node.
 * Each is cut in three.  The prefix that all share is stored once, the next six
 * bytes (the head) are in the string's slot, and the rest (the tail) is in its
 * record.  Records lie in the order of their slots, with no gaps, so one ends
 * where the one before begins and no lengths are stored.
 *
 * An inner node's record starts with a link to the child that holds the entries
 * from that separator up to the next.  Slot 0 stands for no string: it marks
 * where the records end, and in an inner node its record links the first child.
 *
 * The accessors here stay inside the node whatever its bytes are, so they may
 * run beside a writer.  Their results mean nothing until the version validates.
 */
#ifndef ART_TREE_OLC_BTREE_NODE_H
#define ART_TREE_OLC_BTREE_NODE_H

#include "sync/version.h"
#include "tree/olc_btree/search_key.h"
#include "tree/tree.h"

#ifdef ART_TINY_NODES
#define NODE_SIZE 192
#define NODE_MAX_INLINE 24
#define NODE_HINT_STRIDE 4
#define NODE_HINTS 4
#define NODE_MAX_COUNT 5
#else
#ifndef NODE_SIZE
#define NODE_SIZE 4096
#endif
#define NODE_MAX_INLINE (NODE_SIZE / 8)
#define NODE_HINT_STRIDE (NODE_SIZE / SLOT_SIZE / NODE_HINTS)
#define NODE_HINTS 16
#define NODE_MAX_COUNT (NODE_CAPACITY / SLOT_SIZE)
#endif

/*
 * A slot is the head, padded with zeroes; then 3 bits for the length of the
 * head, or SLOT_LONG; then 13 bits for the offset of the record.
 */
#define SLOT_SIZE 8U
#define SLOT_HEAD_SIZE 6U
#define SLOT_HEAD_MASK (~UINT64_C(0xffff))
#define SLOT_OFFSET_BITS 13
#define SLOT_LONG 7U

#define NODE_POINTER_SIZE ((uint32_t) sizeof(void *))
#define NODE_LINK_SIZE (NODE_POINTER_SIZE + (uint32_t) sizeof(BtreeOutline))
#define NODE_HEADER_SIZE (24U + 4U * NODE_HINTS)
/* The padding lets a reader take a link and a word from any offset. */
#define NODE_END ((uint32_t) NODE_SIZE - 24)

/* Room for the prefix, the records, and all slots but the first. */
#define NODE_CAPACITY (NODE_END - NODE_HEADER_SIZE - SLOT_SIZE)

/* This leaves every long string a whole head. */
#define NODE_MAX_PREFIX (NODE_MAX_INLINE - SLOT_HEAD_SIZE)

typedef struct BtreeNode
{
	VersionWord version;
	uint16_t count;			/* of strings; an inner node has one child more */
	uint16_t level;			/* 0 in a leaf */
	uint16_t prefix_length; /* need not be all that the strings share */
	uint16_t records;		/* the offset of the last record, which is the lowest */

	/* Where inserts have been going, for choosing where to split. */
	uint16_t last_insert;
	int16_t trend; /* positive in an ascending run, negative in a descending one */

	/* The start of each NODE_HINT_STRIDE'th head, and INT32_MAX past the last. */
	_Alignas(uint64_t) int32_t hints[NODE_HINTS];
	uint64_t slots[(NODE_SIZE - NODE_HEADER_SIZE) / SLOT_SIZE];
} BtreeNode;

_Static_assert(sizeof(BtreeNode) == NODE_SIZE, "NODE_HEADER_SIZE is wrong");
_Static_assert(NODE_SIZE <= 1 << SLOT_OFFSET_BITS, "a slot cannot hold an offset");
_Static_assert(NODE_MAX_COUNT < NODE_HINTS * NODE_HINT_STRIDE, "the last hint is used");

/*
 * A string longer than NODE_MAX_INLINE lives whole outside the node, and has a
 * pointer for its tail.  It belongs to one slot, never changes, and is retired
 * like a node.
 */
typedef struct BtreeLongString
{
	uint16_t length;
	uint8_t bytes[];
} BtreeLongString;

/*
 * Roughly how full a child is, so that its parent can say which of its cache
 * lines a search will want.  A stale outline only costs time.
 */
typedef struct BtreeOutline
{
	uint8_t count;	/* in units of OUTLINE_COUNT_UNIT */
	uint8_t extent; /* of the prefix and records, in units of OUTLINE_EXTENT_UNIT */
} BtreeOutline;

/* The least units in which a full node's figures fit a byte. */
#define OUTLINE_COUNT_UNIT (NODE_MAX_COUNT / UINT8_MAX + 1)
#define OUTLINE_EXTENT_UNIT (NODE_SIZE / UINT8_MAX + 1)

typedef struct BtreeLink
{
	BtreeNode *node;
	BtreeOutline outline;
} BtreeLink;

/* A whole string, on its way into a node. */
typedef struct BtreeItem
{
	BtreeSearchKey key;
	BtreeLongString *outside; /* NULL unless it is long */
	BtreeLink child;		  /* to no node, in a leaf */
} BtreeItem;

/* Holds the bytes of a BtreeItem that was taken from a node. */
typedef struct BtreeItemBuffer
{
	uint8_t bytes[NODE_MAX_INLINE + BULK_OVERRUN];
} BtreeItemBuffer;

/* Where a string's tail is. */
typedef struct BtreeTail
{
	const uint8_t *bytes;
	uint32_t length;
} BtreeTail;

static inline size_t
long_string_size(uint32_t length)
{
	return sizeof(BtreeLongString) + length;
}

BTREE_INLINE uint32_t
slot_head_length(uint64_t slot)
{
	return (uint32_t) (slot >> SLOT_OFFSET_BITS) & 7;
}

BTREE_INLINE bool
slot_is_long(uint64_t slot)
{
	return slot_head_length(slot) == SLOT_LONG;
}

BTREE_INLINE uint64_t
slot_make(const BtreeSearchKey *key, uint32_t prefix_length, uint32_t offset)
{
	uint32_t head_length = key->length > NODE_MAX_INLINE
							   ? SLOT_LONG
							   : lesser(key->length - prefix_length, SLOT_HEAD_SIZE);

	return (search_key_word(key, prefix_length) & SLOT_HEAD_MASK) |
		   head_length << SLOT_OFFSET_BITS | offset;
}

/* A reader with a stale count may take any bytes for a slot, hence the limit. */
BTREE_INLINE uint32_t
slot_offset(uint64_t slot)
{
	return lesser((uint32_t) slot & ((1U << SLOT_OFFSET_BITS) - 1), NODE_END);
}

/*
 * The first four bytes of a head.  SSE2 compares only signed numbers, so they are
 * moved down by 2^31, which keeps their order.
 */
BTREE_INLINE int32_t
slot_hint(uint64_t slot)
{
	return (int32_t) ((int64_t) (slot >> 32) + INT32_MIN);
}

BTREE_INLINE const uint8_t *
node_bytes(const BtreeNode *node, uint32_t offset)
{
	return (const uint8_t *) node + offset;
}

BTREE_INLINE uint8_t *
node_place(BtreeNode *node, uint32_t offset)
{
	return (uint8_t *) node + offset;
}

/* This bounds every index into the slots, so it is limited like an offset. */
BTREE_INLINE uint32_t
node_count(const BtreeNode *node)
{
	return lesser(shared_load(&node->count), NODE_MAX_COUNT);
}

/* Likewise, because the prefix is found by counting back from NODE_END. */
BTREE_INLINE uint32_t
node_prefix_length(const BtreeNode *node)
{
	return lesser(shared_load(&node->prefix_length), NODE_MAX_PREFIX);
}

BTREE_INLINE bool
node_is_leaf(const BtreeNode *node)
{
	return shared_load(&node->level) == 0;
}

/* The bytes that a record spends on its child. */
BTREE_INLINE uint32_t
node_child_size(const BtreeNode *node)
{
	return node_is_leaf(node) ? 0 : NODE_LINK_SIZE;
}

/* How much of NODE_CAPACITY is in use.  Unless validated, this may be any number. */
static inline uint32_t
node_used(const BtreeNode *node)
{
	return shared_load(&node->count) * SLOT_SIZE + NODE_END - shared_load(&node->records);
}

/* For one more string, with a record of this size. */
BTREE_INLINE bool
node_has_room(const BtreeNode *node, uint32_t size)
{
	return shared_load(&node->count) < NODE_MAX_COUNT &&
		   node_used(node) + SLOT_SIZE + size <= NODE_CAPACITY;
}

/* The slot of string "index", counting from 0. */
BTREE_INLINE uint64_t
node_slot(const BtreeNode *node, uint32_t index)
{
	return shared_load(&node->slots[index + 1]);
}

/*
 * The tail of string "index", whose slot the caller has read.  It runs from after
 * the record's link, if any, to the record of the slot before.  In a torn node
 * those may be the wrong way round, and the tail is then empty.
 */
BTREE_INLINE BtreeTail
node_tail(const BtreeNode *node, uint32_t index, uint64_t slot, uint32_t child_size)
{
	uint32_t start = slot_offset(slot) + child_size;
	uint32_t end = slot_offset(shared_load(&node->slots[index]));

	return (BtreeTail){node_bytes(node, start), greater(start, end) - start};
}

/*
 * Child "position", which lies between separators position - 1 and position.
 * Unless the node is locked, the pointer and the outline may both be torn.
 */
BTREE_INLINE BtreeLink
node_link(const BtreeNode *node, uint32_t position)
{
	const uint8_t *record =
		node_bytes(node, slot_offset(shared_load(&node->slots[position])));
	BtreeLink link = {.node = bulk_read_pointer(record)};

	bulk_read_exact(&link.outline, record + NODE_POINTER_SIZE, sizeof(BtreeOutline));
	return link;
}

/* The first child, if there are any. */
static inline BtreeLink
node_first_link(const BtreeNode *node)
{
	return node_is_leaf(node) ? (BtreeLink){0} : node_link(node, 0);
}

/* "size" is what node_used() gives. */
static inline BtreeOutline
outline_make(uint32_t count, uint32_t size)
{
	return (BtreeOutline){count / OUTLINE_COUNT_UNIT,
						  (size - count * SLOT_SIZE) / OUTLINE_EXTENT_UNIT};
}

static inline BtreeOutline
node_outline(const BtreeNode *node)
{
	return outline_make(node_count(node), node_used(node));
}

/* The size of a string's tail in a node with this much prefix. */
BTREE_INLINE uint32_t
tail_size(uint32_t length, uint32_t prefix_length)
{
	uint32_t start = prefix_length + SLOT_HEAD_SIZE;

	return length > NODE_MAX_INLINE ? NODE_POINTER_SIZE : greater(length, start) - start;
}

/*
 * ORDER_EQUAL if the search key begins with the node's prefix.  Otherwise, the order
 * of all the node's strings.
 */
BTREE_INLINE BtreeOrder
node_compare_prefix(const BtreeNode *node, uint32_t prefix_length,
					const BtreeSearchKey *sought)
{
	BtreeOrder order =
		search_key_compare(sought, 0, node_bytes(node, NODE_END - prefix_length),
						   lesser(prefix_length, sought->length));

	return order == ORDER_EQUAL && sought->length < prefix_length ? ORDER_EXTENDS : order;
}

/* Join the parts of a string that is not long.  Overruns by BULK_OVERRUN. */
BTREE_INLINE void
node_assemble(uint8_t *to, const BtreeNode *node, uint32_t prefix_length, uint64_t slot,
			  BtreeTail tail)
{
	uint64_t head = big_endian(slot);

	bulk_read(to, node_bytes(node, NODE_END - prefix_length), prefix_length);
	memcpy(to + prefix_length, &head, sizeof(head));
	bulk_read(to + prefix_length + slot_head_length(slot), tail.bytes, tail.length);
}

/* Copy the item's bytes out of line if it is long.  False if out of memory. */
extern bool btree_item_prepare(BtreeItem *item, Pool *pool);

/* Undo that, for an item that never reached a node. */
extern void btree_item_discard(const BtreeItem *item, Pool *pool);

/*
 * The BtreeLongString behind a tail.  NULL if the node has changed since "version",
 * and then no later validation of that version succeeds.
 */
extern BtreeLongString *btree_node_follow(const BtreeNode *node, uint64_t version,
										  BtreeTail tail);

/* The rest need a node that cannot change: one that is locked, or private. */

/* For assertions: do the slots and records fit, and end where the header says? */
static inline bool
node_is_well_filled(const BtreeNode *node)
{
	return node->count <= NODE_MAX_COUNT && node->prefix_length <= NODE_MAX_PREFIX &&
		   node->records >= NODE_HEADER_SIZE + (node->count + 1U) * SLOT_SIZE &&
		   node->records == slot_offset(node->slots[node->count]);
}

/* An insert within count / RUN_REACH slots of the last one continues a run. */
#define RUN_REACH 32

/* Any other divides the trend by this, so that one stray does not quite erase a run. */
#define RUN_DECAY 8

/*
 * What the node's trend would be after an insert at this position.  Each insert of
 * a run moves it by one, up to the node's count either way.  In an ascending run
 * the position advances by one each time; in a descending run it stays the same.
 */
BTREE_INLINE int
node_next_trend(const BtreeNode *node, uint32_t position)
{
	int step = (int) position - node->last_insert;
	int reach = node->count / RUN_REACH;
	int trend = node->trend;

	if (step < -reach || step > reach + 1)
		return trend / RUN_DECAY;
	if (step > 0)
		return trend + (trend < node->count);
	return trend - (trend > -node->count);
}

/* Bring the header up to date with a new string, whose record has this size. */
BTREE_INLINE void
node_note_insert(BtreeNode *node, uint32_t position, uint32_t size)
{
	ART_ASSERT(version_is_locked(&node->version));
	ART_ASSERT(position <= node->count);
	shared_store(&node->trend, (int16_t) node_next_trend(node, position));
	shared_store(&node->last_insert, (uint16_t) position);
	shared_store(&node->records, (uint16_t) (node->records - size));
	shared_store(&node->count, (uint16_t) (node->count + 1));
	ART_ASSERT(node_is_well_filled(node));
}

extern BtreeItem btree_node_item(const BtreeNode *node, uint32_t index,
								 BtreeItemBuffer *buffer);

/* NULL unless the string is long. */
extern BtreeLongString *btree_node_outside(const BtreeNode *node, uint32_t index);
extern void btree_node_set_outside(BtreeNode *node, uint32_t index,
								   BtreeLongString *outside);

extern void btree_node_write_link(BtreeNode *node, uint32_t offset, BtreeLink link);
extern void btree_node_set_outline(BtreeNode *node, uint32_t position,
								   BtreeOutline outline);

/* Write an item's record so that it ends at "end", and return its slot. */
extern uint64_t btree_node_write_record(BtreeNode *node, uint32_t end,
										const BtreeItem *item);

/*
 * False, with nothing changed, if the item lacks the node's prefix or doesn't
 * fit, or if the node is empty and so has yet to choose a prefix.
 */
extern bool btree_node_insert(BtreeNode *node, uint32_t position, const BtreeItem *item);

/* A separator takes the child that follows it along. */
extern void btree_node_remove(BtreeNode *node, uint32_t index);

/* The same for several strings, given in ascending order, in one pass. */
extern void btree_node_remove_many(BtreeNode *node, const uint16_t *indexes,
								   uint32_t count);

/* Renew the hints for the strings from "index" on. */
extern void btree_node_set_hints(BtreeNode *node, uint32_t index);

/* Overwrite all but the version. */
extern void btree_node_copy(BtreeNode *to, const BtreeNode *from);

/* Free a private node and its long strings, but not its children. */
extern void btree_node_free(BtreeNode *node, Pool *pool);

#endif
