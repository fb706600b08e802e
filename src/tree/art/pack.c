/*
 * pack.c
 *	  Turning entries, in ascending order, into a compact subtree.
 *
 * The entries are cut into runs, each of which becomes a bucket or a leaf.  The
 * level at which the next entry leaves a run shows which nodes are complete: those
 * on the run's path with a greater level.  Until then a node's children wait on a
 * stack, so each node is allocated once, at its final size.
 *
 * A part can't make the nodes on the path to its first entry, as earlier parts may have
 * children for them.  So it leaves their children on the stack, and its "floor" is the
 * level of the one that it is in.  An item with no subtree marks each change of floor,
 * and stands for that node's first child.  The packer that takes the part makes them.
 *
 * The children of a dense node are made in their own way, so none may span two parts.
 */
#include "tree/art/pack.h"

/* Beyond this size, the header and slot of a child are little of what it takes. */
#define THIN_CHILD_SIZE 192

/* The children to look at before all of a node's are gathered. */
#define THIN_LOOKAHEAD 4

/* Some consecutive items, which agree up to "level" if there are several. */
typedef struct Run
{
	uint32_t count;
	int level;
} Run;

void
art_packer_init(ArtPacker *packer, Pool *pool, uint32_t depth)
{
	memset(packer, 0, offsetof(ArtPacker, bottom.items));
	packer->pool = pool;
	packer->depth = depth;
	packer->fill = 100;
	packer->dense_level = packer->range_level = packer->split_level = ART_NO_LEVEL;
	packer->floor = ART_NO_LEVEL;
	packer->segment = &packer->bottom;
}

static inline int
top_level(const ArtPacker *packer)
{
	return packer->height > 0 ? packer->segment->items[packer->height - 1].level
							  : ART_NO_LEVEL;
}

/* Move up from a full segment.  False at the memory limit. */
static bool
next_segment(ArtPacker *packer)
{
	ArtSegment *full = packer->segment;

	if (full->above == NULL)
	{
		full->above = pool_alloc(packer->pool, sizeof(ArtSegment));
		if (full->above == NULL)
			return false;
		full->above->below = full;
		full->above->above = NULL;
	}
	packer->segment = full->above;
	packer->height = 0;
	return true;
}

static inline bool
push(ArtPacker *packer, ArtWaiting item)
{
	if (packer->height == ART_SEGMENT_ITEMS && !next_segment(packer))
		return false;
	packer->segment->items[packer->height++] = item;
	return true;
}

static inline ArtWaiting
pop(ArtPacker *packer)
{
	ArtWaiting item = packer->segment->items[--packer->height];

	if (packer->height == 0 && packer->segment->below != NULL)
	{
		packer->segment = packer->segment->below;
		packer->height = ART_SEGMENT_ITEMS;
	}
	return item;
}

void
art_packer_end(ArtPacker *packer)
{
	while (packer->height > 0)
		art_free_subtree(packer->pool, pop(packer).ref);
	while (packer->bottom.above != NULL)
	{
		ArtSegment *segment = packer->bottom.above;

		packer->bottom.above = segment->above;
		pool_free(packer->pool, segment, sizeof(ArtSegment));
	}
}

/* Should so many entries that share a head, with this sum of forks, be set apart? */
static inline bool
deserves_bucket(int count, int forks, int level)
{
	return count > ART_REPEATED_HEADS || forks - (count - 1) * level > ART_REPEATED_BYTES;
}

/*
 * The longest run at the front that should be one bucket.  It must be all of a
 * subtree, or all that lies under a range of one node's bytes: so no fork inside
 * it is higher than the forks at its two ends.
 */
