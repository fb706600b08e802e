/*
 * read_ahead.h
 *	  Whether a batched join can read outer rows that may never be needed.
 */
#ifndef ART_JOIN_READ_AHEAD_H
#define ART_JOIN_READ_AHEAD_H

#include "nodes/execnodes.h"

#include "join/plan.h"

/*
 * True only if reading more outer rows, and computing their keys, costs nothing but time
 * in proportion to their number: it can raise no error that depends on them, and take no
 * lock.  The outer side has given a row since it was last rescanned.
 */
extern bool join_ahead_is_harmless(PlanState *join, const JoinPlan *plan);

#endif
