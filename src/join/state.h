/*
 * state.h
 *	  The part of a batched join's running state that other nodes and EXPLAIN look at.
 */
#ifndef ART_JOIN_STATE_H
#define ART_JOIN_STATE_H

#include "join/batch.h"

/*
 * Who counts the rows of a node, with nothing in between that can make more of them.
 * With neither a node nor the caller, nobody does.
 */
typedef struct JoinReader
{
	PlanState *node; /* a Limit, or a batched join */
	bool caller;	 /* of ExecutorRun(), beyond that Limit if there is one */
	bool stops;		 /* that Limit may be stopped by the caller */
} JoinReader;

/* It starts as zeros. */
typedef struct JoinScanState
{
	CustomScanState scan;

	/* demand.c's own. */
	bool examined;
	int stops; /* the ways in which its rows may cease to be asked for */
	JoinReader reader;

	uint64 cache_hits;
	JoinBatch batch;
} JoinScanState;

#endif
