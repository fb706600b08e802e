/*
 * join_cost.h
 *	  What a batched index join costs.
 */
#ifndef ART_PLANNER_JOIN_COST_H
#define ART_PLANNER_JOIN_COST_H

#include "planner/join_match.h"

/* Set the costs of a path whose rows are set, given its outer side. */
extern void join_cost(const JoinProblem *problem, const JoinMatch *match,
					  const Path *outer, Path *path);

#endif
