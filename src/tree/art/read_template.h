/*
 * read_template.h
 *	  Lookups, and a protocol's side of scans.
 *
 * This is compiled once for each protocol, through ops_template.h.
 */
#ifndef ART_TREE_ART_READ_TEMPLATE_H
#define ART_TREE_ART_READ_TEMPLATE_H

#include "tree/art/check.h"
#include "tree/art/protocol.h"
#include "tree/art/scan.h"

/* How many lookups lookup_many() keeps in flight. */
#define LOOKUP_GROUP 32

/* How far a search has got: to this child, by so many bytes of its key. */
typedef struct ArtLane
{
	ArtRef ref;
	uint32_t depth;
} ArtLane;

/* An ArtGather.  A conflict repeats the copy of this one node, not the scan. */
static uint32_t
gather_children(ArtNode *node, ArtSpan span, uint32_t limit, uint8_t *bytes, ArtRef *refs)
{
	uint32_t restarts = 0;

	for (bool locking = false;; locking = art_restart(node, &restarts))
	{
		ArtGuard guard;
		uint32_t count;
		bool consistent;

		/* This fails for an obsolete node, which no longer needs a guard. */
		(void) guard_enter(&guard, node, locking);
		count = art_node_gather(node, span, limit, bytes, refs);
		consistent = guard_check(&guard);
		guard_leave(&guard);
		if (consistent)
			return count;
	}
}

/* An ArtCheck. */
static const char *
check_locked(ArtTree *tree, ArtNode *node)
{
	ArtGuard guard;
	const char *fault =
		guard_enter(&guard, node, true) ? art_check_node(tree, node) : NULL;

	guard_leave(&guard);
	return fault;
}

static bool
scan_range(Tree *tree, const TreeRange *range, bool backward, TreeBatch *batch)
{
	tree_assert_batch(batch);
	return art_tree_scan((ArtTree *) tree, gather_children, range, backward, batch);
}

static bool
inspect_tree(Tree *tree, TreeInspection *inspection)
{
	return art_tree_inspect((ArtTree *) tree, gather_children, check_locked, inspection);
}

/*
 * Follow a key as far as it leads through nodes.  Nothing is held on return.
 * False to restart, and the lane is then not to be used.  Otherwise it has a
 * child that was in the tree during the call, and that the epoch keeps allocated.
 */
ART_INLINE bool
search(ArtTree *tree, TreeKey key, bool locking, ArtLane *lane)
{
	ArtGuard guard;
	uint32_t depth = 0;
	bool consistent = guard_enter(&guard, &tree->anchor, locking);
	ArtRef ref = art_slot_load(&tree->root);

	while (consistent && art_is_node(ref) &&
		   art_pass_prefix(ref, key.bytes, key.length, &depth))
	{
		ArtGuard parent = guard;
		ArtRef child;

		if (!locking)
			STOP_POINT("tree_before_child");
		consistent = guard_enter(&guard, art_node(ref), locking) && guard_check(&parent);
		guard_leave(&parent);
		if (art_unlikely(!consistent))
			break;

		child = art_find_child(ref, key.bytes[depth]);
		depth = art_child_depth(art_kind(ref), depth);
		ref = child;
		if (!locking && (parent.node != &tree->anchor || !art_is_node(ref)))
			STOP_POINT("tree_scan_in_node");
		consistent = guard_check(&guard);
	}
	guard_leave(&guard);
	*lane = (ArtLane){ref, depth};
	return consistent;
}

/* Repeat a search that met a writer until it succeeds, in the end by locking. */
ART_NOINLINE ArtLane
search_again(ArtTree *tree, TreeKey key)
{
	uint32_t restarts = 0;
	ArtLane lane;

	while (!search(tree, key, art_restart(tree, &restarts), &lane))
		;
	return lane;
}

ART_INLINE bool
ends_in_records(ArtLane lane, TreeKey key)
{
	return art_kind(lane.ref) == ART_BUCKET && key.length > art_bucket(lane.ref)->level;
}

ART_INLINE uint64_t
tied_records(ArtLane lane, TreeKey key)
{
	return art_bucket_tied(art_bucket(lane.ref), key.bytes[art_bucket(lane.ref)->level]);
}

