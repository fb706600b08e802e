/*
 * level.h
 *	  What the planner's search for batched joins remembers of one query level.
 *
 * It is asked about each pair of relations that can be joined, so whatever does not
 * depend on the pair is worked out once.
 */
#ifndef ART_JOIN_LEVEL_H
#define ART_JOIN_LEVEL_H

#include "nodes/pathnodes.h"

typedef struct JoinLevel
{
	PlannerInfo *root;

	/*
	 * Reading outer rows ahead would change when functions are called or rows are locked,
	 * even if all the rows are needed.
	 */
	bool has_side_effects;

	/* Of JoinAccess.  GEQO frees each join that it tries, so they go in this context. */
	List *accesses;
	MemoryContext context;

	double *correlation_factors; /* for each table, or 0 until it is known */
} JoinLevel;

/* The result lasts as long as "root".  A later call may start it afresh. */
extern JoinLevel *join_level(PlannerInfo *root);

#endif
