/*
 * event_trigger.c
 *	  Firing event triggers for REINDEX (METHOD ...), and foreseeing PostgreSQL's own.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/event_trigger.h"
#include "commands/trigger.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/evtcache.h"

#include "compat.h"
#include "ddl/event_trigger.h"

/* The functions of the triggers that fire for a statement, in their order. */
static List *
functions_to_fire(EventTriggerEvent event, Node *statement)
{
	char passed_over = SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA
						   ? TRIGGER_FIRES_ON_ORIGIN
						   : TRIGGER_FIRES_ON_REPLICA;
	List *functions = NIL;
	ListCell *cell;

	foreach(cell, compat_event_triggers_enabled() ? EventCacheLookup(event) : NIL)
	{
		const EventTriggerCacheItem *trigger = lfirst(cell);

		if (trigger->enabled != passed_over &&
			(bms_is_empty(trigger->tagset) ||
			 bms_is_member(CreateCommandTag(statement), trigger->tagset)))
			functions = lappend_oid(functions, trigger->fnoid);
	}
	return functions;
}

int
event_trigger_count_at_start(Node *statement)
{
	return list_length(functions_to_fire(EVT_DDLCommandStart, statement));
}

/* PostgreSQL's own function refuses the tag, in a server that has assertions. */
static void
fire(EventTriggerEvent event, const char *event_name, ReindexStmt *statement)
{
	EventTriggerData data = {.type = T_EventTriggerData,
							 .event = event_name,
							 .parsetree = (Node *) statement,
							 .tag = CMDTAG_REINDEX};
	ListCell *cell;

	check_stack_depth();
	foreach(cell, functions_to_fire(event, (Node *) statement))
	{
		LOCAL_FCINFO(call, 0);
		FmgrInfo function;

		CommandCounterIncrement();
		fmgr_info(lfirst_oid(cell), &function);
		InitFunctionCallInfoData(*call, &function, 0, InvalidOid, (Node *) &data, NULL);
		(void) FunctionCallInvoke(call);
	}
	CommandCounterIncrement();
}

void
event_trigger_start_reindex(ReindexStmt *statement)
{
	if (COMPAT_REINDEX_FIRES_TRIGGERS)
		EventTriggerDDLCommandStart((Node *) statement);
	else
		fire(EVT_DDLCommandStart, "ddl_command_start", statement);
}

void
event_trigger_end_reindex(ReindexStmt *statement)
{
	if (COMPAT_REINDEX_FIRES_TRIGGERS)
		EventTriggerDDLCommandEnd((Node *) statement);
	else
		fire(EVT_DDLCommandEnd, "ddl_command_end", statement);
}
