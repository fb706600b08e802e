/*
 * scan.c
 *	  Walking a tree in order, for scans and for inspection.
 *
 * The walk keeps a frame for each node on its path, with a copy of the next
 * few children.  A node that is replaced meanwhile is never changed again, and
 * was in the tree at some moment of this call, so the walk carries on in it.
 *
 * A tree can be thousands of nodes deep.  The frames form a ring that forgets
 * the highest; on climbing back to those, the walk seeks again from the top.
 */
#include "tree/art/scan.h"

#ifdef ART_TINY_NODES
#define RING_FRAMES 4
#define FRAME_CHILDREN 2
#define INSPECT_ENTRIES 64
#else
#define RING_FRAMES 32
#define FRAME_CHILDREN 32
#define INSPECT_ENTRIES 4096
#endif

/* The unit in which paths are copied.  It may overshoot. */
#define COPY_UNIT 16
#define NO_BYTE (-1)

/* How many entries to expect of a child that is not a leaf. */
#define USUAL_BUCKET 16

_Static_assert(COPY_UNIT <= TREE_BATCH_SLACK, "copies would overrun a batch");

typedef struct Frame
{
	ArtNode *node;
	uint32_t level;
	bool ranges;   /* it is a range node */
	int low_byte;  /* the child that the low bound runs through, or NO_BYTE */
	int high_byte; /* likewise */
	ArtSpan span;  /* what is yet to be gathered */
	bool more;	   /* false if that is known to be nothing */
	uint32_t next;
	uint32_t count;
	uint8_t bytes[FRAME_CHILDREN];
	ArtRef refs[FRAME_CHILDREN];
} Frame;

typedef struct Walk
{
	ArtTree *tree;
	ArtGather gather;
	TreeRange range;
	bool backward;

	/* A scan fills a batch.  An inspection has none. */
	TreeBatch *batch;
	TreeInspection *inspection;
	ArtCheck check;
	uint32_t budget; /* entries that it may yet count */

	uint32_t height;	/* nodes on the path */
	uint32_t forgotten; /* how many of them have lost their frames */
	Frame frames[RING_FRAMES];

	uint8_t path[TREE_MAX_ENTRY + COPY_UNIT];
	uint8_t resume[TREE_MAX_ENTRY]; /* the bytes of the bound to seek again */
} Walk;

/* Where a subtree lies in relation to a bound. */
typedef enum Side
{
	SIDE_BEFORE,
	SIDE_ACROSS,
	SIDE_AFTER
} Side;

/*
 * Where the subtree behind an edge lies.  The bound's first "depth" bytes are
 * those that lead to the edge.  Only a node or a bucket, which "branches", can lie
 * across a bound.
 */
static inline Side
side_of(const TreeBound *bound, uint32_t depth, TreeKey edge, bool branches)
{
	uint32_t rest = bound->length - depth;
	uint32_t shorter = art_min(rest, edge.length);

	if (shorter > 0)
	{
		const uint8_t *bytes = bound->bytes + depth;
		uint32_t common = art_common(edge.bytes, bytes, shorter);

		if (common < shorter)
			return edge.bytes[common] < bytes[common] ? SIDE_BEFORE : SIDE_AFTER;
	}
	if (rest <= edge.length)
		return bound->after ? SIDE_BEFORE : SIDE_AFTER;
	return branches ? SIDE_ACROSS : SIDE_BEFORE;
}

static inline TreeBound *
start_bound(Walk *walk)
{
	return walk->backward ? &walk->range.high : &walk->range.low;
}

static inline Frame *
top_frame(Walk *walk)
{
	return &walk->frames[(walk->height - 1) % RING_FRAMES];
}

/* How many more entries the caller has room for. */
static inline uint32_t
entries_wanted(const Walk *walk)
{
	return walk->batch != NULL ? walk->batch->limit - walk->batch->count : walk->budget;
}

ART_INLINE void
prefetch_child(ArtRef ref)
{
	/* A prefetch of an inline leaf's bits would cost a walk of the page tables. */
	__builtin_prefetch(art_kind(ref) >= ART_LEAF ? (void *) art_node(ref)
												 : (void *) &ref);
}

