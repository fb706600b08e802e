/*
 * stubs.h
 *	  The little of the server that the fuzzed code calls.
 */
#ifndef ART_FUZZ_STUBS_H
#define ART_FUZZ_STUBS_H

#include "utils/relcache.h"

/* Good only for its name, in messages. */
extern Relation fuzz_index(void);

/*
 * Run a function, and free all that it allocated.  Returns the SQLSTATE of the
 * error that it raised, or 0.
 */
extern int fuzz_try(void (*function)(const uint8 *data, size_t size), const uint8 *data,
					size_t size);

#define FUZZ_REQUIRE(condition) \
	((condition) ? (void) 0 : fuzz_fail(#condition, __FILE__, __LINE__))

_Noreturn extern void fuzz_fail(const char *condition, const char *file, int line);

/* Each target defines this, for libFuzzer. */
extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
