/*
 * wait.h
 *	  Waits that serve interrupts, so the caller must be in no epoch and hold no page.
 */
#ifndef ART_SERVER_WAIT_H
#define ART_SERVER_WAIT_H

/* Sleep, but wake for the latch. */
extern void server_nap(long milliseconds);

/* One more step of waiting for a neighbour that should not be long.  Start "round" at 0.
 */
extern void server_wait_briefly(int *round);

#endif
