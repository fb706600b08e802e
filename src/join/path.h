/*
 * path.h
 *	  Offering the planner a batched index join.
 */
#ifndef ART_JOIN_PATH_H
#define ART_JOIN_PATH_H

#include "nodes/pathnodes.h"

extern void join_path_define_setting(void);

/*
 * Add the paths that there are for one join.  The arguments are set_join_pathlist_hook's.
 */
extern void join_path_offer(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer,
							RelOptInfo *inner, JoinType type, JoinPathExtraData *extra);

#endif
