/*
 * lock_count.h
 *	  How many of our locks on shared memory this process holds.
 *
 * A signal handler may end a process at any instruction, and the count then tells the
 * server whether it is safe to go on.  So it rises before a lock is tried and falls
 * after it is released: it may be too high for a moment, but never too low.
 *
 * Only the server's build counts.  The others use threads, and have no exits to survive.
 */
#ifndef ART_SYNC_LOCK_COUNT_H
#define ART_SYNC_LOCK_COUNT_H

#include <stdint.h>

extern volatile uint32_t lock_count;

#ifdef ART_IN_SERVER

/* The fences bind only the compiler.  They pair with this process's signal handlers. */
static inline void
lock_count_up(void)
{
	lock_count++;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline void
lock_count_down(void)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	lock_count--;
}

#else
#define lock_count_up() ((void) 0)
#define lock_count_down() ((void) 0)
#endif

#endif
