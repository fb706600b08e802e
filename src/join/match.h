/*
 * match.h
 *	  Sorting a join's clauses into the keys of an index and the filters of a batched
 *	  join.
 */
#ifndef ART_JOIN_MATCH_H
#define ART_JOIN_MATCH_H

#include "join/problem.h"

/*
 * Each JoinMatch that there is.  The inner relation is an ordinary or partitioned table.
 */
extern List *join_find_matches(const JoinProblem *problem);

/* A join search makes many, of which few come to have a path. */
extern void join_match_free(JoinMatch *match);

#endif
