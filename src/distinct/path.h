/*
 * path.h
 *	  Offering the planner a distinct scan.
 */
#ifndef ART_DISTINCT_PATH_H
#define ART_DISTINCT_PATH_H

#include "nodes/pathnodes.h"

extern void distinct_path_define_setting(void);

/* Add paths for DISTINCT.  The arguments are create_upper_paths_hook's at that stage. */
extern void distinct_path_offer(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output);

#endif
