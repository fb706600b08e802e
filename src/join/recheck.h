/*
 * recheck.h
 *	  A batched join's inner side under EvalPlanQual.
 *
 * When a row that is to be locked or changed has been updated meanwhile, PostgreSQL runs
 * the plan again, with each scan giving only the row that it had given, in its latest
 * version.  Its own scan nodes know how, so the join makes one for each of its leaves.
 */
#ifndef ART_JOIN_RECHECK_H
#define ART_JOIN_RECHECK_H

#include "nodes/execnodes.h"

#include "join/plan.h"

typedef struct JoinRecheck JoinRecheck;

/*
 * NULL unless EvalPlanQual supplies the inner table's row, as it does not in a subquery.
 * That is not yet known when the join is initialised.
 */
extern JoinRecheck *join_recheck_begin(const JoinPlan *plan, ScanState *join);
extern void join_recheck_end(JoinRecheck *recheck);

/* Start again, for an outer row. */
extern void join_recheck_start(JoinRecheck *recheck);

/* Set all the inner columns to the next row, whatever its key. */
extern bool join_recheck_next(JoinRecheck *recheck, Datum *values, bool *isnull);

/* Must the outer side stay on the row that is being joined?  The node is initialised. */
extern bool join_recheck_forbids_read_ahead(PlanState *join);

#endif
