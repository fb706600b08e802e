/*
 * server.h
 *	  Settings and shared memory: what the library sets up when it is loaded.
 */
#ifndef ART_SERVER_SERVER_H
#define ART_SERVER_SERVER_H

#include "utils/relcache.h"

#include "memory/arena.h"
#include "sync/epoch.h"
#include "sync/lock_count.h"

/* NULL if the library was not preloaded.  There are no trees then. */
extern Arena *server_arena;
extern EpochDomain *server_epochs;

/* Never raises an error for want of preloading. */
extern void server_init(void);

/* This process's slot. */
extern EpochSlot *server_claim_slot(void);
extern EpochSlot *server_slot_cache;

static inline EpochSlot *
server_slot(void)
{
	return likely(server_slot_cache != NULL) ? server_slot_cache : server_claim_slot();
}

/*
 * Call first in any cleanup after an error or at an exit.  A backend serves interrupts
 * only between tree calls, but a background worker with PostgreSQL's default handler
 * of SIGTERM exits from wherever it is.  This leaves the epoch that it was in.  If it
 * held a lock, what that guards may be half changed, and this restarts the server.
 */
extern void server_leave_trees(void);

/* What all trees together may still take, and may ever take. */
extern Size server_memory_room(void);
extern Size server_memory_limit(void);

/* Call after a tree has grown.  Warns once each time that the limit comes near. */
extern void server_watch_memory(void);

extern _Noreturn void server_report_full(Relation index);
extern void server_require_preload(void);

/* Sleep, but wake for the latch and serve interrupts. */
extern void server_nap(long milliseconds);

/* Waiting for a neighbour that should not be long: start "round" at 0. */
extern void server_wait_briefly(int *round);

/* replay.c */
extern void replay_install_hooks(void);

/* stop_point.c, in test builds */
extern void stop_point_define_setting(void);

#endif
