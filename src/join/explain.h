/*
 * explain.h
 *	  What EXPLAIN shows of a batched index join.
 */
#ifndef ART_JOIN_EXPLAIN_H
#define ART_JOIN_EXPLAIN_H

#include "compat.h"

/*
 * The node's counts are kept in these fields of its Instrumentation, for which it has no
 * other use, so that PostgreSQL adds up those of parallel workers.
 */
static inline double *
join_count_of_heap_fetches(Instrumentation *counts)
{
	return &counts->ntuples2;
}

static inline double *
join_count_of_batches(Instrumentation *counts)
{
	return &counts->nfiltered2;
}

extern void join_explain(CustomScanState *node, List *ancestors, ExplainState *state);

#endif
