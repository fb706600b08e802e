/*
 * chain.c
 *	  Searching a Bw-Tree's delta chains, and listing their items.
 */
#include "bwtree/chain.h"

/* The part of a base that the deltas passed so far leave to be searched (4.4). */
typedef struct Window
{
	uint32_t from;
	uint32_t to;
} Window;

/* The newest delta of each key, in order: S_present and S_deleted together (3.1). */
typedef struct Changes
{
	uint32_t count;
	const BwDelta *deltas[BW_MAX_DEPTH(0)];
} Changes;

ALWAYS_INLINE int
compare_delta(const BwDelta *delta, const Cut *cut, uint64_t head)
{
	if (slot_head(delta->slot) != head)
		return slot_head(delta->slot) < head ? -1 : 1;
	return cut_compare(bw_delta_key(delta), cut);
}

/* Deltas come in no order, so this is written not to branch. */
ALWAYS_INLINE void
narrow(Window *window, const BwDelta *delta, bool before)
{
	uint32_t mask = -(uint32_t) before;
	uint32_t from = (slot_offset(delta->slot) + delta->in_base) & mask;
	uint32_t to = slot_offset(delta->slot) | mask;

	window->from = from > window->from ? from : window->from;
	window->to = to < window->to ? to : window->to;
}

/* The inserts, deletes and base that own a cut, below any split or merge. */
ALWAYS_INLINE const BwRecord *
branch_for(const BwRecord *head, const Cut *cut)
{
	if (head->kind <= BW_DELETE)
		return head;
	if (head->kind == BW_MERGE && cut_compare(bw_base_low(bw_last_base(head)), cut) <= 0)
		return &bw_last_base(head)->record;
	return head->next;
}

BwFound
bw_find(const BwNode *node, const Cut *cut)
{
	const BwRecord *record = branch_for(node->head, cut);
	const BwBase *base = record->base;
	SlotSearch search = bw_base_search(base, cut);
	Window window = {0, base->record.size};
	BwFound found = {0};

	for (; record != &base->record; record = record->next)
	{
		const BwDelta *delta = (const BwDelta *) record;
		int order = compare_delta(delta, cut, search.head);

		if (order == 0)
		{
			found.rank = (Rank){slot_offset(delta->slot), delta->in_base};
			if (record->kind == BW_INSERT)
				found.erased = (bool *) &record->erased;
			break;
		}
		narrow(&window, delta, order < 0);
	}
	if (record == &base->record)
	{
		found.rank = slots_search(search, window.from, window.to);
		if (found.rank.exact)
			found.erased = bw_base_erased(base, found.rank.index);
	}
	if (bw_has_erasures(node) && found.erased != NULL && shared_load(found.erased))
		found.erased = NULL;
	return found;
}

BwId
bw_route(const BwRecord *head, const Cut *cut)
{
	const BwRecord *record = branch_for(head, cut);
	const BwBase *base = record->base;
	Rank rank;

	/* The keys whose child a delta changed are just those of its interval (A.1, A.2). */
	for (; record != &base->record; record = record->next)
	{
		const BwInterval *interval = bw_delta_interval((const BwDelta *) record);

		if (cut_compare(interval->from, cut) <= 0 &&
			(interval->to.bytes == NULL || cut_compare(interval->to, cut) > 0))
			return ((const BwDelta *) record)->child;
	}
	rank = slots_search(bw_base_search(base, cut), 1, base->record.size);
	return bw_base_children(base)[rank.index + rank.exact - 1];
}

void
bw_view_add_item(BwView *view, BwItem item)
{
	view->pieces[view->npieces++] = (BwPiece){NULL, 0, 1, item};
	view->size++;
}

static inline void
add_segment(BwView *view, const BwBase *base, uint32_t from, uint32_t to)
{
	BwPiece *piece = &view->pieces[view->npieces];

	if (from >= to)
		return;
	piece->base = base;
	piece->from = from;
	piece->to = to;
	view->npieces++;
	view->size += to - from;
}

static inline void
add_unerased(BwView *view, const BwNode *node, const BwBase *base, uint32_t from,
			 uint32_t to)
{
	for (uint32_t i = from; bw_has_erasures(node) && i < to; i++)
	{
		if (shared_load(bw_base_erased(base, i)))
		{
			add_segment(view, base, from, i);
			from = i + 1;
		}
	}
	add_segment(view, base, from, to);
}

