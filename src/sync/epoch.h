/*
 * epoch.h
 *	  Deferred freeing of nodes that a reader may still be inside.
 *
 * Each process owns a slot, and enters it for the length of one tree call.  A
 * writer retires the nodes that it unlinks into its slot's ring.  They are
 * freed, by any process, once all who had entered by then have left.
 *
 * The ring is of fixed size, so retiring never allocates, and a neighbour that
 * stalls inside a tree call makes writers wait rather than hoard memory.
 */
#ifndef ART_SYNC_EPOCH_H
#define ART_SYNC_EPOCH_H

#include "sync/backoff.h"
#include "sync/check.h"

#define EPOCH_RING_SIZE 1024

/* One tree call may retire this many nodes without asking epoch_room(). */
#define EPOCH_RETIRES_PER_CALL 128

typedef void (*EpochRelease)(void *owner, void *node, size_t size);

typedef struct EpochRetired
{
	void *node; /* NULL once its owner has been forgotten */
	void *owner;
	size_t size;
	uint64_t epoch;
} EpochRetired;

typedef struct EpochSlot
{
	_Alignas(SHARED_LINE_SIZE) uint64_t entered; /* an epoch, or 0 */
	struct EpochDomain *domain;
	EpochRetired *ring;

	/* Positions in the ring: tail <= stamped <= head. */
	uint64_t head;		   /* written by the slot's process alone */
	uint64_t reclaimed_at; /* likewise: head, when it last reclaimed */
	uint64_t stamped;	   /* under reclaiming */
	uint64_t tail;		   /* written under reclaiming */
	Mutex reclaiming;
} EpochSlot;

typedef struct EpochDomain
{
	_Alignas(SHARED_LINE_SIZE) uint64_t epoch;
	EpochRelease release;
	int nslots;
	EpochSlot slots[];
} EpochDomain;

extern size_t epoch_domain_size(int nslots);

/* "memory" holds epoch_domain_size() bytes and starts on a cache line. */
extern EpochDomain *epoch_domain_init(void *memory, int nslots, EpochRelease release);

/* Entries do not nest. */
static inline void
epoch_enter(EpochSlot *slot)
{
	/* The load pairs with epoch_advance(), the store with epoch_oldest(). */
	uint64_t epoch = shared_load_acquire(&slot->domain->epoch);

	ART_ASSERT(shared_peek(&slot->entered) == 0);
	shared_store_release(&slot->entered, epoch);

	/*
	 * Either a reclaimer sees this slot, or we see what was unlinked before
	 * it looked.  Pairs with the fence in epoch_oldest().
	 */
	shared_fence();
}

/* Also the way to clear the slot of a process that died. */
static inline void
epoch_exit(EpochSlot *slot)
{
	/* Our reads precede any free.  Pairs with epoch_oldest(). */
	shared_store_release(&slot->entered, 0);
}

/* How many more nodes the slot can retire. */
static inline uint64_t
epoch_room(const EpochSlot *slot)
{
	/* Pairs with the release of tail in epoch_reclaim(). */
	return EPOCH_RING_SIZE - (slot->head - shared_load_acquire(&slot->tail));
}

extern bool epoch_make_room(EpochSlot *slot);

#ifdef ART_TINY_NODES
#define EPOCH_RECLAIM_INTERVAL 1
#else
#define EPOCH_RECLAIM_INTERVAL 64
#endif

/* May a writer that is inside its epoch make another call, without leaving it? */
static inline bool
epoch_may_write_again(const EpochSlot *slot)
{
	return slot->head - slot->reclaimed_at < EPOCH_RECLAIM_INTERVAL;
}

/*
 * Call before entering to write.  False means that a stalled neighbour holds
 * the ring full: wait, and ask again.
 */
static inline bool
epoch_prepare_write(EpochSlot *slot)
{
	return epoch_may_write_again(slot) || epoch_make_room(slot);
}

/* The node must already be unreachable for anyone who enters from now on. */
extern void epoch_retire(EpochSlot *slot, void *owner, void *node, size_t size);

/* Free what can be freed, of one slot or of all.  Neither waits for a reader. */
extern void epoch_reclaim(EpochSlot *slot);
extern void epoch_reclaim_all(EpochDomain *domain);

/*
 * To free something that is not in a ring: unlink it, note epoch_advance(),
 * and free it once epoch_oldest() is greater.
 */
extern uint64_t epoch_advance(EpochDomain *domain);
extern uint64_t epoch_oldest(EpochDomain *domain);

/* Drop an owner's retired nodes unfreed.  It must retire no more. */
extern void epoch_forget(EpochDomain *domain, const void *owner);

#endif
