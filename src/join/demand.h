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

#include "join/state.h"

typedef enum JoinDemand
{
	DEMAND_ALL,
	DEMAND_FIRST_OR_ALL,
	DEMAND_SOME /* any row may be the last that is asked for */
} JoinDemand;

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

/* After that call: how many more rows are sure to be asked for, with the next one. */
extern uint64 join_demand_rows(const JoinScanState *join);

#endif