/* Add a delta in its place, unless a newer one has overridden it. */
static void
note_change(Changes *changes, const BwDelta *delta)
{
	Cut cut = cut_at(bw_delta_key(delta));
	uint32_t place = 0;

	/* Slots order deltas by head and then by offset.  Only equal slots need keys. */
	for (uint32_t i = 0; i < changes->count; i++)
	{
		const BwDelta *other = changes->deltas[i];
		int order;

		place += other->slot < delta->slot;
		if (other->slot != delta->slot)
			continue;
		order = cut_compare(bw_delta_key(other), &cut);
		if (order == 0)
			return;
		place += order < 0;
	}
	memmove(changes->deltas + place + 1, changes->deltas + place,
			(changes->count++ - place) * sizeof(const BwDelta *));
	changes->deltas[place] = delta;
}

/* Gather the deltas between two cuts, and return the base's items between them. */
static inline Window
replay(Changes *changes, const BwRecord *record, const Cut *low, const Cut *high)
{
	const BwBase *base = record->base;
	Window window = {0, base->record.size};
	SlotSearch lower = {.head = 0};
	SlotSearch upper = {.head = slot_head(UINT64_MAX)};

	if (low != NULL)
		lower = bw_base_search(base, low);
	if (high != NULL)
		upper = bw_base_search(base, high);

	for (; record != &base->record; record = record->next)
	{
		const BwDelta *delta = (const BwDelta *) record;
		uint64_t head = slot_head(delta->slot);

		if (head - lower.head > upper.head - lower.head)
			narrow(&window, delta, head < lower.head);
		else if (low != NULL && compare_delta(delta, low, lower.head) < 0)
			narrow(&window, delta, true);
		else if (high != NULL && compare_delta(delta, high, upper.head) >= 0)
			narrow(&window, delta, false);
		else
			note_change(changes, delta);
	}

	if (low != NULL)
		window.from = slots_search(lower, window.from, window.to).index;
	if (high != NULL)
		window.to = slots_search_near(upper, window.from, window.to);
	return window;
}

/* The deltas' offsets cut the base into segments, which need no sorting (4.3). */
static void
collect_branch(BwView *view, const BwNode *node, const BwRecord *record, const Cut *low,
			   const Cut *high)
{
	Changes changes;
	Window window;

	changes.count = 0;
	window = replay(&changes, record, low, high);
	for (uint32_t i = 0; i < changes.count; i++)
	{
		const BwDelta *delta = changes.deltas[i];

		add_unerased(view, node, record->base, window.from, slot_offset(delta->slot));
		window.from = slot_offset(delta->slot) + delta->in_base;
		if (delta->record.kind == BW_INSERT &&
			!(bw_has_erasures(node) && shared_load(&delta->record.erased)))
			bw_view_add_item(view, (BwItem){bw_delta_key(delta), delta->child});
	}
	add_unerased(view, node, record->base, window.from, window.to);
}

void
bw_view_collect(BwView *view, const BwNode *node, const Cut *low, const Cut *high)
{
	const BwRecord *head = node->head;

	bw_view_clear(view);
	if (head->kind == BW_SPLIT)
	{
		Cut end = cut_below(bw_high(head));

		collect_branch(view, node, head->next, low, high != NULL ? high : &end);
	}
	else if (head->kind == BW_MERGE)
	{
		const BwBase *right = bw_last_base(head);
		bool starts_left = low == NULL || cut_compare(bw_base_low(right), low) > 0;
		bool ends_right = high == NULL || cut_compare(bw_base_low(right), high) < 0;

		if (starts_left)
			collect_branch(view, node, head->next, low, ends_right ? NULL : high);
		if (ends_right)
			collect_branch(view, node, &right->record, starts_left ? NULL : low, high);
	}
	else
		collect_branch(view, node, head, low, high);
}

BwItem
bw_view_item(const BwView *view, uint32_t index)
{
	const BwPiece *piece = view->pieces;

	for (; index >= piece->to - piece->from; piece++)
		index -= piece->to - piece->from;
	if (piece->base == NULL)
		return piece->item;
	index += piece->from;
	return (BwItem){bw_base_key(piece->base, index),
					piece->base->record.level > 0 ? bw_base_children(piece->base)[index]
												  : BW_NO_ID};
}
