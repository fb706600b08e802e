/*
 * explain.h
 *	  Showing an index-only scan's row comparisons as the query has them.
 */
#ifndef ART_ROWCOMPARE_EXPLAIN_H
#define ART_ROWCOMPARE_EXPLAIN_H

#include "executor/execdesc.h"

/* Call after ExecutorStart(), and after ExecutorFinish(). */
extern void rowcompare_after_start(QueryDesc *query, int flags);
extern void rowcompare_after_finish(QueryDesc *query);

#endif
