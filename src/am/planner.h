/*
 * planner.h
 *	  What the cost estimate needs from the planner hook.
 */
#ifndef ART_AM_PLANNER_H
#define ART_AM_PLANNER_H

#include "nodes/pathnodes.h"
#include "utils/relcache.h"

/*
 * Correct the conditions and the order of a new path to what the index can serve.
 * Must be called before the path is costed or compared with any other.
 */
extern void planner_mend_path(PlannerInfo *root, IndexPath *path, Relation index);

#endif
