/*
 * terms.h
 *	  A scan's keys as conditions, kept from one rescan to the next.
 *
 * Private to this folder.
 */
#ifndef ART_KEY_TERMS_H
#define ART_KEY_TERMS_H

#include "key/condition.h"

/* One scan key, prepared. */
typedef struct KeyTerm
{
	int column;
	KeyCondition condition; /* for a row's member, the one on which it decides the row */

	/* Is it a row's member other than the last, and when does it leave it to the next? */
	bool continues;
	KeyCondition tie;

	/* If "saved", the key that it was prepared from, which has not changed since. */
	bool saved;
	ScanKeyData key;
	int16 argument_length;
	bool argument_by_value;
} KeyTerm;

typedef struct KeyTerms
{
	KeyTerm *terms;
	int count;
	int rounds;					 /* of key_terms_set(), counted up to 2 */
	MemoryContext saved_context; /* NULL until the second */
} KeyTerms;

/* Are the keys those of the last call of key_terms_set(), so that it need not be made? */
extern bool key_terms_unchanged(const KeyTerms *terms, const ScanKeyData *keys,
								int nkeys);

/*
 * Prepare the keys, which are as scankey.h leaves them.  What does not outlast the next
 * call is allocated in CurrentMemoryContext, and the rest under "home".  Start from all
 * zeroes.
 */
extern void key_terms_set(KeyTerms *terms, const KeySchema *schema,
						  const ScanKeyData *keys, int nkeys, MemoryContext home);

extern void key_terms_free(KeyTerms *terms);

#endif
