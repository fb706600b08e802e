/*
 * relation.h
 *	  Describes our indexes to the planner in btree's terms.
 */
#ifndef ART_PLANNER_RELATION_H
#define ART_PLANNER_RELATION_H

#include "nodes/pathnodes.h"

/* Call from get_relation_info_hook, before any other library looks at the indexes. */
extern void planner_describe_indexes(PlannerInfo *root, RelOptInfo *rel);

#endif
