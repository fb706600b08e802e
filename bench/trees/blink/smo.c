/*
 * smo.c
 *	  The B-link tree's structure modifications: requesting them, and running them.
 */
#include "blink/internal.h"

/* The caller holds both nodes exclusively, so that tickets agree on one order. */
static void
request(BlinkAgenda *agenda, BlinkSmoKind kind, BlinkNode *left, BlinkNode *right,
		BlinkKey *start)
{
	BASELINE_ASSERT(agenda->count < sizeof(agenda->smos) / sizeof(BlinkSmo));
	agenda->smos[agenda->count++] = (BlinkSmo){.kind = kind,
											   .left_ticket = left->next_ticket++,
											   .right_ticket = right->next_ticket++,
											   .left = left,
											   .right = right,
											   .start = blink_key_retain(start)};
}

bool
blink_add_item(BlinkTree *tree, BlinkAgenda *agenda, BlinkNode *node, uint32_t index,
			   const BlinkItem *item)
{
	BlinkNode *fresh;

	if (blink_node_insert(node, index, item))
		return true;

	/* The new node needs no lock: the only way to it is through this one. */
	fresh = blink_node_split(tree->tree.pool, node, index, item);
	if (fresh != NULL)
		request(agenda, BLINK_SMO_INSERT, node, fresh, fresh->min);
	return fresh != NULL;
}

/*
 * The deleted nodes in between may be unlinked as we pass, but no live node can
 * appear there, as only a split of this node could make one.
 */
void
blink_push_range(BlinkTree *tree, BlinkAgenda *agenda, BlinkNode *node, BlinkKey *start)
{
	Pool *pool = tree->tree.pool;
	BlinkNode *receiver = blink_lock_live(tree, node->next, BLINK_EXCLUSIVE);

	if (receiver->level > 0)
		blink_node_set_key(pool, receiver, 0, start);
	blink_node_set_range(pool, receiver, start, receiver->max);
	if (node->count == 0)
		node->state = BLINK_DELETED;
	else
		blink_node_set_range(pool, node, node->min, start);
	request(agenda, node->count == 0 ? BLINK_SMO_DELETE : BLINK_SMO_SHIFT, node, receiver,
			start);
	blink_unlock(tree, receiver, BLINK_EXCLUSIVE);
}

/* The caller holds the tree's lock exclusively. */
static void
set_root(BlinkTree *tree, BlinkNode *root)
{
	/* Pairs with the loads of searches that hold no lock yet. */
	shared_store_release(&tree->root, root);
}

static void
set_first_of_level(BlinkTree *tree, uint32_t level, BlinkNode *first)
{
	blink_lock(tree, &tree->anchors[level], BLINK_EXCLUSIVE);
	tree->anchors[level].next = first;
	blink_unlock(tree, &tree->anchors[level], BLINK_EXCLUSIVE);
}

/*
 * Lock the parent that owns an SMO's start.  If its nodes are at the top level,
 * take the tree's lock, which guards the root pointer, and return NULL.
 */
static BlinkNode *
lock_parent(BlinkTree *tree, const BlinkSmo *smo)
{
	Cut cut = cut_at(blink_key_bytes(smo->start));
	uint32_t level = smo->left->level;

	for (;;)
	{
		BlinkNode *parent = blink_locate(tree, level + 1, &cut, BLINK_EXCLUSIVE, NULL);

		if (parent != NULL)
			return parent;
		blink_lock_acquire(&tree->lock, BLINK_EXCLUSIVE);
		if (shared_load(&tree->root)->level == level)
			return NULL;
		blink_lock_release(&tree->lock, BLINK_EXCLUSIVE);
		SYNC_HOOK(SYNC_RESTART, NULL);
	}
}

static void
unlock_parent(BlinkTree *tree, BlinkNode *parent)
{
	if (parent != NULL)
		blink_leave(tree, parent, BLINK_EXCLUSIVE);
	else
		blink_lock_release(&tree->lock, BLINK_EXCLUSIVE);
}

/* Put a new root over the old one and a second child.  False if out of memory. */
static bool
grow(BlinkTree *tree, const BlinkItem *second)
{
	BlinkNode *old = shared_load(&tree->root);
	BlinkKey *least = tree->anchors[0].min;
	BlinkItem first = {blink_key_bytes(least), least, old};
	BlinkNode *root = NULL;

	if (old->level + 1 < BLINK_MAX_HEIGHT)
		root = blink_node_create(tree->tree.pool, old->level + 1);
	if (root == NULL)
		return false;
	root->posted = true;
	blink_node_set_range(tree->tree.pool, root, least, NULL);
	blink_node_insert(root, 0, &first);
	blink_node_insert(root, 1, second);
	set_first_of_level(tree, root->level, root);
	set_root(tree, root);
	return true;
}

