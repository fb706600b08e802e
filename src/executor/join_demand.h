/*
 * join_demand.h
 *	  Whether all of a batched join's rows will be asked for.
 *
 * The planner can't say.  It plans a CTE without its readers, and never learns that a
 * client or a function will fetch only some rows.  So this looks at the running plan.
 */
#ifndef ART_EXECUTOR_JOIN_DEMAND_H
#define ART_EXECUTOR_JOIN_DEMAND_H

#include "nodes/execnodes.h"

typedef enum JoinDemand
{
	DEMAND_ALL,
	DEMAND_FIRST_OR_ALL,
	DEMAND_SOME /* any row may be the last that is asked for */
} JoinDemand;

/* A batched join's state begins with this, which starts as zeros. */
typedef struct JoinScanState
{
	CustomScanState scan;
	bool examined;
	int stops; /* the ways in which its rows may cease to be asked for */
} JoinScanState;

extern void join_demand_install_hook(void);

/* For a join that is running.  A cursor's may change from one fetch to the next. */
extern JoinDemand join_demand(JoinScanState *join);

#endif
