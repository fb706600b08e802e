/*
 * hooks.h
 *	  Places where test builds watch or interrupt concurrent code.
 *
 * All of this compiles to nothing in a release build.
 *
 * ART_SYNC_HOOKS reports each shared access to sync_hook(), which the program
 * supplies: the deterministic scheduler switches threads there, and the
 * benchmark counts.  ART_STOP_POINTS reports named places to stop_point(),
 * where a test can park a backend in the middle of a race.
 */
#ifndef ART_SYNC_HOOKS_H
#define ART_SYNC_HOOKS_H

typedef enum SyncEvent
{
	SYNC_READ,	 /* about to read shared memory */
	SYNC_WRITE,	 /* about to write it */
	SYNC_WAIT,	 /* cannot go on until another thread does */
	SYNC_RESTART /* an optimistic operation starts again */
} SyncEvent;

#ifdef ART_SYNC_HOOKS
extern void sync_hook(SyncEvent event, const volatile void *address);
#define SYNC_HOOK(event, address) sync_hook(event, address)
#else
#define SYNC_HOOK(event, address) ((void) 0)
#endif

#ifdef ART_STOP_POINTS
extern void stop_point(const char *name);
#define STOP_POINT(name) stop_point(name)
#else
#define STOP_POINT(name) ((void) 0)
#endif

#endif
