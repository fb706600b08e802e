/*
 * node.c
 * 	  The distinct scan: a node that tells the index scan below it when to skip.
 *
 * A row that the child returns is visible and has passed every filter, so the Unique
 * above would discard the later rows that share its leading columns.  The node only
 * spares the child from reading those.  All else is left to PostgreSQL's own nodes.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "am/scan.h"
#include "compat.h"
#include "distinct/node.h"

#define NODE_NAME "Distinct Scan"

typedef struct DistinctScanState
{
	CustomScanState scan;
	PlanState *child;
	int ncolumns;
	bool on_row; /* has the child returned a row, and not been rescanned since? */
} DistinctScanState;

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	DistinctScanState *self = (DistinctScanState *) node;
	PlanState *state = &node->ss.ps;
	const CustomScan *plan = (CustomScan *) state->plan;

	self->ncolumns = intVal(linitial(plan->custom_private));
	self->child = ExecInitNode(linitial(plan->custom_plans), estate, flags);
	node->custom_ps = list_make1(self->child);

	/* The child's slots are passed on as they are. */
	state->resultopsset = true;
	state->resultops = ExecGetResultSlotOps(self->child, &state->resultopsfixed);
}

/* The child begins its scan when it is first asked for a row. */
static IndexScanDesc
scan_of(PlanState *child)
{
	return IsA(child, IndexOnlyScanState) ? ((IndexOnlyScanState *) child)->ioss_ScanDesc
										  : castNode(IndexScanState, child)->iss_ScanDesc;
}

static TupleTableSlot *
next_row(CustomScanState *node)
{
	DistinctScanState *self = (DistinctScanState *) node;
	TupleTableSlot *slot;

	if (self->on_row)
		am_skip_duplicates(scan_of(self->child), self->ncolumns);
	slot = ExecProcNode(self->child);
	self->on_row = !TupIsNull(slot);
	return slot;
}

static void
rescan(CustomScanState *node)
{
	DistinctScanState *self = (DistinctScanState *) node;

	self->on_row = false;

	/* ExecReScan() does not pass changed parameters to a custom scan's children. */
	if (node->ss.ps.chgParam != NULL)
		UpdateChangedParamSet(self->child, node->ss.ps.chgParam);
	if (self->child->chgParam == NULL)
		ExecReScan(self->child);
}

static void
end_scan(CustomScanState *node)
{
	ExecEndNode(((DistinctScanState *) node)->child);
}

static void
explain_scan(CustomScanState *node, List *ancestors, ExplainState *state)
{
	ExplainPropertyInteger("Leading Columns", NULL,
						   ((DistinctScanState *) node)->ncolumns, state);
}

static const CustomExecMethods exec_methods = {.CustomName = NODE_NAME,
											   .BeginCustomScan = begin_scan,
											   .ExecCustomScan = next_row,
											   .EndCustomScan = end_scan,
											   .ReScanCustomScan = rescan,
											   .ExplainCustomScan = explain_scan};

static Node *
create_state(CustomScan *plan)
{
	DistinctScanState *self = palloc0(sizeof(DistinctScanState));

	NodeSetTag(self, T_CustomScanState);
	self->scan.methods = &exec_methods;
	return (Node *) self;
}

const CustomScanMethods distinct_scan_methods = {.CustomName = NODE_NAME,
												 .CreateCustomScanState = create_state};

/* The child tests the table's clauses, and computes the target list. */
static Plan *
create_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist,
			List *clauses, List *children)
{
	CustomScan *plan = makeNode(CustomScan);
	Plan *child = linitial(children);

	/* The planner puts a Result for pseudoconstant clauses above this node as well. */
	if (IsA(child, Result))
	{
		outerPlan(child)->targetlist = child->targetlist;
		child = outerPlan(child);
	}

	plan->scan.plan.targetlist = tlist;
	plan->custom_scan_tlist = copyObject(child->targetlist);
	plan->custom_plans = list_make1(child);
	plan->custom_private = path->custom_private;
	plan->methods = &distinct_scan_methods;
	return &plan->scan.plan;
}

const CustomPathMethods distinct_path_methods = {.CustomName = NODE_NAME,
												 .PlanCustomPath = create_scan};
