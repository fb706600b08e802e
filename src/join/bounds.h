/*
 * bounds.h
 * 	  What a batched join's conditions on an index's later columns say of one leaf.
 *
 * They narrow each probe to a range of the column after the keys, and reject entries
 * before their rows are fetched.  The join's filters test them again, so they need not be
 * exact.
 */
#ifndef ART_JOIN_BOUNDS_H
#define ART_JOIN_BOUNDS_H

#include "nodes/execnodes.h"

#include "join/plan.h"
#include "key/filter.h"

typedef struct JoinBounds JoinBounds;

/* NULL if the plan has no such conditions.  Allocated in CurrentMemoryContext. */
extern JoinBounds *join_bounds_create(const JoinPlan *plan, PlanState *join,
									  Relation index);

/* What is to test each entry, once a range has been found; or NULL. */
extern KeyFilter *join_bounds_filter(const JoinBounds *bounds);

/* Parameters may have changed. */
extern void join_bounds_rewind(JoinBounds *bounds);

/*
 * The range that the outer row in the context's scan tuple allows the column after the
 * keys.  False if nothing can match.  It lasts until the context is reset.
 */
extern bool join_bounds_find(JoinBounds *bounds, ExprContext *context, TreeRange *range);

#endif
