/*
 * weights.h
 * 	  A string's first level under a collation of the C library.
 *
 * strxfrm() can't give a key, as it disagrees with strcoll() on some pairs of strings.
 * But both first compare the weights of the letters, with case, accents and usually
 * punctuation left out, and on that they agree.  So strings whose first levels differ
 * sort as those do.  Strings with the same one can be ordered only by strcoll().
 *
 * A first level is stored in a code that keeps its order, and in which most ASCII letters
 * and digits stand for their own weights.  That is on disk: it can change only with the
 * file's format.
 */
#ifndef ART_KEY_WEIGHTS_H
#define ART_KEY_WEIGHTS_H

#include "tree/tree.h"

/* The most bytes of a first level that are kept, in all of an entry's columns. */
#define KEY_MAX_LEVEL 512

typedef struct KeyWeights KeyWeights;

/*
 * NULL if the collation sorts by bytes, or is not glibc's, or has rules that we can't
 * vouch for.  The result lasts as long as the process.
 */
extern const KeyWeights *key_weights_of(Oid collation);

/* Changes if any character's weights do, and not otherwise with the library's version. */
extern uint32 key_weights_fingerprint(const KeyWeights *weights);

/*
 * Write a string's first level, cut off at "limit" bytes, and return its length.  It has
 * no zero byte.  "level" has room for KEY_WRITER_SLACK more.
 */
extern uint32 key_first_level(const KeyWeights *weights, TreeKey string, uint32 limit,
							  uint8 *level);

#endif
