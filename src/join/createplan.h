/*
 * createplan.h
 *	  Making a batched index join's plan node from its path.
 */
#ifndef ART_JOIN_CREATEPLAN_H
#define ART_JOIN_CREATEPLAN_H

#include "nodes/extensible.h"

#include "join/match.h"

/* A path with these methods has a JoinMatch in custom_private. */
extern const CustomPathMethods join_path_methods;

/*
 * Can the node get each value that it needs, from the outer side or the table?  If so,
 * this sets match->columns to the table's columns that it must read.
 */
extern bool join_createplan_can_supply(JoinMatch *match);

#endif
