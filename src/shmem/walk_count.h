/*
 * walk_count.h
 *	  Counting the shared items that a process visits under a lock, in test builds only.
 */
#ifndef ART_SHMEM_WALK_COUNT_H
#define ART_SHMEM_WALK_COUNT_H

#ifdef ART_TESTING

/* Defined in test/backend. */
extern uint64 walk_count;

#define COUNT_VISIT() (walk_count++)

#else

#define COUNT_VISIT() ((void) 0)

#endif

#endif
