/*
 * encoding.h
 *	  Where a character ends, in the encodings whose later bytes can look like ASCII.
 */
#ifndef PORTABLE_ENCODING_H
#define PORTABLE_ENCODING_H

#include <stddef.h>

/* Takes any of PostgreSQL's names for a client encoding. */
extern void encoding_set(const char *name);

/*
 * How many bytes to take together at this place ahead in the input, which must not be its
 * end.  Where each byte of a character is outside ASCII, they are taken one by one.
 */
extern size_t encoding_length(size_t ahead);

#endif
