/*
 * wait.h
 *	  Waits that serve interrupts, so the caller must be in no epoch and hold no page.
 */
#ifndef ART_SHMEM_WAIT_H
#define ART_SHMEM_WAIT_H

/* Sleep, but wake for the latch. */
extern void wait_nap(long milliseconds);

/*
 * One more step of waiting for a neighbour that should not be long.  Start "round" at 0.
 */
extern void wait_briefly(int *round);

#endif
