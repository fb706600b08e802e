/*
 * plain_scan.h
 * 	  Taking a plain index scan where the planner has chosen a bitmap.
 *
 * A plain scan of ours overlaps its heap fetches, and a bitmap scan can't.  The plain one
 * takes over the bitmap's costs, so that every other choice stays what it is with a
 * btree.
 */
#ifndef ART_PLANNER_PLAIN_SCAN_H
#define ART_PLANNER_PLAIN_SCAN_H

#include "nodes/pathnodes.h"

/* Once a relation has all of its paths. */
extern void planner_prefer_plain_scans(PlannerInfo *root, RelOptInfo *rel);

#endif
