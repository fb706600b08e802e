/*
 * agenda.c
 *	  Who runs the B-link tree's deferred SMOs: their requester, or a helper.
 */
#include "blink/internal.h"

/* Each waiting SMO can cost a search one step to the right, so few may wait. */
#ifdef ART_TINY_NODES
#define MAX_BACKLOG 2
#else
#define MAX_BACKLOG 16
#endif

/* Append the inbox to the agendas in hand, oldest first.  The caller is helping. */
static void
collect(BlinkTree *tree)
{
	/* Pairs with enqueue(). */
	BlinkAgenda *agenda = shared_exchange(&tree->inbox, NULL);
	BlinkAgenda **end = &tree->in_hand;

	while (*end != NULL)
		end = &(*end)->next;
	while (agenda != NULL)
	{
		BlinkAgenda *older = agenda->next;

		agenda->next = *end;
		*end = agenda;
		agenda = older;
	}
}

/*
 * Agendas are queued after their nodes are unlocked, and so not always in the
 * order of their tickets.  One that isn't ready is passed over, not waited for.
 */
static bool
help(BlinkTree *tree, EpochSlot *slot)
{
	bool progress = false;

	if (shared_load(&tree->backlog) == 0 || !mutex_try_lock(&tree->helping))
		return false;
	collect(tree);
	for (BlinkAgenda **link = &tree->in_hand; *link != NULL;)
	{
		BlinkAgenda *agenda = *link;

		while (agenda->count > 0 && blink_run_smo(tree, slot, agenda))
			progress = true;
		if (agenda->count > 0)
			link = &agenda->next;
		else
		{
			*link = agenda->next;
			pool_free(tree->tree.pool, agenda, sizeof(BlinkAgenda));
			shared_fetch_sub(&tree->backlog, 1);
		}
	}
	mutex_unlock(&tree->helping);
	return progress;
}

bool
blink_help(Tree *base, EpochSlot *slot)
{
	bool progress;

	if (!epoch_prepare_write(slot))
		return false;
	epoch_enter(slot);
	progress = help((BlinkTree *) base, slot);
	epoch_exit(slot);
	return progress;
}

/* Move an agenda's SMOs to the inbox, if there is memory for that. */
static void
enqueue(BlinkTree *tree, BlinkAgenda *agenda)
{
	BlinkAgenda *copy = pool_alloc(tree->tree.pool, sizeof(BlinkAgenda));

	if (copy == NULL)
		return;
	*copy = *agenda;
	agenda->count = 0;
	shared_fetch_add(&tree->backlog, 1);
	copy->next = shared_load(&tree->inbox);
	while (!shared_compare_exchange(&tree->inbox, &copy->next, copy))
		SYNC_HOOK(SYNC_RESTART, NULL);
}

void
blink_submit(BlinkTree *tree, EpochSlot *slot, BlinkAgenda *agenda)
{
	Backoff backoff = {0};

	if (tree->has_helper)
		enqueue(tree, agenda);

	/* The tickets before ours may be in the queue, and its helper may be away. */
	while (agenda->count > 0)
	{
		if (!blink_run_smo(tree, slot, agenda) && !help(tree, slot))
			backoff_wait(&backoff);
	}
	while (tree->has_helper && shared_load(&tree->backlog) > MAX_BACKLOG)
	{
		if (!help(tree, slot))
			backoff_wait(&backoff);
	}
}

void
blink_discard_agendas(BlinkTree *tree)
{
	collect(tree);
	while (tree->in_hand != NULL)
	{
		BlinkAgenda *agenda = tree->in_hand;

		for (uint32_t i = 0; i < agenda->count; i++)
			blink_key_release(tree->tree.pool, agenda->smos[i].start);
		tree->in_hand = agenda->next;
		pool_free(tree->tree.pool, agenda, sizeof(BlinkAgenda));
	}
}
