/*
 * scan.c
 *	  Lookups and range scans of the B-link tree, a locked leaf at a time.
 */
#include "blink/internal.h"

/* The rank of a cut that may lie outside the leaf's range. */
static uint32_t
clamped_rank(const BlinkNode *leaf, const Cut *cut)
{
	if (leaf->count == 0 || cut_compare(blink_node_key(leaf, 0), cut) >= 0)
		return 0;
	if (!blink_node_reaches(leaf, cut))
		return leaf->count;
	return blink_node_rank(leaf, cut).index;
}

/*
 * Where to go on in the next leaf.  The one before may have emptied and given it
 * range that we have passed, and that range may have been filled again.
 */
static uint32_t
resume_rank(const BlinkNode *leaf, const Cut *low, const TreeBatch *batch, uint32_t first)
{
	Cut last;
	uint32_t rank;

	if (batch->count == first)
		return clamped_rank(leaf, low);
	last = cut_at(tree_batch_entry(batch, batch->count - 1));
	rank = clamped_rank(leaf, &last);
	return rank +
		   (rank < leaf->count && cut_compare(blink_node_key(leaf, rank), &last) == 0);
}

ALWAYS_INLINE bool
scan_forward(BlinkTree *tree, BlinkCursor *cursor, const Cut *low, const Cut *high,
			 TreeBatch *batch)
{
	BlinkNode *leaf = blink_locate(tree, 0, low, BLINK_SHARED, cursor);
	uint32_t first = batch->count;
	uint32_t from = blink_node_rank(leaf, low).index;
	bool last = blink_node_reaches(leaf, high);
	uint32_t to =
		last ? slots_search_near(blink_node_search(leaf, high), from, leaf->count)
			 : leaf->count;

	for (;;)
	{
		BlinkNode *next = leaf->next;

		if (!last && batch->count + to <= batch->limit + from)
			baseline_prefetch(next, BLINK_NODE_SIZE);
		while (from < to && key_emit(batch, blink_node_key(leaf, from)))
			from++;
		if (last || from < to)
			break;

		blink_unlock(tree, leaf, BLINK_SHARED);
		leaf = blink_lock_live(tree, next, BLINK_SHARED);
		if (cursor != NULL)
			cursor->path[0] = leaf;
		from = resume_rank(leaf, low, batch, first);
		last = blink_node_reaches(leaf, high);
		to = last ? clamped_rank(leaf, high) : leaf->count;
	}
	blink_leave(tree, leaf, BLINK_SHARED);
	return from >= to;
}

/* There are no left links, so each leaf is found by the min of the one before. */
static bool
scan_backward(BlinkTree *tree, BlinkCursor *cursor, const Cut *low, Cut high,
			  TreeBatch *batch)
{
	uint8_t boundary[TREE_MAX_ENTRY];

	for (;;)
	{
		BlinkNode *leaf = blink_locate(tree, 0, &high, BLINK_SHARED, cursor);
		TreeKey min = blink_key_bytes(leaf->min);
		bool last = cut_compare(min, low) <= 0;
		uint32_t from = last ? clamped_rank(leaf, low) : 0;
		uint32_t to = blink_node_rank(leaf, &high).index;

		while (from < to && key_emit(batch, blink_node_key(leaf, to - 1)))
			to--;
		key_copy(boundary, min);
		high = cut_below((TreeKey){boundary, min.length});
		blink_leave(tree, leaf, BLINK_SHARED);
		if (last || from < to)
			return from >= to;
	}
}

bool
blink_scan(Tree *base, BlinkCursor *cursor, const TreeRange *range, bool backward,
		   TreeBatch *batch)
{
	Cut low;
	Cut high;

	if (!cuts_of_range(range, &low, &high))
		return true;
	if (backward)
		return scan_backward((BlinkTree *) base, cursor, &low, high, batch);
	return scan_forward((BlinkTree *) base, cursor, &low, &high, batch);
}

bool
blink_lookup(Tree *tree, const uint8_t *prefix, uint32_t length, TreeBatch *batch)
{
	Cut low = {prefix, length, CUT_AT};
	Cut high = {prefix, length, CUT_AFTER};

	return scan_forward((BlinkTree *) tree, NULL, &low, &high, batch);
}