static void
run_insert(BlinkTree *tree, BlinkAgenda *agenda, const BlinkSmo *smo)
{
	BlinkItem item = {blink_key_bytes(smo->start), smo->start, smo->right};
	Cut cut = cut_at(item.bytes);
	BlinkNode *parent = lock_parent(tree, smo);

	if (parent == NULL)
		smo->right->posted = grow(tree, &item);
	else
		smo->right->posted = blink_add_item(tree, agenda, parent,
											blink_node_rank(parent, &cut).index, &item);
	unlock_parent(tree, parent);
}

/*
 * Lower the receiver's separator to the SMO's start.  Tickets have seen to it
 * that the receiver is the next child after the one that owns that key.
 */
static void
lower_separator(BlinkTree *tree, BlinkAgenda *agenda, const BlinkSmo *smo, bool drop_left)
{
	Cut cut = cut_at(blink_key_bytes(smo->start));
	BlinkNode *parent = lock_parent(tree, smo);
	uint32_t index = blink_node_route(parent, &cut);
	bool last = index + 1 == parent->count;

	BASELINE_ASSERT(!smo->left->posted ||
					blink_node_cell(parent, index)->child == smo->left);
	BASELINE_ASSERT(last || blink_node_cell(parent, index + 1)->child == smo->right);
	if (!last)
		blink_node_set_key(tree->tree.pool, parent, index + 1, smo->start);
	if (drop_left)
		blink_node_remove(tree->tree.pool, parent, index);
	if (last)
		blink_push_range(tree, agenda, parent, smo->start);
	unlock_parent(tree, parent);
}

/* Give a deleted node's place to a receiver that has none. */
static void
hand_over_place(BlinkTree *tree, const BlinkSmo *smo)
{
	Cut cut = cut_at(blink_key_bytes(smo->start));
	BlinkNode *parent = lock_parent(tree, smo);

	if (parent == NULL)
		set_root(tree, smo->right);
	else
		blink_node_cell(parent, blink_node_route(parent, &cut))->child = smo->right;
	smo->right->posted = true;
	unlock_parent(tree, parent);
}

static void
run_delete_or_shift(BlinkTree *tree, BlinkAgenda *agenda, const BlinkSmo *smo)
{
	bool drop_left = smo->kind == BLINK_SMO_DELETE && smo->left->posted;

	if (smo->right->posted)
		lower_separator(tree, agenda, smo, drop_left);
	else if (drop_left)
		hand_over_place(tree, smo);

	if (smo->kind == BLINK_SMO_DELETE)
	{
		blink_open(tree, smo->left->level, BLINK_EXCLUSIVE);
		blink_lock(tree, smo->left, BLINK_EXCLUSIVE);
		blink_lock(tree, smo->right, BLINK_EXCLUSIVE);
		request(agenda, BLINK_SMO_UNLINK, smo->left, smo->right, NULL);
		blink_unlock(tree, smo->right, BLINK_EXCLUSIVE);
		blink_leave(tree, smo->left, BLINK_EXCLUSIVE);
	}
}

/*
 * Lock the last live node before a deleted one, or the level's anchor.  If that
 * node is deleted meanwhile, the answer lies too far to the right.
 */
static BlinkNode *
lock_live_before(BlinkTree *tree, BlinkNode *deleted)
{
	BlinkNode *node;
	BlinkKey *boundary;
	Cut cut;

	blink_open(tree, deleted->level, BLINK_SHARED);
	node = blink_lock_live(tree, deleted, BLINK_SHARED);
	boundary = blink_key_retain(node->min);
	blink_leave(tree, node, BLINK_SHARED);

	cut = cut_below(blink_key_bytes(boundary));
	if (cut.length > 0)
		node = blink_locate(tree, deleted->level, &cut, BLINK_EXCLUSIVE, NULL);
	else
	{
		node = &tree->anchors[deleted->level];
		blink_open(tree, node->level, BLINK_EXCLUSIVE);
		blink_lock(tree, node, BLINK_EXCLUSIVE);
	}
	blink_key_release(tree->tree.pool, boundary);
	return node;
}

