/*
 * exec.c
 *	  The batched index join: a nested loop that probes for many outer rows at once.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "join/batch.h"
#include "join/demand.h"
#include "join/exec.h"
#include "join/explain.h"
#include "join/read_ahead.h"

typedef enum ReadAhead
{
	AHEAD_UNKNOWN,
	AHEAD_HARMLESS,
	AHEAD_HARMFUL
} ReadAhead;

typedef struct JoinNode
{
	JoinScanState base;
	JoinPlan plan;
	ExprState *inner_filter;
	ExprState *join_filter;

	/* Since the last rescan. */
	JoinDemand demand; /* when the batch was read */
	ReadAhead ahead;
	bool has_returned; /* a row */

	int row;	  /* of the batch, which is being joined or was last */
	bool in_row;  /* it may have more rows to give */
	bool matched; /* it has met an inner row */
	int next_probe;
	JoinLeaf *leaf;	   /* whose rows are being read, or NULL */
	JoinLeaf *pinning; /* the only one that may hold pins */

	JoinBatch batch;
} JoinNode;

static void
begin_join(CustomScanState *node, EState *estate, int flags)
{
	JoinNode *self = (JoinNode *) node;
	PlanState *state = &node->ss.ps;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	self->plan = join_plan_unpack((CustomScan *) state->plan);
	if (!(flags & (EXEC_FLAG_EXPLAIN_ONLY | EXEC_FLAG_WITH_NO_DATA)) &&
		!IsMVCCSnapshot(estate->es_snapshot))
		elog(ERROR, "a batched index join needs an MVCC snapshot");

	outerPlanState(state) = ExecInitNode(outerPlan(state->plan), estate, flags);

	/* These are never run, but the user must be allowed to execute their operators. */
	(void) ExecInitQual(self->plan.key_clauses, state);
	self->inner_filter = ExecInitQual(self->plan.inner_clauses, state);
	self->join_filter = ExecInitQual(self->plan.join_clauses, state);
	join_batch_init(&self->batch, &self->plan, &node->ss, flags);
	state->ps_ExprContext->ecxt_scantuple = slot;
	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
}

/* A cursor may stay where it is for long, and a pin would make VACUUM wait for it. */
static void
release_pins(JoinNode *self)
{
	if (self->pinning != NULL)
		join_leaf_release(self->pinning);
	self->pinning = NULL;
}

/*
 * How many outer rows to read next.  Unless all will be needed, that is at most half as
 * many as have been used, and just one if reading more could be noticed.
 */
static int
choose_batch_size(JoinNode *self)
{
	int growing = (int) Min(self->batch.rows_read / 2, PROBE_MAX_KEYS);

	self->demand = join_demand(&self->base);
	if (self->demand == DEMAND_ALL ||
		(self->demand == DEMAND_FIRST_OR_ALL && self->has_returned))
		return PROBE_MAX_KEYS;
	if (growing <= 1)
		return 1;
	if (self->demand == DEMAND_FIRST_OR_ALL)
		return growing;

	if (self->ahead == AHEAD_UNKNOWN)
		self->ahead = join_ahead_is_harmless(&self->base.scan.ss.ps, &self->plan)
						  ? AHEAD_HARMLESS
						  : AHEAD_HARMFUL;
	return self->ahead == AHEAD_HARMLESS ? growing : 1;
}

static bool
next_outer_row(JoinNode *self)
{
	if (++self->row >= self->batch.nrows)
	{
		Instrumentation *counts = self->base.scan.ss.ps.instrument;

		self->row = 0;
		if (!join_batch_read(&self->batch, choose_batch_size(self)))
			return false;
		if (counts != NULL)
			*join_count_of_batches(counts) += 1;
	}
	self->next_probe = self->row > 0 ? self->batch.probe_ends[self->row - 1] : 0;
	self->leaf = NULL;
	self->in_row = true;
	self->matched = false;
	return true;
}

