/*
 * backoff.h
 *	  Waiting for another process, and the smallest lock built on that.
 *
 * There are more backends than cores, so the process being waited for may not
 * be running.  A waiter spins briefly, then yields, then sleeps.
 */
#ifndef ART_SYNC_BACKOFF_H
#define ART_SYNC_BACKOFF_H

#include "sync/check.h"
#include "sync/lock_count.h"
#include "sync/shared.h"

/* Start from {0} for each wait. */
typedef struct Backoff
{
	uint32_t rounds;
} Backoff;

extern void backoff_wait(Backoff *backoff);

/* A lock for a few instructions that cannot fail.  Zero is unlocked. */
typedef struct Mutex
{
	uint32_t held;
} Mutex;

/* For assertions.  A mutex does not record who holds it. */
static inline bool
mutex_is_held(const Mutex *mutex)
{
	return shared_peek(&mutex->held) != 0;
}

static inline bool
mutex_try_lock(Mutex *mutex)
{
	if (shared_load(&mutex->held) != 0)
		return false;

	/* The exchange pairs with the release in mutex_unlock(). */
	lock_count_up();
	if (shared_exchange(&mutex->held, 1) == 0)
		return true;
	lock_count_down();
	return false;
}

static inline void
mutex_lock(Mutex *mutex)
{
	Backoff backoff = {0};

	while (!mutex_try_lock(mutex))
		backoff_wait(&backoff);
}

static inline void
mutex_unlock(Mutex *mutex)
{
	ART_ASSERT(mutex_is_held(mutex));
	shared_store_release(&mutex->held, 0);
	lock_count_down();
}

#endif
