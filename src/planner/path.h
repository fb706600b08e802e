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
extern void planner_adjust_path(PlannerInfo *root, IndexPath *path, Relation index);

/*
 * Fill in reverse_sort and nulls_first, which btree's estimator reads.  PostgreSQL leaves
 * them out unless it finds a btree opfamily for every column, and so does an extension
 * that builds an IndexOptInfo without calling our hook.
 */
extern void planner_describe_directions(IndexOptInfo *info, Relation index);

#endif