/* False if the nodes before this one changed while we looked for them. */
static bool
try_unlink(BlinkTree *tree, BlinkNode *deleted)
{
	BlinkNode *previous = lock_live_before(tree, deleted);
	bool on_course = true;

	while (on_course && previous->next != deleted)
	{
		BlinkNode *next = previous->next;

		on_course = next != NULL;
		if (on_course)
		{
			blink_unlock(tree, previous, BLINK_EXCLUSIVE);
			previous = next;
			blink_lock(tree, previous, BLINK_EXCLUSIVE);
			on_course = previous->state == BLINK_DELETED;
		}
	}
	if (on_course)
	{
		/* Its own link stays, for those who are still on their way through it. */
		blink_lock(tree, deleted, BLINK_EXCLUSIVE);
		baseline_will_write(&previous->next, sizeof(BlinkNode *));
		previous->next = deleted->next;
		deleted->state = BLINK_UNLINKED;
		blink_node_release_keys(tree->tree.pool, deleted);
		blink_unlock(tree, deleted, BLINK_EXCLUSIVE);
	}
	blink_leave(tree, previous, BLINK_EXCLUSIVE);
	return on_course;
}

/*
 * A writer that runs other people's SMOs may exceed its share of the epoch ring,
 * and cannot wait for room from inside an epoch.  The excess is left for later.
 */
static void
retire(BlinkTree *tree, EpochSlot *slot, BlinkNode *node)
{
	/* The epoch ring publishes this before the node can be freed. */
	shared_fetch_add(&tree->retirements, 1);

	/* The exchange pairs with the push below. */
	node->next_garbage = shared_load(&tree->garbage) == NULL
							 ? NULL
							 : shared_exchange(&tree->garbage, NULL);
	while (node != NULL)
	{
		BlinkNode *rest = node->next_garbage;

		if (epoch_room(slot) > 0)
			epoch_retire(slot, tree->tree.pool, node, BLINK_NODE_SIZE);
		else
		{
			node->next_garbage = NULL;
			while (!shared_compare_exchange(&tree->garbage, &node->next_garbage, node))
				SYNC_HOOK(SYNC_RESTART, NULL);
		}
		node = rest;
	}
}

/*
 * Take off a root that has one child and no sibling.  If it has no ticket
 * outstanding, every other node of its level has been unlinked.
 */
static BlinkNode *
try_deroot(BlinkTree *tree)
{
	BlinkNode *root;
	bool redundant = false;

	blink_lock_acquire(&tree->lock, BLINK_EXCLUSIVE);
	root = shared_load(&tree->root);
	if (root->level > 0)
	{
		blink_lock(tree, root, BLINK_EXCLUSIVE);

		/* The load pairs with the end of blink_run_smo(). */
		redundant = root->count == 1 && root->next == NULL &&
					root->next_ticket == shared_load_acquire(&root->next_served);
		if (redundant)
		{
			root->state = BLINK_DEROOTED;
			blink_node_release_keys(tree->tree.pool, root);
			set_root(tree, blink_node_cell(root, 0)->child);
		}
		blink_unlock(tree, root, BLINK_EXCLUSIVE);
		if (redundant)
			set_first_of_level(tree, root->level, NULL);
	}
	blink_lock_release(&tree->lock, BLINK_EXCLUSIVE);
	return redundant ? root : NULL;
}

bool
blink_run_smo(BlinkTree *tree, EpochSlot *slot, BlinkAgenda *agenda)
{
	BlinkSmo smo = agenda->smos[0];

	/* These pair with the additions below, made for the earlier tickets. */
	if (shared_load_acquire(&smo.left->next_served) != smo.left_ticket ||
		shared_load_acquire(&smo.right->next_served) != smo.right_ticket)
		return false;
	memmove(agenda->smos, agenda->smos + 1, --agenda->count * sizeof(BlinkSmo));

	if (smo.kind == BLINK_SMO_INSERT)
		run_insert(tree, agenda, &smo);
	else if (smo.kind != BLINK_SMO_UNLINK)
		run_delete_or_shift(tree, agenda, &smo);
	else
	{
		while (!try_unlink(tree, smo.left))
			SYNC_HOOK(SYNC_RESTART, NULL);
	}
	BASELINE_COUNT(tree->smos_run[smo.kind]);
	blink_key_release(tree->tree.pool, smo.start);
	shared_fetch_add(&smo.left->next_served, 1);
	shared_fetch_add(&smo.right->next_served, 1);

	/* Whatever leaves the root with one child ends with an unlink. */
	if (smo.kind == BLINK_SMO_UNLINK)
	{
		for (BlinkNode *gone = smo.left; gone != NULL; gone = try_deroot(tree))
			retire(tree, slot, gone);
	}
	return true;
}
