/*
 * slot.h
 *	  Each process's slot among the epochs.
 */
#ifndef ART_SERVER_SLOT_H
#define ART_SERVER_SLOT_H

#include "sync/epoch.h"

/* NULL if the library was not preloaded. */
extern EpochDomain *server_epochs;

/* For startup.c. */
extern void server_request_slots(void);
extern void server_start_slots(void);

/* This process's slot, which is that of its PGPROC.  NULL until it is claimed. */
extern EpochSlot *server_slot_cache;
extern EpochSlot *server_claim_slot(void);

static inline EpochSlot *
server_slot(void)
{
	return likely(server_slot_cache != NULL) ? server_slot_cache : server_claim_slot();
}

/* Is this process inside a tree call? */
static inline bool
server_in_epoch(void)
{
	return server_slot_cache != NULL && shared_load(&server_slot_cache->entered) != 0;
}

/*
 * Call first in any cleanup after an error or at an exit.  A backend serves interrupts
 * only between tree calls, but a background worker with PostgreSQL's default handler
 * of SIGTERM exits from wherever it is.  This leaves the epoch that it was in.  If it
 * held a lock, what that guards may be half changed, and this restarts the server.
 */
extern void server_leave_trees(void);

#endif
