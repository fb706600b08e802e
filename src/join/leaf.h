/*
 * leaf.h
 *	  One table on a batched join's inner side: the rows that match each key.
 */
#ifndef ART_JOIN_LEAF_H
#define ART_JOIN_LEAF_H

#include "nodes/execnodes.h"

#include "am/heap_fetch.h"
#include "join/bounds.h"
#include "join/plan.h"
#include "join/probe.h"

/* What was found out ahead of time about an entry's heap page. */
typedef struct JoinEntry
{
	bool all_visible;
	Buffer hint;
} JoinEntry;

/* What is held open for each of the plan's leaves, whether or not it is probed. */
typedef struct JoinTable
{
	Relation heap;
	Relation index; /* NULL under a plain EXPLAIN */
} JoinTable;

typedef struct JoinLeaf
{
	Relation heap;
	Relation index;
	bool index_only;
	bool first_only; /* most keys will be left after their first row */
	uint64 heap_fetches;

	/*
	 * For each inner column that is read, its number in the heap's or the index's tuple.
	 */
	int ncolumns;
	AttrNumber *columns;
	AttrNumber last_column;
	TupleTableSlot *slot; /* for the heap's tuples */
	KeyDecoder *decoder;  /* for the index's */

	int key;
	ProbeRun run;

	/*
	 * For the entries from the next up to "prepared", by their numbers in the probe's
	 * batch.  It is a ring, because a batch from the file may have many more.
	 */
	uint32 prepared;
	JoinEntry entries[SCANPOS_MAX_ENTRIES];

	Buffer map_buffer;
	HeapFetch fetch;
	JoinBounds *bounds; /* or NULL */
	Probe probe;
} JoinLeaf;

/* Open the relations of the plan's leaf of this number, as an index scan's start does. */
extern JoinTable join_table_open(const JoinPlan *plan, int number, EState *estate,
								 int flags);
extern void join_table_close(JoinTable table);

/* Get ready to probe that leaf.  The result is large, and lasts as long as the query. */
extern JoinLeaf *join_leaf_begin(const JoinPlan *plan, int number, JoinTable table,
								 PlanState *join);
extern void join_leaf_end(JoinLeaf *leaf);

/* Release the pins, which the next row takes again. */
extern void join_leaf_release(JoinLeaf *leaf);

/* Go to a key that was added to leaf->probe. */
extern void join_leaf_start(JoinLeaf *leaf, int key);

/* Set the inner columns to the key's next visible row.  They last until the next call. */
extern bool join_leaf_next(JoinLeaf *leaf, Datum *values, bool *isnull);

#endif
