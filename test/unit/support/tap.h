/*
 * tap.h
 *	  Runs seeded tests and reports them in the Test Anything Protocol.
 *
 * Each test runs in a process of its own, so that a crash or a hang is one
 * failure, reported with the command that repeats it.  Every test program takes
 *
 *	--tree A,B	 only these trees
 *	--only A,B	 only these tests
 *	--seed N	 only this seed
 *	--scale N	 N times as many seeds
 *	--bail		 stop at the first failure
 *	--no-fork	 stay in one process, for a debugger
 */
#ifndef ART_TEST_TAP_H
#define ART_TEST_TAP_H

#include <inttypes.h>

#include "tree_list.h"

/* "kind" is NULL in a test that is about no tree. */
typedef void (*TestFunction)(const TreeKind *kind, uint64_t seed);

typedef struct Test
{
	const char *name;
	TestFunction function;
	uint32_t seeds;
	unsigned traits; /* run on the trees that have all of these, or NO_TREE */
} Test;

#define ANY_TREE 0U
#define NO_TREE (~0U)

#define lengthof(array) (sizeof(array) / sizeof((array)[0]))

/* Returns the exit status. */
extern int tap_main(int argc, char **argv, const Test *tests, size_t count);

/* Was one seed asked for?  Then a test can afford to say what it is doing. */
extern bool tap_replaying(void);

/* Count this seed as hung after so much more processor time, however busy the machine. */
extern void tap_limit_cpu(int seconds);

extern void tap_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
extern void tap_fail(const char *file, int line, const char *format, ...)
	__attribute__((noreturn, format(printf, 3, 4)));

#define FAIL(...) tap_fail(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void) 0 : FAIL("%s", #condition))
#define CHECK_EQUAL(got, expected) \
	tap_check_equal(__FILE__, __LINE__, #got, (int64_t) (got), (int64_t) (expected))

static inline void
tap_check_equal(const char *file, int line, const char *what, int64_t got,
				int64_t expected)
{
	if (got != expected)
		tap_fail(file, line, "%s is %" PRId64 ", not %" PRId64, what, got, expected);
}

/* Zeroed memory.  The shared kind is seen by children, and freed by munmap(). */
extern void *test_alloc(size_t size);
extern void *test_alloc_shared(size_t size);

#endif
