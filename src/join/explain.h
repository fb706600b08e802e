/*
 * explain.h
 *	  What EXPLAIN shows of a batched index join.
 */
#ifndef ART_JOIN_EXPLAIN_H
#define ART_JOIN_EXPLAIN_H

#include "compat.h"

extern void join_explain(CustomScanState *node, List *ancestors, ExplainState *state);

#endif
