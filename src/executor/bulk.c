/*
 * bulk.c
 *	  Telling the access method which statements may hold entries back.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "tcop/utility.h"

#include "am/pending.h"
#include "compat.h"
#include "executor/bulk.h"

static ExecutorRun_hook_type next_run;
static ExecutorFinish_hook_type next_finish;
static ProcessUtility_hook_type next_utility;

typedef struct RunCall
{
	QueryDesc *query;
	ScanDirection direction;
	uint64 count;
	bool once;
} RunCall;

static void
call_run(void *argument)
{
	const RunCall *call = argument;

	compat_executor_run(next_run != NULL ? next_run : standard_ExecutorRun, call->query,
						call->direction, call->count, call->once);
}

/* An upsert kills a row that it has just inserted, if it then meets a conflict. */
static bool
only_adds_rows(const PlannedStmt *plan)
{
	return plan->commandType != CMD_SELECT && plan->commandType != CMD_DELETE &&
		   !plan->hasModifyingCTE && IsA(plan->planTree, ModifyTable) &&
		   ((const ModifyTable *) plan->planTree)->onConflictAction == ONCONFLICT_NONE;
}

static void
on_run(QueryDesc *query, ScanDirection direction, uint64 count COMPAT_ONCE_PARAMETER)
{
	RunCall call = {query, direction, count, COMPAT_ONCE};
	bool may_hold = only_adds_rows(query->plannedstmt);

	if (may_hold || pending_is_active)
		pending_run(call_run, &call, may_hold ? query->estate->es_query_cxt : NULL);
	else
		call_run(&call);
}

static void
call_finish(void *query)
{
	(next_finish != NULL ? next_finish : standard_ExecutorFinish)(query);
}

static void
on_finish(QueryDesc *query)
{
	if (pending_is_active)
		pending_run(call_finish, query, NULL);
	else
		call_finish(query);
}

typedef struct UtilityCall
{
	PlannedStmt *plan;
	const char *query;
	bool read_only_tree;
	ProcessUtilityContext context;
	ParamListInfo parameters;
	QueryEnvironment *environment;
	DestReceiver *destination;
	QueryCompletion *completion;
} UtilityCall;

static void
call_utility(void *argument)
{
	const UtilityCall *call = argument;

	(next_utility != NULL ? next_utility : standard_ProcessUtility)(
		call->plan, call->query, call->read_only_tree, call->context, call->parameters,
		call->environment, call->destination, call->completion);
}

static void
on_utility(PlannedStmt *plan, const char *query, bool read_only_tree,
		   ProcessUtilityContext context, ParamListInfo parameters,
		   QueryEnvironment *environment, DestReceiver *destination,
		   QueryCompletion *completion)
{
	UtilityCall call = {plan,		query,		 read_only_tree, context,
						parameters, environment, destination,	 completion};
	bool may_hold =
		IsA(plan->utilityStmt, CopyStmt) && ((CopyStmt *) plan->utilityStmt)->is_from;

	if (may_hold || pending_is_active)
		pending_run(call_utility, &call, may_hold ? CurrentMemoryContext : NULL);
	else
		call_utility(&call);
}

static void
on_transaction(XactEvent event, void *argument)
{
	if (!pending_is_active)
		return;
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		pending_end_transaction(true);
	else if (event == XACT_EVENT_ABORT)
		pending_end_transaction(false);
}

void
bulk_install_hooks(void)
{
	next_run = ExecutorRun_hook;
	ExecutorRun_hook = on_run;
	next_finish = ExecutorFinish_hook;
	ExecutorFinish_hook = on_finish;
	next_utility = ProcessUtility_hook;
	ProcessUtility_hook = on_utility;
	RegisterXactCallback(on_transaction, NULL);
}