/* Set the scan tuple's inner columns to the next row that has the outer row's key. */
static inline bool
next_inner_row(JoinNode *self, TupleTableSlot *slot)
{
	Instrumentation *counts = self->base.scan.ss.ps.instrument;
	int width = self->batch.width;

	for (;;)
	{
		JoinLeaf *leaf = self->leaf;
		const JoinProbe *probe;

		if (leaf != NULL)
		{
			uint64 before = leaf->heap_fetches;
			bool found =
				join_leaf_next(leaf, slot->tts_values + width, slot->tts_isnull + width);

			if (counts != NULL)
				*join_count_of_heap_fetches(counts) +=
					(double) (leaf->heap_fetches - before);
			if (found)
				return true;
		}
		if (self->next_probe == self->batch.probe_ends[self->row])
			return false;
		probe = &self->batch.probes[self->next_probe++];

		/* Each of very many partitions can't keep a pin. */
		if (self->pinning != probe->leaf)
			release_pins(self);
		self->leaf = self->pinning = probe->leaf;
		join_leaf_start(probe->leaf, probe->key);
	}
}

/* Advance within the outer row.  Returns whether the scan tuple is a row of the join. */
static inline bool
step(JoinNode *self, TupleTableSlot *slot, ExprContext *context)
{
	JoinType type = self->plan.type;

	/* A node above may have materialized the slot, so the outer part is set each time. */
	join_batch_load_row(&self->batch, self->row, slot);
	if (!next_inner_row(self, slot))
	{
		self->in_row = false;
		if (self->matched || (type != JOIN_LEFT && type != JOIN_ANTI))
			return false;
		if (self->demand == DEMAND_SOME)
			release_pins(self);
		memset(slot->tts_isnull + self->batch.width, true,
			   list_length(self->plan.columns));
		ExecStoreVirtualTuple(slot);
		return true;
	}

	ExecStoreVirtualTuple(slot);
	if (!ExecQual(self->inner_filter, context) || !ExecQual(self->join_filter, context))
		return false;
	self->matched = true;
	self->in_row = !self->plan.single_match;
	return type != JOIN_ANTI;
}

static TupleTableSlot *
execute_join(CustomScanState *node)
{
	JoinNode *self = (JoinNode *) node;
	PlanState *state = &node->ss.ps;
	ExprContext *context = state->ps_ExprContext;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	while (self->in_row || next_outer_row(self))
	{
		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		if (!step(self, slot, context))
			continue;
		if (ExecQual(state->qual, context))
		{
			self->has_returned = true;
			return state->ps_ProjInfo != NULL ? ExecProject(state->ps_ProjInfo) : slot;
		}
		InstrCountFiltered1(node, 1);
	}
	release_pins(self);
	return NULL;
}

static void
rescan_join(CustomScanState *node)
{
	JoinNode *self = (JoinNode *) node;

	release_pins(self);
	join_batch_rewind(&self->batch);
	self->in_row = false;
	self->ahead = AHEAD_UNKNOWN;
	self->has_returned = false;

	/* A child whose parameters have changed starts again by itself. */
	if (outerPlanState(node)->chgParam == NULL)
		ExecReScan(outerPlanState(node));
}

static void
end_join(CustomScanState *node)
{
	join_batch_free(&((JoinNode *) node)->batch);
	ExecEndNode(outerPlanState(node));
}

static const CustomExecMethods exec_methods = {.CustomName = JOIN_NODE_NAME,
											   .BeginCustomScan = begin_join,
											   .ExecCustomScan = execute_join,
											   .EndCustomScan = end_join,
											   .ReScanCustomScan = rescan_join,
											   .ExplainCustomScan = join_explain};

static Node *
create_state(CustomScan *plan)
{
	JoinNode *self = palloc0(sizeof(JoinNode));

	NodeSetTag(self, T_CustomScanState);
	self->base.scan.methods = &exec_methods;
	return (Node *) self;
}

const CustomScanMethods join_scan_methods = {JOIN_NODE_NAME, create_state};
