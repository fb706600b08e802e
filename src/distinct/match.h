/*
 * match.h
 *	  Finding the indexes whose leading columns are those of a query's DISTINCT.
 */
#ifndef ART_DISTINCT_MATCH_H
#define ART_DISTINCT_MATCH_H

#include "nodes/pathnodes.h"

typedef struct DistinctMatch
{
	IndexOptInfo *index;
	int ncolumns;	/* entries that agree in this many columns are duplicates */
	List *columns;	/* the expressions of those that WHERE does not hold to one value */
	List *pathkeys; /* the order to scan in, which has the row to keep first */
} DistinctMatch;

/* A DistinctMatch for each index of ours that can serve a table or a partition. */
extern List *distinct_find_matches(PlannerInfo *root, RelOptInfo *rel);

/* The IndexPaths that scan a match's index in its order.  There may be none. */
extern List *distinct_index_paths(PlannerInfo *root, const DistinctMatch *match);

#endif