/* collect() for a search that ends_in_records(), given its tied_records(). */
ART_INLINE bool
collect_records(ArtLane lane, uint64_t tied, TreeKey key, TreeBatch *batch)
{
	const ArtBucket *bucket = art_bucket(lane.ref);
	uint32_t level = bucket->level;
	ArtRests rests = art_bucket_rests(bucket);
	uint64_t found;
	uint8_t *entry;
	TreeKey rest;

	if ((lane.ref & ART_REF_PREFIXED) &&
		!art_equal(art_bucket_prefix(bucket, lane.depth), key.bytes + lane.depth,
				   level - lane.depth))
		return true;
	found = art_bucket_sift(bucket, tied, key.bytes + level, key.length - level);
	if (found == 0)
		return true;
	if ((found & (found - 1)) != 0)
		return art_bucket_emit(bucket, found, key.bytes, false, batch);

	rest = art_rest(&rests, art_lowest_bit(found));
	entry = tree_batch_append(batch, level + 1 + rest.length);
	if (entry == NULL)
		return false;
	art_copy(entry, key.bytes, level + 1);
	art_copy(entry + level + 1, rest.bytes, rest.length);
	return true;
}

/*
 * Append the entries that begin with a key, given where its search ended.  Neither
 * a leaf nor a bucket needs a guard.  False if the batch filled.
 */
ART_INLINE bool
collect(ArtLane lane, TreeKey key, TreeBatch *batch)
{
	ArtRef ref = lane.ref;
	uint32_t depth = lane.depth;
	uint32_t rest = key.length - depth;
	uint8_t *entry;

	if (art_kind(ref) == ART_INLINE_LEAF)
	{
		uint64_t edge = art_inline_edge(ref);

		/* The shift drops all but the first "rest" bytes, which are the lowest. */
		if (rest > art_inline_length(ref) ||
			(rest > 0 &&
			 (edge ^ art_load_short(key.bytes + depth, rest)) << (64 - 8 * rest) != 0))
			return true;
		entry = tree_batch_append(batch, depth + art_inline_length(ref));
		if (entry == NULL)
			return false;
		art_copy(entry, key.bytes, depth);
		art_store_word(entry + depth, edge);
		return true;
	}

	if (ends_in_records(lane, key))
		return collect_records(lane, tied_records(lane, key), key, batch);

	if (art_kind(ref) == ART_LEAF)
	{
		uint32_t length = art_leaf(ref)->length;
		const uint8_t *edge = art_suffix(art_leaf(ref), depth);

		if (key.length > length ||
			(rest > 0 && !art_equal(edge, key.bytes + depth, rest)))
			return true;
		entry = tree_batch_append(batch, length);
		if (entry == NULL)
			return false;
		art_copy(entry, key.bytes, depth);
		art_copy(entry + depth, edge, length - depth);
		return true;
	}

	/* A key that is longer than a node's level stopped there for a mismatch. */
	if (art_kind(ref) == ART_NONE ||
		(art_is_node(ref) && key.length > art_node(ref)->level))
		return true;
	return art_tree_scan_below(gather_children, ref, depth, key, batch);
}

static bool
lookup_prefix(Tree *tree, const uint8_t *prefix, uint32_t length, TreeBatch *batch)
{
	TreeKey key = {prefix, length};
	ArtLane lane;

	tree_assert_batch(batch);
	if (art_unlikely(!search((ArtTree *) tree, key, false, &lane)))
		lane = search_again((ArtTree *) tree, key);
	if (art_kind(lane.ref) == ART_BUCKET)
		art_prefetch_bucket(lane.ref);
	return collect(lane, key, batch);
}

/*
 * Take a search through one node, holding nothing before or after, as a scan
 * does.  False if it has ended.  "writing" only widens the prefetch.
 */
