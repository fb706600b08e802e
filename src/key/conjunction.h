/*
 * conjunction.h
 *	  Conditions on several columns that must all hold.  Private to this folder.
 */
#ifndef ART_KEY_CONJUNCTION_H
#define ART_KEY_CONJUNCTION_H

#include "key/condition.h"
#include "key/search.h"

typedef struct KeyConjunction
{
	const KeySchema *schema;
	MemoryContext context; /* of all that is here */
	KeySearch search;

	KeyCondition *conditions;
	int nconditions; /* up to the last column that has one */
	int nsettled;	 /* leading columns that every entry to be tested satisfies */
	uint8 *skip_bytes;
	Size skip_capacity;
} KeyConjunction;

/* What it takes to try an operator on an entry.  Set the first two, and zero the rest. */
typedef struct KeyRechecker
{
	Relation index;
	MemoryContext home;
	MemoryContext scratch;
	KeyDecoder *decoder;
} KeyRechecker;

extern void key_rechecker_free(KeyRechecker *rechecker);

/* These allocate in CurrentMemoryContext, and keep pointers into the terms. */
extern void key_conjunction_init(KeyConjunction *conjunction, const KeySchema *schema);
extern void key_conjunction_add(KeyConjunction *conjunction, int column,
								const KeyCondition *term);

/* Make the search, after at least one term.  False, with none, if nothing can match. */
extern bool key_conjunction_finish(KeyConjunction *conjunction);

/* As key_filter_match(). */
extern bool key_conjunction_match(KeyConjunction *conjunction, KeyRechecker *rechecker,
								  const uint8 *entry, uint32 length, bool backward,
								  TreeBound *skip_to);

#endif
