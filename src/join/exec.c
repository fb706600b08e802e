/*
 * exec.c
 *	  The batched index join: a nested loop that probes for many outer rows at once.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/clauses.h"
#include "utils/snapmgr.h"

#include "join/demand.h"
#include "join/exec.h"
#include "join/explain.h"
#include "join/read_ahead.h"
#include "join/recheck.h"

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
	ExprState *key_filter; /* run only with "recheck" */
	ExprState *inner_filter;
	ExprState *join_filter;
	Bitmapset *filter_params; /* that inner_filter and the fixed bounds use */
	bool filter_has_subplan;
	JoinRecheck *recheck; /* if the inner rows are EvalPlanQual's */
	bool row_by_row;	  /* each batch must be of one outer row */

	/* Since the last rescan. */
	JoinDemand demand; /* when the batch was read */
	ReadAhead ahead;
	bool has_returned; /* a row */

	int row;					 /* of the batch, which is being joined or was last */
	bool in_row;				 /* it may have more rows to give */
	bool matched;				 /* it has met an inner row */
	JoinProbes probes;			 /* that it has yet to make */
	const JoinCachedRow *cached; /* or else the next of its rows in the cache */
	JoinCacheEntry *filling; /* where the rows that it finds are to be kept, or NULL */
	JoinLeaf *leaf;			 /* whose rows are being read, or NULL */
	JoinLeaf *pinning;		 /* the only one that may hold pins */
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

	/*
	 * The user must be allowed to execute the keys' operators, even if they are not run.
	 */
	self->key_filter = ExecInitQual(self->plan.key_clauses, state);
	self->inner_filter = ExecInitQual(self->plan.inner_clauses, state);
	self->join_filter = ExecInitQual(self->plan.join_clauses, state);
	self->filter_params = pull_paramids(
		(Expr *) list_make2(self->plan.inner_clauses, self->plan.fixed_bounds));
	self->filter_has_subplan = contain_subplans((Node *) self->plan.inner_clauses);
	join_batch_init(&self->base.batch, &self->plan, &node->ss, flags);
	self->row_by_row = join_recheck_forbids_read_ahead(state);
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
 * Are outer rows that may not be needed worth reading?  It is asked once for each scan.
 */
static bool
may_read_ahead(JoinNode *self)
{
	if (self->ahead == AHEAD_UNKNOWN)
		self->ahead = join_ahead_is_harmless(&self->base.scan.ss.ps, &self->plan)
						  ? AHEAD_HARMLESS
						  : AHEAD_HARMFUL;
	return self->ahead == AHEAD_HARMLESS;
}

/*
 * How many outer rows to read next: those that are sure to be needed, or where it can do
 * no harm, half as many as have been used.
 */
static int
choose_batch_size(JoinNode *self)
{
	int growing = (int) Min(self->base.batch.rows_read / 2, PROBE_MAX_KEYS);
	int needed;

	self->demand = join_demand(&self->base);
	if (unlikely(self->row_by_row))
		return 1;
	if (self->demand == DEMAND_ALL ||
		(self->demand == DEMAND_FIRST_OR_ALL && self->has_returned))
		return PROBE_MAX_KEYS;

	/* Otherwise one outer row may give all the rows that are asked for. */
	needed = self->plan.single_match
				 ? (int) Min(join_demand_rows(&self->base), PROBE_MAX_KEYS)
				 : 1;
	if (growing > needed && (self->demand == DEMAND_FIRST_OR_ALL || may_read_ahead(self)))
		return growing;
	return needed;
}

static inline void
start_row(JoinNode *self, const JoinRow *row)
{
	JoinCacheState state = row->cached != NULL && self->recheck == NULL
							   ? row->cached->state
							   : CACHED_TOO_MANY;

	if (unlikely(self->recheck != NULL))
		join_recheck_start(self->recheck);
	self->probes = state == CACHED_ALL ? (JoinProbes){0} : row->probes;
	self->cached = state == CACHED_ALL ? row->cached->rows : NULL;
	self->filling = state == CACHED_NOT_YET ? row->cached : NULL;
	if (self->filling != NULL)
		join_cache_start(self->filling);
	self->base.cache_hits += state == CACHED_ALL;
	self->leaf = NULL;
	self->in_row = true;
	self->matched = false;
}

static inline void
end_row(JoinNode *self)
{
	if (self->filling != NULL)
		self->filling->state = CACHED_ALL;
	self->in_row = false;
}