static inline Run
choose_run(const ArtPacker *packer, const ArtItem *items, uint32_t count)
{
	Run best = {1, ART_NO_LEVEL};
	int level = TREE_MAX_ENTRY;
	int group = 0; /* the first item with the latest head */
	int forks = 0; /* the sum of those inside the run */
	int group_forks = 0;
	uint32_t lengths = items[0].length;
	uint32_t most = art_min(count, ART_BUCKET_ENTRIES * packer->fill / 100);

	for (int last = 1; last < (int) most; last++)
	{
		int fork = items[last].fork;

		/* A higher fork makes one group of all that came before. */
		if (fork < level)
		{
			level = fork;
			if (level < items[0].fork || level == packer->dense_level ||
				deserves_bucket(last, forks, level))
				break;
		}
		group = fork > level ? group : last;
		group_forks = fork > level ? group_forks + fork : 0;
		forks += fork;
		lengths += items[last].length;
		if (deserves_bucket(last + 1 - group, group_forks, level) ||
			lengths - (last + 1) * (level + 1) > ART_BUCKET_BYTES * packer->fill / 100 ||
			(fork == packer->split_level && (uint32_t) last >= packer->split_count))
			break;
		if (items[last + 1].fork <= level)
			best = (Run){last + 1, level};
	}
	return best;
}

/* Do the items begin a dense node at this level? */
static bool
begins_dense_node(const ArtItem *items, uint32_t count, int level)
{
	uint32_t children = 0;
	uint32_t entries = 0;

	if (items[0].fork >= level || count <= ART_BUCKET_ENTRIES)
		return false;
	do
	{
		if (!art_edge_is_dense(items[entries].length - level - 1))
			return false;
		children += items[++entries].fork <= level;
	} while (entries < art_min(count, ART_DENSE_LOOKAHEAD) &&
			 items[entries].fork >= level);

	return entries > ART_BUCKET_ENTRIES && entries <= children + children / 8 &&
		   (children <= art_capacity(ART_NODE92) || children >= ART_DENSE_NODE256);
}

/* Might the node at this level of an item's path have children from another part? */
static inline bool
may_span_parts(const ArtPacker *packer, const ArtItem *item, uint32_t level)
{
	return packer->joins_parts || (packer->limit.length > level &&
								   memcmp(packer->limit.bytes, item->bytes, level) == 0);
}

/*
 * The way to the next subtree, which holds "item" and branches at "level".  Its
 * parent is waiting, or branches at "fork", or else there is none.
 */
static inline ArtStem
next_stem(const ArtPacker *packer, const ArtItem *item, int fork, uint32_t level)
{
	int parent = top_level(packer) > fork ? top_level(packer) : fork;
	uint32_t depth = parent != ART_NO_LEVEL
						 ? (uint32_t) parent + (parent == packer->dense_level)
						 : packer->depth;

	return (ArtStem){(depth < packer->base ? packer->path : item->bytes) + depth, depth,
					 level};
}

static ArtRef
make_bucket(const ArtPacker *packer, const ArtItem *items, Run run)
{
	uint32_t level = (uint32_t) run.level;
	ArtStem stem = next_stem(packer, items, items[run.count].fork, level);
	ArtLoad load = {0};
	ArtBucket *bucket;
	ArtRests rests;

	for (uint32_t i = 0; i < run.count; i++)
		art_load_add(&load, items[i].length - level);
	if (packer->newest != NULL && packer->newest >= items &&
		packer->newest < items + run.count)
		load = art_load_with_spare(load);
	else if (packer->fill < 100)
		load = (ArtLoad){load.count * 100 / packer->fill,
						 load.bytes * (load.count * 100 / packer->fill) / load.count,
						 load.width};
	bucket = art_bucket_create(packer->pool, stem, run.count, load);
	if (bucket == NULL)
		return ART_REF_UNUSED;

	rests = art_bucket_rests(bucket);
	for (uint32_t i = 0; i < run.count; i++)
		art_bucket_put(
			bucket, &rests, i, items[i].bytes[level],
			(TreeKey){items[i].bytes + level + 1, items[i].length - level - 1});
	return art_bucket_ref(bucket, stem.depth);
}

static inline ArtRef
make_leaf(const ArtPacker *packer, const ArtItem *item)
{
	ArtStem stem = next_stem(packer, item, item[1].fork, item->length);

	return art_leaf_create(packer->pool, stem.prefix, item->length - stem.depth,
						   stem.depth);
}

