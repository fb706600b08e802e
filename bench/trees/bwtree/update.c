/*
 * update.c
 *	  Changing one node of a Bw-Tree: new deltas, and consolidation.
 */
#include "bwtree/internal.h"

/* The most that one step retires: a merged chain. */
#define RETIRES_PER_STEP 3

/* Restarts have no bound, and each may consolidate, so a call's share can run out. */
bool
bw_may_retire(BwCall *call)
{
	if (call->slot != NULL && epoch_room(call->slot) >= RETIRES_PER_STEP)
		return true;
	call->failure = TREE_STALLED;
	return false;
}

BwBase *
bw_build(BwCall *call, const BwView *view, BwShape shape)
{
	BwBase *base = bw_base_create(call->tree->tree.pool, view, shape);

	if (base == NULL)
		call->failure = TREE_NO_MEMORY;
	return base;
}

bool
bw_consolidate(BwCall *call, BwNode *node, size_t room)
{
	Pool *pool = call->tree->tree.pool;
	const BwRecord *old = node->head;
	BwShape shape = bw_shape_of(old);
	BwView view;
	BwBase *base;

	if (bw_is_locked(node) || !bw_may_retire(call))
		return false;
	baseline_prefetch(old->base, old->base->extent);
	shape.room = room;
	bw_view_collect(&view, node, NULL, NULL);
	base = bw_build(call, &view, shape);
	if (base == NULL)
		return false;
	if (!bw_swap(call->tree, node, &base->record))
	{
		bw_chain_dispose(pool, NULL, &base->record);
		return false;
	}
	bw_chain_dispose(pool, call->slot, old);
	BASELINE_COUNT(call->tree->counts.consolidations);
	return true;
}

/* Take room from a base's area (4.1).  If the delta's swap fails, the room is lost. */
static char *
claim(const BwNode *node, size_t room)
{
	BwBase *base = node->head->base;
	int32_t marker;

	if (!bw_is_plain(node) || node->head->depth >= BW_MAX_DEPTH(node->head->level) ||
		shared_load(&base->marker) < (int32_t) room)
		return NULL;
	marker = shared_fetch_sub(&base->marker, (int32_t) room) - (int32_t) room;
	return marker < 0 ? NULL : (char *) base - base->area + marker;
}

BwDelta *
bw_make_delta(BwCall *call, BwNode *node, BwKind kind, const Cut *cut, BwFound *found)
{
	TreeKey key = {cut->bytes, cut->length};
	size_t room = bw_delta_room(node->head->level, key.length);
	int change = kind == BW_INSERT ? 1 : -1;
	char *memory;
	BwDelta *delta;

	/* Every limit on the size of a base rests on this. */
	if (kind == BW_INSERT && bw_is_oversize(node->head))
		return NULL;

	memory = claim(node, room);
	if (memory == NULL && bw_consolidate(call, node, room))
	{
		*found = bw_find(node, cut);
		memory = claim(node, room);
	}
	if (memory == NULL)
		return NULL;

	baseline_will_write(memory, room);
	delta = (BwDelta *) (memory + room - bw_delta_size(key.length));
	delta->record = bw_record_over(node->head, kind);
	delta->record.size += change;
	delta->record.bytes += change * (int) key.length;
	delta->slot = key_head(key, node->head->base->skip) | found->rank.index;
	delta->child = BW_NO_ID;
	delta->length = (uint16_t) key.length;
	delta->in_base = found->rank.exact;
	key_copy(delta->key, key);
	return delta;
}

BwDelta *
bw_make_separator(BwCall *call, BwNode *parent, BwKind kind, BwItem item)
{
	Cut cut = cut_at(item.key);
	BwFound found = bw_find(parent, &cut);
	uint32_t next = kind == BW_DELETE;
	BwInterval *interval;
	BwDelta *delta;
	BwView view;

	if ((found.erased != NULL) == (kind == BW_INSERT))
		return NULL;
	delta = bw_make_delta(call, parent, kind, &cut, &found);
	if (delta == NULL)
		return NULL;

	interval = bw_delta_interval(delta);
	bw_view_collect(&view, parent, &cut, NULL);
	interval->to = next < view.size ? bw_view_item(&view, next).key : (TreeKey){NULL, 0};
	interval->from = bw_delta_key(delta);
	if (kind == BW_DELETE)
	{
		cut = cut_below(item.key);
		bw_view_collect(&view, parent, NULL, &cut);
		item = bw_view_item(&view, view.size - 1);
		interval->from = item.key;
	}
	delta->child = item.child;
	return delta;
}
