/*
 * size.h
 *	  The size that a btree would have in the place of one of our indexes.
 */
#ifndef ART_PLANNER_SIZE_H
#define ART_PLANNER_SIZE_H

#include "nodes/pathnodes.h"

/* Set info->pages and info->tree_height to a btree's, unless that has been done. */
extern void planner_size_as_btree(PlannerInfo *root, IndexOptInfo *info);

#endif