/*
 * Make the deepest waiting node, with "child" as its last, under "byte".  "item" is
 * any of its entries.  At the limit, free the children and return ART_REF_UNUSED.
 */
static ArtRef
close_node(ArtPacker *packer, ArtRef child, uint8_t byte, const ArtItem *item, int fork)
{
	int level = top_level(packer);
	uint8_t bytes[ART_FANOUT];
	ArtRef refs[ART_FANOUT];
	uint32_t first = ART_FANOUT - 1;
	ArtStem stem;
	ArtRef node;

	bytes[first] = byte;
	refs[first] = child;
	while (top_level(packer) == level)
	{
		ArtWaiting waiting = pop(packer);

		bytes[--first] = waiting.byte;
		refs[first] = waiting.ref;
	}

	stem = next_stem(packer, item, fork, (uint32_t) level);
	if (level == packer->dense_level)
	{
		packer->dense_level = ART_NO_LEVEL;
		node = art_node_create(packer->pool, art_kind_for(ART_FANOUT - first), stem,
							   bytes + first, refs + first, ART_FANOUT - first);
	}
	else if (level == packer->range_level)
		node = art_range_create(packer->pool, stem, bytes + first, refs + first,
								ART_FANOUT - first);
	else
		node = art_branch_create(packer->pool, stem, bytes + first, refs + first,
								 ART_FANOUT - first, true);
	while (node == ART_REF_UNUSED && first < ART_FANOUT)
		art_free_subtree(packer->pool, refs[first++]);
	return node;
}

/* Have a subtree wait for its parent, or free it at the memory limit. */
static inline bool
push_subtree(ArtPacker *packer, ArtWaiting item)
{
	if (push(packer, item))
		return true;
	art_free_subtree(packer->pool, item.ref);
	return false;
}

static bool
set_floor(ArtPacker *part, int level)
{
	part->floor = level;
	return push(part, (ArtWaiting){ART_REF_UNUSED, level, 0});
}

/*
 * Make the nodes that end with a subtree, whose first entry is "item" and which is
 * followed by "fork".  False at the memory limit.
 */
static inline bool
end_subtree(ArtPacker *packer, ArtRef ref, const ArtItem *item, int fork)
{
	int parent = fork > packer->floor ? fork : packer->floor;

	while (ref != ART_REF_UNUSED && top_level(packer) > parent)
		ref = close_node(packer, ref, item->bytes[top_level(packer)], item, fork);
	if (ref == ART_REF_UNUSED)
		return false;

	if (parent == ART_NO_LEVEL)
	{
		packer->root = ref;
		return true;
	}
	return push_subtree(packer, (ArtWaiting){ref, parent, item->bytes[parent]}) &&
		   (fork == parent || set_floor(packer, fork));
}

uint32_t
art_packer_take(ArtPacker *packer, const ArtItem *items, uint32_t count)
{
	Run run = choose_run(packer, items, count);
	ArtRef ref;

	ART_ASSERT(count > 0 && items[0].fork == top_level(packer));
	if (run.count > 1 && packer->dense_level == ART_NO_LEVEL &&
		run.level != packer->range_level && begins_dense_node(items, count, run.level) &&
		!may_span_parts(packer, items, (uint32_t) run.level))
	{
		packer->dense_level = run.level;
		run = choose_run(packer, items, count);
	}

	ref = run.count > 1 ? make_bucket(packer, items, run) : make_leaf(packer, items);
	return end_subtree(packer, ref, items, items[run.count].fork) ? run.count : 0;
}

void
art_packer_begin_part(ArtPacker *part, int fork)
{
	ART_ASSERT(part->height == 0);
	(void) set_floor(part, fork);
}

/* Move an item of a part's stack to this one, or make the nodes that it marks. */
static bool
take_waiting(ArtPacker *packer, ArtWaiting *waiting, const ArtItem *first)
{
	ArtWaiting item = *waiting;
	ArtWaiting last;

	waiting->ref = ART_REF_UNUSED;
	if (item.ref != ART_REF_UNUSED)
		return push_subtree(packer, item);

	last = pop(packer);
	return end_subtree(packer, close_node(packer, last.ref, last.byte, first, item.level),
					   first, item.level);
}