/* Start to fetch the whole of the child that a frame will come to next. */
ART_INLINE void
prefetch_next_child(const Frame *frame)
{
	ArtRef ref = frame->next < frame->count ? frame->refs[frame->next] : ART_REF_UNUSED;

	if (art_kind(ref) == ART_BUCKET)
		art_prefetch_bucket(ref);
	if (art_kind(ref) <= ART_NODE4)
		return;
	for (size_t at = 0; at < art_prefix_offset(art_kind(ref)); at += SHARED_LINE_SIZE)
		__builtin_prefetch((char *) art_node(ref) + at);
}

/* Copy up to "limit" more of a frame's children, and start to fetch them. */
static void
refill(Walk *walk, Frame *frame, uint32_t limit)
{
	frame->next = 0;
	frame->count =
		walk->gather(frame->node, frame->span, limit, frame->bytes, frame->refs);
	frame->more = frame->count == limit;
	if (frame->more)
		frame->span.first = frame->bytes[limit - 1] + frame->span.step;

	/* A bucket is likely to hold many entries, so few children may be needed. */
	for (uint32_t i = 0, wanted = entries_wanted(walk) + 1;
		 i < frame->count && wanted > 0; i++)
	{
		prefetch_child(frame->refs[i]);
		wanted -=
			art_min(wanted, art_kind(frame->refs[i]) >= ART_BUCKET ? USUAL_BUCKET : 1);
	}
}

/* One child more than the caller can take shows whether any is left. */
static inline uint32_t
refill_size(const Walk *walk)
{
	return art_min(entries_wanted(walk), FRAME_CHILDREN - 1) + 1;
}

/* Count a node or bucket that hangs from the end of the path. */
static void
count_child(Walk *walk, ArtKind kind)
{
	TreeStats *stats = &walk->inspection->stats;

	stats->nodes[kind - ART_BUCKET]++;
	stats->height = art_max(stats->height, walk->height + 1);
}

/* False if the node, or a leaf or bucket of it, is faulty. */
static bool
inspect_node(Walk *walk, ArtNode *node, bool seen_before)
{
	if (!seen_before)
	{
		count_child(walk, node->kind);
		walk->inspection->fault = walk->check(walk->tree, node);
	}
	return walk->inspection->fault == NULL;
}

/* False once this call has counted enough. */
static bool
inspect_entry(Walk *walk, uint32_t depth, TreeKey edge)
{
	TreeInspection *inspection = walk->inspection;

	/* A lone entry hangs from the anchor, which then counts as its node. */
	if (inspection->stats.height == 0)
		inspection->stats.height = 1;
	inspection->stats.entries++;
	if (--walk->budget > 0)
		return true;
	memcpy(inspection->resume, walk->path, depth);
	memcpy(inspection->resume + depth, edge.bytes, edge.length);
	inspection->resume_length = depth + edge.length;
	return false;
}

/* The same for a set of a bucket's entries, which are counted together. */
static bool
inspect_bucket(Walk *walk, const ArtBucket *bucket, uint64_t set)
{
	uint8_t order[ART_BUCKET_ENTRIES];
	uint32_t count = art_bucket_order(bucket, set, order);
	ArtRests rests = art_bucket_rests(bucket);
	uint32_t depth = bucket->level + 1U;
	TreeKey rest;

	if (count == 0)
		return true;
	count_child(walk, ART_BUCKET);
	walk->inspection->stats.entries += count - 1;
	walk->budget -= art_min(count, walk->budget) - 1;

	rest = art_rest(&rests, order[count - 1]);
	rest.length = art_min(rest.length, TREE_MAX_ENTRY - depth);
	walk->path[bucket->level] = shared_load(&bucket->heads[order[count - 1]]);
	return inspect_entry(walk, depth, rest);
}

/*
 * Take a bucket's entries as they are at one instant, without those that lie beyond
 * the bounds that run through it.  False if the walk must stop.
 */
static bool
visit_bucket(Walk *walk, const ArtBucket *bucket, bool across_low, bool across_high)
{
	uint64_t set = art_bucket_live(bucket);

	STOP_POINT("tree_scan_in_node");
	if (across_low)
		set &= ~art_bucket_before(bucket, set, &walk->range.low);
	if (across_high)
		set = art_bucket_before(bucket, set, &walk->range.high);
	if (walk->batch == NULL)
		return inspect_bucket(walk, bucket, set);
	return art_bucket_emit(bucket, set, walk->path, walk->backward, walk->batch);
}

/*
 * Enter a node, and copy its first children.  If the ring is full, the highest
 * frame is forgotten.  The flags say which bounds run through the node, and not
 * past it.
 */
