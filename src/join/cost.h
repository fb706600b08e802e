/*
 * cost.h
 *	  What a batched index join costs.
 */
#ifndef ART_JOIN_COST_H
#define ART_JOIN_COST_H

#include "join/match.h"

/* Set the costs of a path whose rows are set, given its outer side. */
extern void join_cost(const JoinProblem *problem, const JoinMatch *match,
					  const Path *outer, Path *path);

#endif