static bool
next_outer_row(JoinNode *self)
{
	JoinBatch *batch = &self->base.batch;

	if (++self->row >= batch->nrows)
	{
		self->row = 0;
		if (self->recheck == NULL)
			self->recheck = join_recheck_begin(&self->plan, &self->base.scan.ss);
		if (!join_batch_read(batch, choose_batch_size(self)))
			return false;
	}
	start_row(self, &batch->rows[self->row]);
	return true;
}

/* Set the scan tuple's inner columns to the next row that has the outer row's key. */
static inline bool
next_probed_row(JoinNode *self, TupleTableSlot *slot)
{
	int width = self->base.batch.width;

	if (unlikely(self->recheck != NULL))
		return join_recheck_next(self->recheck, slot->tts_values + width,
								 slot->tts_isnull + width);
	for (;;)
	{
		JoinLeaf *leaf = self->leaf;
		const JoinProbe *probe;

		if (leaf != NULL)
		{
			uint64 before = leaf->heap_fetches;
			bool found =
				join_leaf_next(leaf, slot->tts_values + width, slot->tts_isnull + width);

			InstrCountTuples2(self, (double) (leaf->heap_fetches - before));
			if (found)
				return true;
		}
		if (self->probes.first == self->probes.end)
			return false;
		probe = &self->base.batch.probes[self->probes.first++];

		/* Each of very many partitions can't keep a pin. */
		if (self->pinning != probe->leaf)
			release_pins(self);
		self->leaf = self->pinning = probe->leaf;
		join_leaf_start(probe->leaf, probe->key);
	}
}

/* The same for a row that may be in the cache.  Sets *passes by the inner filter. */
static inline bool
next_inner_row(JoinNode *self, TupleTableSlot *slot, ExprContext *context, bool *passes)
{
	JoinCache *cache = self->base.batch.cache;

	if (self->cached != NULL)
	{
		self->cached = join_cache_load_row(cache, self->cached, slot);
		ExecStoreVirtualTuple(slot);
		*passes = true;
		return true;
	}
	if (!next_probed_row(self, slot))
		return false;

	ExecStoreVirtualTuple(slot);
	*passes = (self->recheck == NULL || ExecQual(self->key_filter, context)) &&
			  ExecQual(self->inner_filter, context);
	if (!*passes)
		InstrCountFiltered1(self, 1);
	else if (self->filling != NULL && !join_cache_add_row(cache, self->filling, slot))
		self->filling = NULL;
	return true;
}

/* Advance within the outer row.  Returns whether the scan tuple is a row of the join. */
static inline bool
step(JoinNode *self, TupleTableSlot *slot, ExprContext *context)
{
	JoinType type = self->plan.type;
	bool passes;

	/* A node above may have materialized the slot, so the outer part is set each time. */
	join_batch_load_row(&self->base.batch, self->row, slot);
	if (!next_inner_row(self, slot, context, &passes))
	{
		end_row(self);
		if (self->matched || (type != JOIN_LEFT && type != JOIN_ANTI))
			return false;
		if (self->demand == DEMAND_SOME)
			release_pins(self);
		memset(slot->tts_isnull + self->base.batch.width, true,
			   list_length(self->plan.columns));
		ExecStoreVirtualTuple(slot);
		return true;
	}

	if (!passes)
		return false;
	if (!ExecQual(self->join_filter, context))
	{
		InstrCountFiltered2(self, 1);
		return false;
	}
	self->matched = true;
	if (self->plan.single_match)
		end_row(self);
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

/*
 * A subquery may use parameters that do not show in the clause.  EvalPlanQual copies in
 * those of enclosing levels for each row, and does not mark them as changed.
 */
static bool
inner_filter_changes(const JoinNode *self)
{
	const PlanState *node = &self->base.scan.ss.ps;

	if (node->state->es_epq_active != NULL)
		return self->filter_has_subplan || self->filter_params != NULL;
	return node->chgParam != NULL &&
		   (self->filter_has_subplan || bms_overlap(node->chgParam, self->filter_params));
}

static void
rescan_join(CustomScanState *node)
{
	JoinNode *self = (JoinNode *) node;

	release_pins(self);
	join_batch_rewind(&self->base.batch);
	if (self->base.batch.cache != NULL && inner_filter_changes(self))
		join_cache_reset(self->base.batch.cache);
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
	JoinNode *self = (JoinNode *) node;

	if (self->recheck != NULL)
		join_recheck_end(self->recheck);
	join_batch_free(&self->base.batch);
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