ART_INLINE bool
search_step(ArtTree *tree, TreeKey key, ArtLane *lane, bool writing)
{
	ArtLane next = *lane;
	ArtGuard guard;
	bool consistent;

	if (!art_is_node(next.ref) ||
		!art_pass_prefix(next.ref, key.bytes, key.length, &next.depth))
		return false;

	STOP_POINT("tree_before_child");
	consistent = guard_enter(&guard, art_node(next.ref), false);
	next.ref = art_find_child(next.ref, key.bytes[next.depth]);
	next.depth = art_child_depth(art_kind(lane->ref), next.depth);
	if (lane->depth > 0 || !art_is_node(next.ref))
		STOP_POINT("tree_scan_in_node");
	consistent = consistent && guard_check(&guard);
	guard_leave(&guard);

	*lane = consistent ? next : search_again(tree, key);
	art_prefetch_step(lane->ref, lane->depth, key, ART_READERS_CHECK || writing);
	return art_is_node(lane->ref);
}

/*
 * Start to fetch some records, once their bucket's heads have arrived.  To fetch whole
 * buckets would take more than memory can deliver.
 */
ART_INLINE void
prefetch_records(const ArtBucket *bucket, uint64_t set)
{
	ArtRests rests = art_bucket_rests(bucket);

	/* Those that the bucket was made with lie together. */
	while (set != 0)
	{
		uint64_t later = set & (set + (set & -set));
		const uint8_t *first = art_rest(&rests, art_lowest_bit(set)).bytes;
		TreeKey last = art_rest(&rests, art_highest_bit(set ^ later));
		ptrdiff_t size = last.bytes + last.length - first;

		/* These are enough for two lines' worth, so that few runs need the loop. */
		__builtin_prefetch(first);
		__builtin_prefetch(first + size / 2);
		__builtin_prefetch(first + size - 1);
		for (ptrdiff_t at = SHARED_LINE_SIZE; size > 2 * SHARED_LINE_SIZE && at < size;
			 at += SHARED_LINE_SIZE)
			__builtin_prefetch(first + at);
		set = later;
	}
}

/* Advance a group of searches in rounds, so that their cache misses overlap. */
ART_INLINE void
search_group(ArtTree *tree, const TreeKey *keys, uint32_t count, ArtLane *lanes,
			 bool writing)
{
	ArtRef root = art_slot_load(&tree->root);
	uint8_t running[LOOKUP_GROUP];

	for (uint32_t i = 0; i < count; i++)
	{
		lanes[i] = (ArtLane){root, 0};
		running[i] = (uint8_t) i;
	}

	for (uint32_t left = count; left > 0;)
	{
		uint32_t round = left;

		left = 0;
		for (uint32_t i = 0; i < round; i++)
		{
			uint8_t which = running[i];

			running[left] = which;
			left += search_step(tree, keys[which], &lanes[which], writing);
		}
	}
}

static uint32_t
lookup_group(ArtTree *tree, const TreeKey *keys, uint32_t count, TreeBatch *batch)
{
	ArtLane lanes[LOOKUP_GROUP];
	uint64_t tied[LOOKUP_GROUP];

	search_group(tree, keys, count, lanes, false);
	for (uint32_t i = 0; i < count; i++)
	{
		if (art_kind(lanes[i].ref) != ART_BUCKET)
			continue;
		tied[i] = ends_in_records(lanes[i], keys[i])
					  ? tied_records(lanes[i], keys[i])
					  : art_bucket_live(art_bucket(lanes[i].ref));
		prefetch_records(art_bucket(lanes[i].ref), tied[i]);
	}
	for (uint32_t i = 0; i < count; i++)
	{
		if (ends_in_records(lanes[i], keys[i])
				? !collect_records(lanes[i], tied[i], keys[i], batch)
				: !collect(lanes[i], keys[i], batch))
			return i;
	}
	return count;
}

static uint32_t
lookup_many(Tree *tree, const TreeKey *prefixes, uint32_t count, TreeBatch *batch)
{
	uint32_t done = 0;

	tree_assert_batch(batch);
	while (done < count)
	{
		uint32_t group = art_min(count - done, LOOKUP_GROUP);
		uint32_t finished = lookup_group((ArtTree *) tree, prefixes + done, group, batch);

		done += finished;
		if (finished < group)
			break;
	}
	return done;
}

#endif