bool
art_packer_append(ArtPacker *packer, ArtPacker *part, const ArtItem *first)
{
	ArtSegment *segment = &part->bottom;

	ART_ASSERT(top_level(packer) == art_packer_first_fork(part));
	ART_ASSERT(packer->dense_level == ART_NO_LEVEL);
	for (uint32_t i = 1; segment != part->segment || i < part->height; i++)
	{
		if (i == ART_SEGMENT_ITEMS)
		{
			segment = segment->above;
			i = 0;
		}
		if (!take_waiting(packer, &segment->items[i], first))
			return false;
	}
	packer->dense_level = part->dense_level;
	return true;
}

void
art_pile_init(ArtPile *pile, const uint8_t *path, uint32_t depth, uint32_t base)
{
	ART_ASSERT(depth <= base && base <= TREE_MAX_ENTRY);
	pile->depth = depth;
	pile->base = pile->size = base;
	pile->count = 0;
	pile->newest = NULL;
	art_copy(pile->bytes + depth, path + depth, base - depth);
}

/*
 * Add an item of "length" bytes, and return its start, or NULL if it won't fit.  It
 * overlaps those before it, so only the bytes from the base on are its own.
 */
static inline uint8_t *
pile_extend(ArtPile *pile, uint32_t length)
{
	uint8_t *start = pile->bytes + (pile->size - pile->base);

	if (pile->count == ART_PILE_ENTRIES ||
		length - pile->base > sizeof(pile->bytes) - pile->size)
		return NULL;
	pile->items[pile->count++] = (ArtItem){start, length, ART_NO_LEVEL};
	pile->size += length - pile->base;
	return start;
}

/* Add an item that goes through a child's edge, and then on for "more" bytes. */
static inline uint8_t *
pile_add_edge(ArtPile *pile, TreeKey edge, uint32_t depth, uint8_t byte, uint32_t more)
{
	uint8_t *start = pile_extend(pile, depth + edge.length + more);
	uint32_t skipped = art_max(pile->base, depth) - depth;

	ART_ASSERT(depth <= pile->base + 1 && skipped <= edge.length);
	if (start == NULL)
		return NULL;
	if (depth > pile->base)
		start[pile->base] = byte;
	art_copy(start + depth + skipped, edge.bytes + skipped, edge.length - skipped);
	return start + depth + edge.length;
}

bool
art_pile_add(ArtPile *pile, ArtRef child, uint32_t depth, uint8_t byte)
{
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge = art_edge(child, depth, scratch);
	uint8_t order[ART_BUCKET_ENTRIES];
	const ArtBucket *bucket;
	ArtRests rests;
	uint32_t count;

	ART_ASSERT(art_kind(child) != ART_NONE && !art_is_node(child));
	if (art_kind(child) != ART_BUCKET)
		return pile_add_edge(pile, edge, depth, byte, 0) != NULL;

	bucket = art_bucket(child);
	rests = art_bucket_rests(bucket);
	count = art_bucket_order(bucket, bucket->live, order);
	for (uint32_t i = 0; i < count; i++)
	{
		TreeKey rest = art_rest(&rests, order[i]);
		uint8_t *record = pile_add_edge(pile, edge, depth, byte, 1 + rest.length);

		if (record == NULL)
			return false;
		art_bucket_unpack(bucket, order[i], rest, record);
	}
	return true;
}

/* The level at which two of a pile's items differ.  Neither is a prefix of the other. */
static inline uint32_t
pile_fork(const ArtPile *pile, const ArtItem *a, const ArtItem *b)
{
	uint32_t base = pile->base;
	uint32_t shorter = art_min(a->length, b->length);
	uint32_t fork = base + art_common(a->bytes + base, b->bytes + base, shorter - base);

	ART_ASSERT(fork < shorter);
	return fork;
}

