/*
 * cost.h
 *	  What a scan costs.
 */
#ifndef ART_PLANNER_COST_H
#define ART_PLANNER_COST_H

#include "nodes/pathnodes.h"

extern void am_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							 Cost *startup_cost, Cost *total_cost,
							 Selectivity *selectivity, double *correlation,
							 double *pages);

#endif
