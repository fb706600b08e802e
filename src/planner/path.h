/*
 * path.h
 *	  Correcting a path to what the index can serve.
 */
#ifndef ART_PLANNER_PATH_H
#define ART_PLANNER_PATH_H

#include "nodes/pathnodes.h"
#include "utils/relcache.h"

/*
 * Correct the conditions and the order of a new path to what the index can serve.
 * Must be called before the path is costed or compared with any other.
 */
extern void planner_mend_path(PlannerInfo *root, IndexPath *path, Relation index);

#endif