bool
art_pile_insert(ArtPile *pile, const uint8_t *entry, uint32_t length)
{
	uint8_t *start = pile_extend(pile, length);
	ArtItem *place;
	ArtItem item;

	if (start == NULL)
		return false;
	art_copy(start + pile->base, entry + pile->base, length - pile->base);
	item = pile->items[pile->count - 1];
	for (place = &pile->items[pile->count - 1]; place > pile->items; place--)
	{
		uint32_t fork = pile_fork(pile, &place[-1], &item);

		if (place[-1].bytes[fork] < item.bytes[fork])
			break;
		*place = place[-1];
	}
	*place = item;
	pile->newest = place;
	return true;
}

/*
 * Set the items' forks.  If they are too many for one bucket, ask for two halves,
 * unless the newest is the last: ascending keys should leave full buckets behind.
 */
static void
plan_pile(ArtPile *pile, ArtPacker *packer)
{
	ArtItem *items = pile->items;
	uint32_t level = items[0].length - 1;
	uint32_t lengths = items[0].length;

	items[0].fork = items[pile->count].fork = ART_NO_LEVEL;
	for (uint32_t i = 1; i < pile->count; i++)
	{
		items[i].fork = (int) pile_fork(pile, &items[i - 1], &items[i]);
		level = art_min(level, (uint32_t) items[i].fork);
		lengths += items[i].length;
	}
	if (pile->newest != NULL && pile->newest != &items[pile->count - 1] &&
		!art_load_fits((ArtLoad){pile->count, lengths - pile->count * (level + 1), 0}))
	{
		packer->split_level = (int) level;
		packer->split_count = (pile->count + 1) / 2;
	}
}

ArtRef
art_pile_pack(ArtPile *pile, Pool *pool, int range_level)
{
	ArtPacker packer;
	uint32_t taken = 1;

	ART_ASSERT(pile->count > 0);
	art_packer_init(&packer, pool, pile->depth);
	packer.path = pile->bytes;
	packer.base = pile->base;
	packer.range_level = range_level;
	packer.newest = pile->newest;
	plan_pile(pile, &packer);

	for (uint32_t done = 0; done < pile->count && taken > 0; done += taken)
		taken = art_packer_take(&packer, pile->items + done, pile->count - done);
	art_packer_end(&packer);
	return packer.root;
}

/* Are the next few children from "byte" on far from thin, as they are ahead of a walk? */
static bool
is_thick_ahead(ArtNode *node, uint8_t byte)
{
	uint8_t bytes[THIN_LOOKAHEAD];
	ArtRef refs[THIN_LOOKAHEAD];
	uint32_t count =
		art_node_gather(node, (ArtSpan){.first = byte, .last = UINT8_MAX, .step = 1},
						THIN_LOOKAHEAD, bytes, refs);
	uint32_t entries = 0;

	for (uint32_t i = 0; i < count; i++)
		entries += art_kind(refs[i]) == ART_BUCKET
					   ? art_count_bits(art_bucket(refs[i])->live)
					   : 1;
	return entries > 2 * ART_THIN_ENTRIES * THIN_LOOKAHEAD;
}

bool
art_node_is_thin(ArtNode *node, uint8_t byte)
{
	uint32_t most = art_min(node->count * ART_THIN_ENTRIES, ART_PILE_ENTRIES);
	uint32_t entries = 0;
	uint32_t thin = 0;
	ArtChildren children;

	if (is_thick_ahead(node, byte))
		return false;
	art_gather_all(node, &children);
	for (uint32_t i = 0; i < children.count; i++)
	{
		ArtRef child = children.refs[i];
		bool is_bucket = art_kind(child) == ART_BUCKET;
		uint32_t count = is_bucket ? art_count_bits(art_bucket(child)->live) : 1;
		uint32_t repeated = is_bucket ? art_bucket(child)->level - node->level : 0;

		/* Give up early, as each look at a bucket may be a cache miss. */
		entries += count;
		if (art_is_node(child) || entries > most ||
			entries > (i + 1) * ART_THIN_ENTRIES + ART_BUCKET_ENTRIES)
			return false;
		thin += art_entries_size(child) <= THIN_CHILD_SIZE &&
				(count - 1) * repeated <= ART_REPEATED_BYTES;
	}
	return children.count > 1 && 4 * thin >= 3 * children.count;
}
