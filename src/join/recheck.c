/*
 * recheck.c
 *	  A batched join's inner side under EvalPlanQual.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/execPartition.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "compat.h"
#include "join/recheck.h"

struct JoinRecheck
{
	List *scans;
	int next; /* the one that is being read */
};

static bool
prunes_by_parameter(PlanState *node, void *unused)
{
	const PartitionPruneState *pruning =
		IsA(node, AppendState)		  ? ((AppendState *) node)->as_prune_state
		: IsA(node, MergeAppendState) ? ((MergeAppendState *) node)->ms_prune_state
									  : NULL;

	return (pruning != NULL && pruning->do_exec_prune) ||
		   planstate_tree_walker(node, prunes_by_parameter, unused);
}

/*
 * Had the outer side moved on, EvalPlanQual would look in the partition of a later row,
 * find nothing there, and skip the row that it was to test.
 */
bool
join_recheck_forbids_read_ahead(PlanState *join)
{
	return COMPAT_RECHECK_SHARES_PRUNING && join->state->es_rowmarks != NULL &&
		   !IsolationUsesXactSnapshot() && prunes_by_parameter(join, NULL);
}

/* These are the cases in which ExecScanFetch() does not read the table. */
static bool
is_supplied(const JoinPlan *plan, const EPQState *state)
{
	for (int i = 0; i < list_length(plan->leaves); i++)
	{
		Index number = join_plan_relid(plan, plan->leaves, i) - 1;

		if (state->relsubs_done[number] || state->relsubs_slot[number] != NULL ||
			state->relsubs_rowmark[number] != NULL)
			return true;
	}
	return false;
}

static PlanState *
begin_scan(const JoinPlan *plan, int leaf, const ScanState *join)
{
	EState *estate = join->ps.state;
	TupleDesc row = join->ss_ScanTupleSlot->tts_tupleDescriptor;
	int first = row->natts - list_length(plan->columns);
	Scan *scan = &makeNode(SeqScan)->scan;
	ListCell *cell;

	scan->scanrelid = join_plan_relid(plan, plan->leaves, leaf);
	foreach(cell, plan->columns)
	{
		int number = foreach_current_index(cell);
		Form_pg_attribute type = TupleDescAttr(row, first + number);
		AttrNumber column =
			join_plan_leaf_column(plan, exec_rt_fetch(scan->scanrelid, estate)->relid,
								  (AttrNumber) lfirst_int(cell));
		Var *variable = makeVar((int) scan->scanrelid, column, type->atttypid,
								type->atttypmod, type->attcollation, 0);

		scan->plan.targetlist = lappend(
			scan->plan.targetlist,
			makeTargetEntry((Expr *) variable, (AttrNumber) (number + 1), NULL, false));
	}
	return ExecInitNode(&scan->plan, estate, 0);
}

JoinRecheck *
join_recheck_begin(const JoinPlan *plan, ScanState *join)
{
	EState *estate = join->ps.state;
	MemoryContext caller;
	JoinRecheck *recheck;

	if (estate->es_epq_active == NULL || !is_supplied(plan, estate->es_epq_active))
		return NULL;
	caller = MemoryContextSwitchTo(estate->es_query_cxt);
	recheck = palloc0(sizeof(JoinRecheck));
	for (int i = 0; i < list_length(plan->leaves); i++)
		recheck->scans = lappend(recheck->scans, begin_scan(plan, i, join));
	MemoryContextSwitchTo(caller);
	return recheck;
}

void
join_recheck_end(JoinRecheck *recheck)
{
	ListCell *cell;

	foreach(cell, recheck->scans)
		ExecEndNode(lfirst(cell));
}

void
join_recheck_start(JoinRecheck *recheck)
{
	ListCell *cell;

	foreach(cell, recheck->scans)
		ExecReScan(lfirst(cell));
	recheck->next = 0;
}

bool
join_recheck_next(JoinRecheck *recheck, Datum *values, bool *isnull)
{
	for (; recheck->next < list_length(recheck->scans); recheck->next++)
	{
		TupleTableSlot *row = ExecProcNode(list_nth(recheck->scans, recheck->next));

		if (TupIsNull(row))
			continue;
		slot_getallattrs(row);
		memcpy(values, row->tts_values, sizeof(Datum) * row->tts_nvalid);
		memcpy(isnull, row->tts_isnull, sizeof(bool) * row->tts_nvalid);
		return true;
	}
	return false;
}