static inline void
push_frame(Walk *walk, ArtNode *node, bool across_low, bool across_high)
{
	const TreeBound *start = start_bound(walk);
	bool across_start = walk->backward ? across_high : across_low;
	Frame *frame;
	int low;
	int high;

	if (walk->height++ - walk->forgotten == RING_FRAMES)
		walk->forgotten++;
	frame = top_frame(walk);
	frame->node = node;
	frame->level = node->level;
	frame->ranges = node->kind == ART_RANGE;
	frame->low_byte = across_low ? walk->range.low.bytes[node->level] : NO_BYTE;
	frame->high_byte = across_high ? walk->range.high.bytes[node->level] : NO_BYTE;

	low = across_low ? frame->low_byte : 0;
	high = across_high ? frame->high_byte : ART_FANOUT - 1;
	frame->span = walk->backward ? (ArtSpan){high, low, -1} : (ArtSpan){low, high, 1};

	/* On the way down to the first entry, a child's neighbours may never be needed. */
	refill(walk, frame, across_start ? 1 : refill_size(walk));
	if (frame->count > 0 && art_kind(frame->refs[0]) == ART_BUCKET)
		art_prefetch_bucket(frame->refs[0]);
	else if (across_start && frame->count > 0)
		art_prefetch_step(frame->refs[0], art_child_depth(node->kind, frame->level),
						  (TreeKey){start->bytes, start->length}, true);

	if (walk->height > 1 || frame->count == 0 || !art_is_node(frame->refs[0]))
		STOP_POINT("tree_scan_in_node");
}

/*
 * Take the edge to a child, unless it lies outside the range.  The flags say
 * which bounds begin with the path so far.  False if the walk must stop.
 */
static bool
visit(Walk *walk, ArtRef ref, uint32_t depth, bool on_low, bool on_high)
{
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge = art_edge(ref, depth, scratch);
	bool branches = art_kind(ref) >= ART_BUCKET;
	Side low = on_low ? side_of(&walk->range.low, depth, edge, branches) : SIDE_AFTER;
	Side high = on_high ? side_of(&walk->range.high, depth, edge, branches) : SIDE_BEFORE;
	uint8_t *entry;

	if (low == SIDE_BEFORE || high == SIDE_AFTER)
		return true;

	if (art_kind(ref) == ART_BUCKET)
	{
		art_copy(walk->path + depth, edge.bytes, edge.length);
		STOP_POINT("tree_before_child");
		return visit_bucket(walk, art_bucket(ref), low == SIDE_ACROSS,
							high == SIDE_ACROSS);
	}

	if (branches)
	{
		if (walk->batch == NULL && !inspect_node(walk, art_node(ref), low == SIDE_ACROSS))
			return false;
		art_copy(walk->path + depth, edge.bytes, edge.length);
		STOP_POINT("tree_before_child");
		push_frame(walk, art_node(ref), low == SIDE_ACROSS, high == SIDE_ACROSS);
		return true;
	}

	if (walk->batch == NULL)
		return inspect_entry(walk, depth, edge);
	entry = tree_batch_append(walk->batch, depth + edge.length);
	if (entry == NULL)
		return false;
	art_copy(entry, walk->path, depth);
	art_copy(entry + depth, edge.bytes, edge.length);
	return true;
}

/*
 * The inner loop of a long scan: append a frame's next children for as long as
 * they are leaves that no bound touches, and fit.  visit() deals with the rest.
 */
static inline void
append_leaves(const Walk *walk, Frame *frame)
{
	TreeBatch batch = *walk->batch;
	uint32_t end = batch.offsets[batch.count];
	uint32_t level = frame->level;
	uint32_t next = frame->next;
	uint32_t stop = next + art_min(frame->count - next, batch.limit - batch.count);
	int low_byte = frame->low_byte;
	int high_byte = frame->high_byte;

	for (; next < stop; next++)
	{
		ArtRef ref = frame->refs[next];
		uint8_t byte = frame->bytes[next];
		uint8_t *entry = batch.bytes + end;
		uint32_t length;

		if (art_kind(ref) >= ART_BUCKET || byte == low_byte || byte == high_byte)
			break;
		length = art_kind(ref) == ART_LEAF ? art_leaf(ref)->length
										   : level + 1 + art_inline_length(ref);
		if (length > batch.capacity - end)
			break;

		for (uint32_t at = 0; at < level; at += COPY_UNIT)
			memcpy(entry + at, walk->path + at, COPY_UNIT);
		entry[level] = byte;
		if (art_kind(ref) == ART_LEAF)
			art_copy(entry + level + 1, art_suffix(art_leaf(ref), level + 1),
					 length - level - 1);
		else
			art_store_word(entry + level + 1, art_inline_edge(ref));
		end += length;
		batch.offsets[++batch.count] = end;
	}
	frame->next = next;
	walk->batch->count = batch.count;
}

