/*
 * key_lock.h
 *	  Locks hashed on a key, which put concurrent inserts of it in a line.
 *
 * A backend holds one at a time, and never while it waits for a transaction.
 * Unlike an LWLock, the wait can be cancelled; like one, an abort releases it.
 */
#ifndef ART_LOCK_KEY_LOCK_H
#define ART_LOCK_KEY_LOCK_H

#include "utils/relcache.h"

#include "tree/tree.h"

extern void key_lock_request_memory(void);
extern void key_lock_start(void);

extern void key_lock_acquire(Relation index, TreeKey key);
extern bool key_lock_is_held(void);

/*
 * Call before slow work.  If a lock is held, it goes on excluding inserts of its own key,
 * but no longer those that only hash to the same place.
 */
extern void key_lock_make_private(void);

/* Each does nothing if none is held. */
extern void key_lock_release(void);
extern void key_lock_at_abort(void);

#endif
