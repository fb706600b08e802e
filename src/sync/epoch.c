/*
 * epoch.c
 *	  Deferred freeing of nodes that a reader may still be inside.
 *
 * Retiring reads no shared counter.  A node gets its epoch at the first
 * reclamation that finds it, which is later than its unlinking and so errs on
 * the safe side.
 */
#include "sync/epoch.h"

#include <stdlib.h>
#include <string.h>

size_t
epoch_domain_size(int nslots)
{
	return sizeof(EpochDomain) +
		   (size_t) nslots * (sizeof(EpochSlot) + EPOCH_RING_SIZE * sizeof(EpochRetired));
}

EpochDomain *
epoch_domain_init(void *memory, int nslots, EpochRelease release)
{
	EpochDomain *domain = memory;
	EpochRetired *rings = (EpochRetired *) &domain->slots[nslots];

	/* The rings are left untouched: most are never used. */
	memset(domain, 0, sizeof(EpochDomain) + (size_t) nslots * sizeof(EpochSlot));
	domain->epoch = 1;
	domain->release = release;
	domain->nslots = nslots;
	for (int i = 0; i < nslots; i++)
	{
		domain->slots[i].domain = domain;
		domain->slots[i].ring = rings + (size_t) i * EPOCH_RING_SIZE;
	}
	return domain;
}

void
epoch_retire(EpochSlot *slot, void *owner, void *node, size_t size)
{
	ART_ASSERT(node != NULL);
	if (epoch_room(slot) == 0)
		abort(); /* the tree broke its promise of EPOCH_RETIRES_PER_CALL */

	slot->ring[slot->head % EPOCH_RING_SIZE] = (EpochRetired){node, owner, size, 0};

	/* Publishes the item and the unlinking.  Pairs with the loads of head. */
	shared_store_release(&slot->head, slot->head + 1);
}

uint64_t
epoch_advance(EpochDomain *domain)
{
	/* Whoever enters a later epoch sees our unlinking.  See epoch_enter(). */
	return shared_fetch_add(&domain->epoch, 1);
}

uint64_t
epoch_oldest(EpochDomain *domain)
{
	uint64_t oldest = UINT64_MAX;

	/* Pairs with the fence in epoch_enter(). */
	shared_fence();
	for (int i = 0; i < domain->nslots; i++)
	{
		/* Pairs with epoch_enter() and epoch_exit(). */
		uint64_t entered = shared_load_acquire(&domain->slots[i].entered);

		if (entered != 0 && entered < oldest)
			oldest = entered;
	}
	return oldest;
}

void
epoch_reclaim(EpochSlot *slot)
{
	EpochDomain *domain = slot->domain;
	uint64_t head;
	uint64_t tail;
	uint64_t oldest;

	if (shared_load(&slot->head) == shared_load(&slot->tail) ||
		!mutex_try_lock(&slot->reclaiming))
		return;

	/* Pairs with epoch_retire(). */
	head = shared_load_acquire(&slot->head);
	ART_ASSERT(shared_peek(&slot->tail) <= slot->stamped && slot->stamped <= head);
	ART_ASSERT(head - shared_peek(&slot->tail) <= EPOCH_RING_SIZE);
	if (slot->stamped < head)
	{
		uint64_t epoch = epoch_advance(domain);

		while (slot->stamped < head)
			slot->ring[slot->stamped++ % EPOCH_RING_SIZE].epoch = epoch;
	}

	oldest = epoch_oldest(domain);
	for (tail = shared_load(&slot->tail); tail < head; tail++)
	{
		EpochRetired *item = &slot->ring[tail % EPOCH_RING_SIZE];

		if (item->epoch >= oldest)
			break;
		if (item->node != NULL)
			domain->release(item->owner, item->node, item->size);
	}

	/* Hands the items back.  Pairs with epoch_room(). */
	shared_store_release(&slot->tail, tail);
	mutex_unlock(&slot->reclaiming);
}

void
epoch_reclaim_all(EpochDomain *domain)
{
	for (int i = 0; i < domain->nslots; i++)
		epoch_reclaim(&domain->slots[i]);
}

bool
epoch_make_room(EpochSlot *slot)
{
	epoch_reclaim(slot);

	/* The room must last until epoch_prepare_write() next comes here. */
	if (epoch_room(slot) < EPOCH_RECLAIM_INTERVAL + EPOCH_RETIRES_PER_CALL)
		return false;
	slot->reclaimed_at = slot->head;
	return true;
}

void
epoch_forget(EpochDomain *domain, const void *owner)
{
	for (int i = 0; i < domain->nslots; i++)
	{
		EpochSlot *slot = &domain->slots[i];
		uint64_t head;

		/* Pairs with epoch_retire(), and with the end of epoch_reclaim(). */
		head = shared_load_acquire(&slot->head);
		if (head == shared_load_acquire(&slot->tail))
			continue;

		mutex_lock(&slot->reclaiming);
		for (uint64_t at = shared_load(&slot->tail); at < head; at++)
		{
			EpochRetired *item = &slot->ring[at % EPOCH_RING_SIZE];

			if (item->owner == owner)
				item->node = NULL;
		}
		mutex_unlock(&slot->reclaiming);
	}
}
