/*
 * cost.h
 *	  What a batched index join costs.
 */
#ifndef ART_JOIN_COST_H
#define ART_JOIN_COST_H

#include "join/match.h"

/* The part of a join's cost that is the same for each path of its outer side. */
typedef struct JoinCost
{
	const JoinMatch *match;
	Cost startup;
	Cost per_outer_row;
	Cost per_result_row;
	double fetches;			   /* of heap rows, for each outer row */
	double correlation_factor; /* of the outer side */
	double heap_pages;		   /* that those can be on */
} JoinCost;

/*
 * No credit is taken for the cache of repeated keys, so that Memoize wins where it
 * should.
 */
extern JoinCost join_cost_prepare(const JoinMatch *match);

/*
 * Would Memoize spare most outer rows the join filter?  Our cache spares none, and a
 * filter may be far dearer than its functions' declared cost.
 */
extern bool join_cost_yields_to_memoize(const JoinMatch *match, const Path *outer);

/* Set the costs of a path whose rows are set, given its outer side. */
extern void join_cost(const JoinCost *cost, const Path *outer, Path *path);

#endif
