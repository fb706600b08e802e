/*
 * cost.h
 *	  What a distinct scan costs.
 */
#ifndef ART_DISTINCT_COST_H
#define ART_DISTINCT_COST_H

#include "distinct/match.h"

/* The rows that a distinct scan may return, erring on the high side. */
extern double distinct_estimate_rows(PlannerInfo *root, const DistinctMatch *match);

/* Set the costs of a path that has its rows, and skips in this scan. */
extern void distinct_cost(PlannerInfo *root, const IndexPath *scan, Path *path);

#endif
