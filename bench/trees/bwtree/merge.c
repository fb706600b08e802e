/*
 * merge.c
 *	  Merging a node of a Bw-Tree into its left neighbour (A.2, B).
 */
#include "bwtree/internal.h"

/*
 * One merge's remove and abort deltas, with all that a helper needs to finish it.
 * A helper came by a link that stage III removes, so its epoch keeps the separator
 * alive.  The frozen base may be gone after stage II, and is used only before it.
 */
typedef struct BwMerge
{
	BwRecord remove;
	BwRecord abort;
	BwId parent;
	BwId victim;
	BwBase *frozen; /* the victim's items */
	const BwDelta
		*separator; /* the parent's next head; its child is left of the victim */
} BwMerge;

/*
 * Find the node whose right sibling is the victim.  That may not be the parent's
 * previous child, which can have split.  False if there is none any more.
 */
static bool
find_neighbour(const BwTree *tree, BwId start, BwId victim, TreeKey low, BwNode *left)
{
	Cut cut = cut_below(low);

	for (BwId id = start; bw_load(tree, id, left) && left->head->kind != BW_REMOVE;)
	{
		id = bw_right(left->head);
		if (id == victim)
			return true;
		if (bw_reaches(left->head, &cut))
			break;
	}
	return false;
}

/*
 * Stages II and III, using *spare as the merge delta if the caller has one.  False
 * if they must wait.  While the abort delta stands, no other child of the parent can
 * be removed or take a merge; so if the victim has no neighbour, stage II is done.
 */
static bool
finish(BwTree *tree, const BwMerge *merge, BwMergeDelta **spare)
{
	const BwDelta *separator = merge->separator;
	BwNode parent = {merge->parent, (uintptr_t) &merge->abort, NULL};
	bool helping = *spare == NULL;
	BwNode left;

	while (find_neighbour(tree, separator->child, merge->victim, bw_delta_key(separator),
						  &left))
	{
		BwMergeDelta *delta = *spare;

		if (delta == NULL)
			delta = *spare = pool_alloc(tree->tree.pool, sizeof(BwMergeDelta));
		if (delta == NULL || bw_is_locked(&left))
			return false;
		*delta = (BwMergeDelta){bw_record_over(left.head, BW_MERGE), merge->frozen};
		delta->record.size += merge->frozen->record.size;
		delta->record.bytes += merge->frozen->record.bytes;
		if (bw_swap(tree, &left, &delta->record))
		{
			*spare = NULL;
			break;
		}
		SYNC_HOOK(SYNC_RESTART, NULL);
	}

	/* This fails only if somebody else has done it. */
	if (bw_swap(tree, &parent, &separator->record) && helping)
		BASELINE_COUNT(tree->counts.merges_helped);
	return true;
}

static void
free_spare(BwTree *tree, BwMergeDelta *spare)
{
	if (spare != NULL)
		pool_free(tree->tree.pool, spare, sizeof(BwMergeDelta));
}

bool
bw_help_merge(BwCall *call, const BwRecord *remove)
{
	BwMergeDelta *spare = NULL;
	bool finished = finish(call->tree, (const BwMerge *) remove, &spare);

	free_spare(call->tree, spare);
	return finished;
}

/* Is the node underfull, and the child of a parent in which a neighbour has room? */
static bool
is_mergeable(const BwTree *tree, const BwNode *parent, const BwNode *node)
{
	const BwRecord *head = node->head;
	TreeKey low = bw_low(head);
	Cut at = cut_at(low);
	Cut below = cut_below(low);
	BwNode left;

	if (head->bytes > BW_MERGE_BYTES + (head->level > 0 ? low.length : 0) ||
		parent->head == NULL || !bw_is_plain(parent) ||
		cut_compare(bw_low(parent->head), &at) == 0 || !bw_reaches(parent->head, &at) ||
		bw_route(parent->head, &at) != node->id)
		return false;
	if (!find_neighbour(tree, bw_route(parent->head, &below), node->id, low, &left) ||
		!bw_is_plain(&left))
		return false;

	/* Don't make a node that the next writer would split. */
	return head->size == 0 || (left.head->size + head->size <= BW_MAX_SIZE(head->level) &&
							   left.head->bytes + head->bytes <= BW_MAX_BYTES);
}

/*
 * Post the abort delta, and then stage I.  The first swap proves that the parent is
 * as is_mergeable() saw it, and the second that the node is.
 */
static bool
begin(BwCall *call, BwMerge *merge, const BwNode *parent, BwNode *node)
{
	BwTree *tree = call->tree;
	BwNode locked = *parent;
	const BwRecord *old = node->head;

	merge->abort = bw_record_over(parent->head, BW_ABORT);
	merge->remove = (BwRecord){.kind = BW_REMOVE, .level = old->level};
	if (!bw_swap(tree, &locked, &merge->abort))
		return false;
	if (!bw_swap(tree, node, &merge->remove))
	{
		bw_swap(tree, &locked, parent->head);
		BASELINE_COUNT(tree->counts.merges_withdrawn);
		return false;
	}
	bw_chain_dispose(tree->tree.pool, call->slot, old);
	return true;
}

/* All the memory is taken first, so that a merge, once begun, is sure to end. */
bool
bw_merge(BwCall *call, BwNode *parent, BwNode *node)
{
	BwTree *tree = call->tree;
	Pool *pool = tree->tree.pool;
	BwMerge plan = {.parent = parent->id, .victim = node->id};
	BwMergeDelta *spare = NULL;
	Backoff backoff = {0};
	BwMerge *merge = NULL;
	bool begun = false;
	BwView view;

	if (!is_mergeable(tree, parent, node))
		return false;
	plan.separator = bw_make_separator(call, parent, BW_DELETE,
									   (BwItem){bw_low(node->head), BW_NO_ID});
	if (plan.separator == NULL || !bw_may_retire(call))
		return false;
	bw_view_collect(&view, node, NULL, NULL);
	plan.frozen = bw_build(call, &view, bw_shape_of(node->head));
	if (plan.frozen == NULL)
		return false;
	spare = pool_alloc(pool, sizeof(BwMergeDelta));
	if (spare != NULL)
		merge = pool_alloc(pool, sizeof(BwMerge));
	if (merge != NULL)
	{
		*merge = plan;
		begun = begin(call, merge, parent, node);
	}

	if (begun)
	{
		while (!finish(tree, merge, &spare))
			backoff_wait(&backoff);
		bw_mapping_release(&tree->mapping, plan.victim);
		BASELINE_COUNT(tree->counts.merges);
	}
	else
		bw_chain_dispose(pool, NULL, &plan.frozen->record);
	free_spare(tree, spare);

	/* Even an abort delta that was withdrawn may have been seen. */
	if (merge != NULL)
		epoch_retire(call->slot, pool, merge, sizeof(BwMerge));
	return begun;
}
