/*
 * ring.h
 *	  This process's ring of retired nodes: waiting for room in it.
 */
#ifndef ART_SHMEM_RING_H
#define ART_SHMEM_RING_H

#include "datatype/timestamp.h"

#include "shmem/epoch_slot.h"

/*
 * Wait while a neighbour that has stalled inside a tree keeps our ring of retired nodes
 * full.  The functions that change a tree never wait for that, because their callers may
 * hold a page's lock, which holds off interrupts.  Release any such lock before this
 * call.
 */
extern void ring_await(void);

/* How long one task has waited for the ring.  Start with all zeroes. */
typedef struct RingWait
{
	TimestampTz deadline;
} RingWait;

/*
 * ring_await(), for replay and for cleanup after an error, which no query may
 * hold up for long.  It serves no interrupts, and returns false once all calls with this
 * RingWait have taken about a second.
 */
extern bool ring_await_briefly(RingWait *wait);

/* How much of the ring this process keeps free: see ring_reserve(). */
extern uint32 ring_reserved;

/*
 * While this is on, a change stalls when half of the ring is still free.  That half is
 * for taking entries out again, should the statement be cancelled as it waits.
 */
static inline void
ring_reserve(bool on)
{
	ring_reserved = on ? EPOCH_RING_SIZE / 2 : 0;
}

static inline bool
ring_has_room(void)
{
	EpochSlot *slot = my_epoch_slot();

	if (unlikely(epoch_room(slot) < ring_reserved))
	{
		epoch_reclaim(slot);
		if (epoch_room(slot) < ring_reserved)
			return false;
	}
	return epoch_prepare_write(slot);
}

#endif
