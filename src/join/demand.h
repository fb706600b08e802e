/*
 * demand.h
 *	  Whether all of a batched join's rows will be asked for.
 *
 * The planner can't say.  It plans a CTE without its readers, and never learns that a
 * client or a function will fetch only some rows.  So this looks at the running plan.
 */
#ifndef ART_JOIN_DEMAND_H
#define ART_JOIN_DEMAND_H

#include "executor/execdesc.h"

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

/* A call of ExecutorRun(). */
typedef struct JoinRun
{
	QueryDesc *query; /* NULL outside any */
	uint64 count;
} JoinRun;

/* Note the call that is running.  Returns the last, to put back even after an error. */
extern JoinRun join_demand_set_run(JoinRun run);

/* For a join that is running.  A cursor's may change from one fetch to the next. */
extern JoinDemand join_demand(JoinScanState *join);

#endif
