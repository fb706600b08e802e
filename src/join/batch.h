/*
 * batch.h
 *	  A batch of a join's outer rows, and the probes that they make.
 */
#ifndef ART_JOIN_BATCH_H
#define ART_JOIN_BATCH_H

#include "join/cache.h"
#include "join/leaf.h"
#include "join/route.h"

typedef struct JoinProbe
{
	JoinLeaf *leaf;
	int key; /* its number in the leaf's Probe */
} JoinProbe;

/* Where a key clause's outer value comes from. */
typedef struct JoinKey
{
	int column; /* of the outer row, counted from 0; or -1 */
	ExprState *expression;
} JoinKey;

/* Where an outer row's inner rows are to be found. */
typedef struct JoinRow
{
	JoinCacheEntry *cached; /* or NULL */
	JoinProbes probes;		/* unless it is CACHED_ALL; perhaps those of an earlier row */
} JoinRow;

typedef struct JoinBatch
{
	const JoinPlan *plan;
	ScanState *node;
	MemoryContext context; /* reset for each batch */

	int nkeys;
	JoinKey keys[INDEX_MAX_KEYS];
	Oid key_types[INDEX_MAX_KEYS];
	bool has_expressions;

	JoinRoute *route;  /* NULL unless the table is partitioned */
	int *routed;	   /* room for the numbers of all leaves */
	JoinTable *tables; /* for each leaf */
	JoinLeaf **leaves; /* each NULL until it is probed */
	List *active;	   /* those with keys of this batch */

	JoinCache *cache; /* or NULL */

	uint64 number;	  /* from 1, across rescans */
	uint64 rows_read; /* since the scan began */
	bool exhausted;

	/* Row i has its columns at i * width. */
	int nrows;
	int wanted; /* while they are being read */
	int width;
	Datum *values;
	bool *isnull;
	JoinRow rows[PROBE_MAX_KEYS];
	int nprobes;
	JoinProbe *probes;
} JoinBatch;

/* The node's outer child has been initialised. */
extern void join_batch_init(JoinBatch *batch, const JoinPlan *plan, ScanState *node,
							int flags);
extern void join_batch_free(JoinBatch *batch);

/* Get ready for the outer side to start again. */
extern void join_batch_rewind(JoinBatch *batch);

/* Replace the rows with up to "wanted" more, at most PROBE_MAX_KEYS.  False if none. */
extern bool join_batch_read(JoinBatch *batch, int wanted);

/*
 * Make a row the outer part of the scan tuple, which is cleared for the caller to store.
 */
static inline void
join_batch_load_row(const JoinBatch *batch, int row, TupleTableSlot *slot)
{
	ExecClearTuple(slot);
	for (int i = 0; i < batch->width; i++)
	{
		slot->tts_values[i] = batch->values[row * batch->width + i];
		slot->tts_isnull[i] = batch->isnull[row * batch->width + i];
	}
}

#endif
