/*
 * join_node.h
 *	  Making a batched index join's plan node from its path.
 */
#ifndef ART_PLANNER_JOIN_NODE_H
#define ART_PLANNER_JOIN_NODE_H

#include "nodes/extensible.h"

#include "planner/join_match.h"

/* A path with these methods has a JoinProblem and a JoinMatch in custom_private. */
extern const CustomPathMethods join_path_methods;

/* Can the node get each value that it needs, from the outer side or the table? */
extern bool join_node_can_supply(const JoinProblem *problem, const JoinMatch *match);

#endif
