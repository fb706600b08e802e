/*
 * epoch_slot.h
 *	  Each process's slot among the epochs.
 */
#ifndef ART_SHMEM_EPOCH_SLOT_H
#define ART_SHMEM_EPOCH_SLOT_H

#include "sync/epoch.h"

/* NULL if the library was not preloaded. */
extern EpochDomain *shmem_epochs;

/* For hooks.c. */
extern void epoch_slot_request_memory(void);
extern void epoch_slot_start(void);

/* This process's slot, which is that of its PGPROC.  NULL until its first use. */
extern EpochSlot *MyEpochSlot;
extern EpochSlot *epoch_slot_assign(void);

static inline EpochSlot *
my_epoch_slot(void)
{
	return likely(MyEpochSlot != NULL) ? MyEpochSlot : epoch_slot_assign();
}

/* Is this process inside a tree call? */
static inline bool
epoch_slot_is_entered(void)
{
	return MyEpochSlot != NULL && shared_load(&MyEpochSlot->entered) != 0;
}

/*
 * Call first in any cleanup after an error or at an exit.  A backend serves interrupts
 * only between tree calls, but a background worker with PostgreSQL's default handler
 * of SIGTERM exits from wherever it is.  This leaves the epoch that it was in.  If it
 * held a lock, what that guards may be half changed, and this restarts the server.
 */
extern void epoch_slot_leave_trees(void);

#endif
