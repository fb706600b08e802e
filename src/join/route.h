/*
 * route.h
 *	  Which partitions of a batched join's inner table can hold a key.
 */
#ifndef ART_JOIN_ROUTE_H
#define ART_JOIN_ROUTE_H

#include "nodes/execnodes.h"

#include "join/plan.h"

typedef struct JoinRoute JoinRoute;

/*
 * The function that places the outer value of a key clause among partitions of this
 * strategy and opfamily; InvalidOid if the clause's operator is not their equality.
 */
extern Oid join_route_function(char strategy, Oid opfamily, Oid operator_oid);

/* For the plan's parent of this number.  It lasts as long as the query's memory. */
extern JoinRoute *join_route_create(const JoinPlan *plan, int number, EState *estate,
									int flags);

/*
 * Append the numbers of the plan's leaves that can match these values of its key clauses,
 * which are not null.  Returns the new count.
 */
extern int join_route_find(JoinRoute *route, const Datum *keys, int *leaves, int count);

#endif
