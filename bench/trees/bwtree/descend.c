/*
 * descend.c
 *	  The Bw-Tree's one traversal, which helps along and tidies as it goes.
 */
#include "bwtree/internal.h"

typedef enum BwOutcome
{
	ARRIVED,
	MOVED, /* the node split, so look at its range again */
	RESTART,
	BLOCKED /* restart, once another thread has made progress */
} BwOutcome;

/* A writer consolidates, splits or merges a node that needs it, as far as it can. */
static BwOutcome
maintain(BwCall *call, BwNode *parent, BwNode *node)
{
	if (!bw_is_plain(node) || node->head->depth >= BW_MAX_DEPTH(node->head->level))
		bw_consolidate(call, node, 0);
	if (!bw_is_plain(node))
		return ARRIVED;
	if (bw_is_oversize(node->head) && bw_split(call, parent, node))
	{
		bw_consolidate(call, node, 0);
		return MOVED;
	}
	if (call->merging && node->head->size <= BW_MERGE_SIZE(node->head->level) &&
		bw_merge(call, parent, node))
		return RESTART;
	return ARRIVED;
}

/* Pre-allocation lays a leaf's deltas, its base and the slots end to end (4.1). */
ALWAYS_INLINE void
prefetch_chain(const BwRecord *head)
{
	const char *start = (const char *) head + BW_PREFETCH_BYTES;
	const char *end = (const char *) (bw_base_slots(head->base) + head->size);

	if (head->kind <= BW_DELETE && head->level == 0 && start < end)
		baseline_prefetch(start, (size_t) (end - start));
}

/* Find the owner of a cut, at or to the right of a node. */
ALWAYS_INLINE BwOutcome
visit(BwCall *call, const Cut *cut, BwNode *parent, BwId id, BwNode *node)
{
	for (;;)
	{
		BwOutcome outcome = ARRIVED;
		bool reaches;

		if (!bw_load(call->tree, id, node))
			return RESTART;
		if (node->head->kind == BW_REMOVE)
			return bw_help_merge(call, node->head) ? RESTART : BLOCKED;

		prefetch_chain(node->head);
		reaches = bw_reaches(node->head, cut);
		if ((!reaches || node->head->kind == BW_SPLIT) &&
			bw_post_separator(call, parent, node))
			BASELINE_COUNT(call->tree->counts.splits_helped);
		if (!reaches)
		{
			id = bw_right(node->head);
			continue;
		}
		if (call->slot != NULL)
			outcome = maintain(call, parent, node);
		if (outcome != MOVED)
			return outcome;
	}
}

bool
bw_descend(BwCall *call, const Cut *cut, uint32_t level, BwNode *node)
{
	Backoff backoff = {0};

	for (;;)
	{
		/* Pairs with grow() in split.c. */
		BwId id = shared_load_acquire(&call->tree->root);
		BwNode parent = {id, 0, NULL};
		BwOutcome outcome;

		while ((outcome = visit(call, cut, &parent, id, node)) == ARRIVED)
		{
			if (node->head->level <= level)
				return node->head->level == level;
			parent = *node;
			id = bw_route(parent.head, cut);
		}
		if (outcome == BLOCKED)
			backoff_wait(&backoff);
		SYNC_HOOK(SYNC_RESTART, NULL);
	}
}
