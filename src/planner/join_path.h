/*
 * join_path.h
 *	  Offering the planner a batched index join.
 */
#ifndef ART_PLANNER_JOIN_PATH_H
#define ART_PLANNER_JOIN_PATH_H

extern void join_path_install_hook(void);

#endif
