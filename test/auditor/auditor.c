/*
 * auditor.c
 *	  Another library with a utility hook, such as one for auditing has.
 *
 * It reports each statement before and after it runs, and refuses one whose text asks.
 * It also reports a commit that is not made as the session's user.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "tcop/utility.h"

PG_MODULE_MAGIC;

void _PG_init(void);

static ProcessUtility_hook_type next_hook;
static int depth;

static int
count_locks_on_users_relations(void)
{
	LockData *locks = GetLockStatusData();
	int count = 0;

	for (int i = 0; i < locks->nelements; i++)
		count += locks->locks[i].pid == MyProcPid &&
				 locks->locks[i].locktag.locktag_type == LOCKTAG_RELATION &&
				 locks->locks[i].locktag.locktag_field2 >= FirstNormalObjectId;
	return count;
}

static void
on_utility(PlannedStmt *plan, const char *query, bool read_only_tree,
		   ProcessUtilityContext context, ParamListInfo parameters,
		   QueryEnvironment *environment, DestReceiver *destination,
		   QueryCompletion *completion)
{
	const char *tag = CreateCommandName(plan->utilityStmt);
	bool reports =
		context == PROCESS_UTILITY_TOPLEVEL && strstr(query, "audited") != NULL;

	if (reports && strstr(query, "forbidden") != NULL)
		elog(ERROR, "the auditor refuses %s", tag);
	if (reports)
		elog(WARNING, "before %s, %d locks", tag, count_locks_on_users_relations());
	depth++;
	PG_TRY();
	{
		(next_hook != NULL ? next_hook : standard_ProcessUtility)(
			plan, query, read_only_tree, context, parameters, environment, destination,
			completion);
	}
	PG_FINALLY();
	{
		depth--;
	}
	PG_END_TRY();
	if (reports)
		elog(WARNING, "after %s", tag);
}

PG_FUNCTION_INFO_V1(auditor_trigger);

/* An event trigger that counts on being called from within the hook. */
Datum
auditor_trigger(PG_FUNCTION_ARGS)
{
	elog(WARNING, "trigger %s the hook", depth > 0 ? "inside" : "outside");
	PG_RETURN_NULL();
}

static void
on_transaction(XactEvent event, void *unused)
{
	if (event == XACT_EVENT_PRE_COMMIT && GetUserId() != GetOuterUserId())
		elog(WARNING, "commit as another user");
}

void
_PG_init(void)
{
	RegisterXactCallback(on_transaction, NULL);
	next_hook = ProcessUtility_hook;
	ProcessUtility_hook = on_utility;
}
