/*
 * lock.c
 *	  Waiting for the B-link tree's reader-writer lock.
 */
#include "blink/lock.h"

void
blink_lock_contended(BlinkLock *lock, BlinkMode mode)
{
	uint32_t claim = mode == BLINK_SHARED ? 1 : BLINK_WRITER;
	Backoff backoff = {0};
	uint32_t word;

	/* Take back the first attempt, which the writer would otherwise wait for. */
	if (mode == BLINK_SHARED)
		shared_fetch_sub(&lock->word, 1);

	do
	{
		while ((word = shared_load(&lock->word)) & BLINK_WRITER)
			backoff_wait(&backoff);
	} while (!shared_compare_exchange(&lock->word, &word, word + claim));

	/* Pairs with the readers' blink_lock_release(). */
	while (mode == BLINK_EXCLUSIVE && shared_load_acquire(&lock->word) != BLINK_WRITER)
		backoff_wait(&backoff);
}
