/*
 * lock.h
 *	  The reader-writer lock behind the B-link tree's atomic blocks.
 *
 * A writer announces itself and then waits for readers to leave, so that they
 * cannot starve it.  Nobody may take a lock that they already hold.
 */
#ifndef ART_BENCH_BLINK_LOCK_H
#define ART_BENCH_BLINK_LOCK_H

#include "sync/backoff.h"

#define BLINK_WRITER (UINT32_C(1) << 31)

typedef enum BlinkMode
{
	BLINK_SHARED,
	BLINK_EXCLUSIVE
} BlinkMode;

/* The writer's bit and a count of readers.  Every change acquires and releases. */
typedef struct BlinkLock
{
	uint32_t word;
} BlinkLock;

extern void blink_lock_contended(BlinkLock *lock, BlinkMode mode);

static inline void
blink_lock_acquire(BlinkLock *lock, BlinkMode mode)
{
	uint32_t unlocked = 0;

	if (mode == BLINK_SHARED
			? (shared_fetch_add(&lock->word, 1) & BLINK_WRITER) != 0
			: !shared_compare_exchange(&lock->word, &unlocked, BLINK_WRITER))
		blink_lock_contended(lock, mode);
}

/* Not a store, as a reader that met the writer may still be in the count. */
static inline void
blink_lock_release(BlinkLock *lock, BlinkMode mode)
{
	shared_fetch_sub(&lock->word, mode == BLINK_SHARED ? 1 : BLINK_WRITER);
}

#endif