/* Move the bound that the walk started from past a node that it has finished. */
static void
resume_after(Walk *walk, const Frame *frame)
{
	memcpy(walk->resume, walk->path, frame->level);
	*start_bound(walk) = (TreeBound){walk->resume, frame->level, !walk->backward};
}

/*
 * Visit a frame's next child.  A bound that runs through a range node has yet to be
 * compared at its level, so it begins with the path to every child.
 */
static inline bool
visit_next(Walk *walk, Frame *frame)
{
	uint8_t byte = frame->bytes[frame->next];
	ArtRef child = frame->refs[frame->next++];

	if (entries_wanted(walk) > FRAME_CHILDREN)
		prefetch_next_child(frame);
	if (frame->ranges)
		return visit(walk, child, frame->level, frame->low_byte != NO_BYTE,
					 frame->high_byte != NO_BYTE);
	walk->path[frame->level] = byte;
	return visit(walk, child, frame->level + 1, byte == frame->low_byte,
				 byte == frame->high_byte);
}

/* Walk until no frame is left.  False if the walk must stop. */
static bool
drain_frames(Walk *walk)
{
	while (walk->height > walk->forgotten)
	{
		Frame *frame = top_frame(walk);

		if (walk->batch != NULL && !frame->ranges)
			append_leaves(walk, frame);

		if (frame->next < frame->count)
		{
			if (!visit_next(walk, frame))
				return false;
		}
		else if (frame->more)
			refill(walk, frame, refill_size(walk));
		else if (--walk->height == walk->forgotten && walk->height > 0)
			resume_after(walk, frame);
	}
	return true;
}

/*
 * Walk the range, all of which lies under "ref".  The path and both bounds
 * begin with the "depth" bytes that lead there.  True if it reached the end.
 */
static bool
walk_range(Walk *walk, ArtRef ref, uint32_t depth)
{
	if (art_kind(ref) == ART_NONE)
		return true;
	do
	{
		walk->height = walk->forgotten = 0;
		if (!visit(walk, ref, depth, true, true) || !drain_frames(walk))
			return false;
	} while (walk->forgotten > 0);
	return true;
}

/* The buffers are large, and are left as they are. */
static inline void
walk_init(Walk *walk, ArtGather gather, TreeRange range, bool backward, TreeBatch *batch)
{
	walk->gather = gather;
	walk->range = range;
	walk->backward = backward;
	walk->batch = batch;
}

bool
art_tree_scan(ArtTree *tree, ArtGather gather, const TreeRange *range, bool backward,
			  TreeBatch *batch)
{
	Walk walk;

	walk_init(&walk, gather, *range, backward, batch);
	return walk_range(&walk, art_slot_load(&tree->root), 0);
}

bool
art_tree_scan_below(ArtGather gather, ArtRef ref, uint32_t depth, TreeKey prefix,
					TreeBatch *batch)
{
	TreeRange range = {{prefix.bytes, prefix.length, false},
					   {prefix.bytes, prefix.length, true}};
	Walk walk;

	walk_init(&walk, gather, range, false, batch);
	art_copy(walk.path, prefix.bytes, depth);
	return walk_range(&walk, ref, depth);
}

bool
art_tree_inspect(ArtTree *tree, ArtGather gather, ArtCheck check,
				 TreeInspection *inspection)
{
	uint32_t done = inspection->resume_length;
	TreeRange rest = {{inspection->resume, done, done > 0},
					  {inspection->resume, 0, true}};
	Walk walk;

	inspection->fault = check(tree, &tree->anchor);
	if (inspection->fault != NULL)
		return true;

	walk_init(&walk, gather, rest, false, NULL);
	walk.tree = tree;
	walk.inspection = inspection;
	walk.check = check;
	walk.budget = INSPECT_ENTRIES;
	return walk_range(&walk, art_slot_load(&tree->root), 0) || inspection->fault != NULL;
}
