/*
 * search.h
 *	  What a scan must read.
 */
#ifndef ART_KEY_SEARCH_H
#define ART_KEY_SEARCH_H

#include "tree/tree.h"

typedef struct KeySearch
{
	/* Ascending and disjoint.  None if nothing can match. */
	const TreeRange *ranges;
	uint32 nranges;

	/* If each range is all that begins with some bytes, those bytes; else NULL. */
	const TreeKey *prefixes;

	/* Is each of those prefixes a whole key? */
	bool whole_keys;

	/* Does every entry in the ranges match?  If not, ask key_filter_match(). */
	bool exact;

	/* The columns in which matches may differ within a tie group: see ties.h. */
	uint32 ties;
} KeySearch;

#endif
