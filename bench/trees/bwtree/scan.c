/*
 * scan.c
 *	  The Bw-Tree's forward and backward iterators (3.2, C), and its lookup.
 */
#include "bwtree/internal.h"

/* These two are false if the batch fills. */
static inline bool
emit_forward(const BwView *view, TreeBatch *batch)
{
	for (uint32_t p = 0; p < view->npieces; p++)
	{
		const BwPiece *piece = &view->pieces[p];

		for (uint32_t i = piece->from; i < piece->to; i++)
		{
			if (!key_emit(batch, bw_piece_key(piece, i)))
				return false;
		}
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
