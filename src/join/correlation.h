/*
 * correlation.h
 *	  Allowing for outer rows that the planner may have missed.
 *
 * The planner multiplies the selectivities of a table's conditions, which gives too few
 * rows if its columns are correlated.  So does a generic plan's estimate, if a parameter
 * turns out to be a common value.  A hash join hardly minds, but a batched join's
 * work grows with each row.  Being cheaper than a nested loop, it would displace hash
 * joins that a btree would have kept.
 */
#ifndef ART_JOIN_CORRELATION_H
#define ART_JOIN_CORRELATION_H

#include "nodes/pathnodes.h"

/* How many times its estimated rows the outer side is to be charged for.  At least 1. */
extern double join_correlation_factor(PlannerInfo *root, const RelOptInfo *outer,
									  const RelOptInfo *inner);

#endif
