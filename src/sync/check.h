/*
 * check.h
 *	  Assertions, with or without PostgreSQL.
 *
 * ART_ASSERT() is live wherever ART_TESTING is defined, whether or not the server
 * was built with assertions of its own.  A failure aborts the process, since it
 * may hold a node's lock and so cannot raise an error.
 *
 * Otherwise the condition is compiled, so that it cannot go stale and what it
 * names counts as used, but it is never evaluated.  It must have no side effects.
 *
 * Never assert on what an optimistic reader has yet to validate.  Prefer
 * shared_peek() to shared_load() in a condition.
 */
#ifndef ART_SYNC_CHECK_H
#define ART_SYNC_CHECK_H

#ifdef ART_TESTING

#include <stdio.h>
#include <stdlib.h>

static inline __attribute__((cold, noreturn)) void
art_assert_failed(const char *condition, const char *file, int line)
{
	fprintf(stderr, "art_index: %s:%d: assertion failed: %s\n", file, line, condition);
	abort();
}

#define ART_ASSERT(condition) \
	((condition) ? (void) 0 : art_assert_failed(#condition, __FILE__, __LINE__))

#else

#define ART_ASSERT(condition) ((void) (0 && (condition)))

#endif

#endif
