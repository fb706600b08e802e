/*
 * lock_count.c
 *	  How many of our locks on shared memory this process holds.
 */
#include "sync/lock_count.h"

volatile uint32_t lock_count;
