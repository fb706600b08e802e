/*
 * planner.h
 *	  What the cost estimate needs from the planner hook.
 */
#ifndef ART_AM_PLANNER_H
#define ART_AM_PLANNER_H

#include "nodes/pathnodes.h"
#include "utils/relcache.h"

/*
 * Take from a new path the conditions and the order that the index cannot serve.
 * Must be called before the path is costed or compared with any other.
 */
extern void planner_trim_path(IndexPath *path, Relation index);

#endif
