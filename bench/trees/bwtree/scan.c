/*
 * scan.c
 *	  The Bw-Tree's forward and backward iterators (3.2, C), and its lookup.
 */
#include "bwtree/internal.h"

/* A base's keys lie end to end.  Copy as many as fit, and return where that got to. */
static inline uint32_t
emit_segment(const BwPiece *piece, TreeBatch *batch)
{
	const uint64_t *slots = bw_base_slots(piece->base) + piece->from;
	uint32_t *offsets = batch->offsets + batch->count;
	uint32_t shift = offsets[0] - slot_offset(slots[0]);
	uint32_t count = piece->to - piece->from;

	if (count > batch->limit - batch->count)
		count = batch->limit - batch->count;
	while (slot_offset(slots[count]) + shift > batch->capacity)
		count--;
	for (uint32_t i = 1; i <= count; i++)
		offsets[i] = slot_offset(slots[i]) + shift;
	key_copy(batch->bytes + offsets[0],
			 (TreeKey){bw_base_key(piece->base, piece->from).bytes,
					   offsets[count] - offsets[0]});
	batch->count += count;
	return piece->from + count;
}

/* These two are false if the batch fills. */
static inline bool
emit_forward(const BwView *view, TreeBatch *batch)
{
	for (uint32_t p = 0; p < view->npieces; p++)
	{
		const BwPiece *piece = &view->pieces[p];

		if (piece->base != NULL ? emit_segment(piece, batch) < piece->to
								: !key_emit(batch, piece->item.key))
			return false;
	}
	return true;
}

static bool
emit_backward(const BwView *view, TreeBatch *batch)
{
	for (uint32_t p = view->npieces; p > 0; p--)
	{
		const BwPiece *piece = &view->pieces[p - 1];

		for (uint32_t i = piece->to; i > piece->from; i--)
		{
			if (!key_emit(batch, bw_piece_key(piece, i - 1)))
				return false;
		}
	}
	return true;
}

/* A merge may put passed keys in the next leaf, so each leaf is entered at the cut. */
static bool
scan_forward(BwCall *call, Cut low, const Cut *high, TreeBatch *batch)
{
	for (;;)
	{
		BwView view;
		BwNode leaf;
		bool last;

		bw_descend(call, &low, 0, &leaf);
		last = bw_reaches(leaf.head, high);
		if (!last)
			baseline_prefetch(leaf.head->base, leaf.head->base->extent);
		bw_view_collect(&view, &leaf, &low, last ? high : NULL);
		if (!emit_forward(&view, batch))
			return false;
		if (last)
			return true;
		low = cut_at(bw_high(leaf.head));
	}
}

static bool
scan_backward(BwCall *call, const Cut *low, Cut high, TreeBatch *batch)
{
	for (;;)
	{
		BwView view;
		BwNode leaf;
		bool last;

		bw_descend(call, &high, 0, &leaf);
		last = cut_compare(bw_low(leaf.head), low) <= 0;
		bw_view_collect(&view, &leaf, last ? low : NULL, &high);
		if (!emit_backward(&view, batch))
			return false;
		if (last)
			return true;
		high = cut_below(bw_low(leaf.head));
	}
}

bool
bw_scan(Tree *tree, const TreeRange *range, bool backward, TreeBatch *batch)
{
	BwCall call = {.tree = (BwTree *) tree};
	Cut low;
	Cut high;

	return !cuts_of_range(range, &low, &high) ||
		   (backward ? scan_backward(&call, &low, high, batch)
					 : scan_forward(&call, low, &high, batch));
}

bool
bw_lookup(Tree *tree, const uint8_t *prefix, uint32_t length, TreeBatch *batch)
{
	BwCall call = {.tree = (BwTree *) tree};
	Cut high = {prefix, length, CUT_AFTER};

	return scan_forward(&call, (Cut){prefix, length, CUT_AT}, &high, batch);
}
