/*
 * hooks.c
 *	  Where the library takes part in DDL: before a statement, and as an index is made.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "utils/rel.h"
#include "catalog/objectaccess.h"
#include "tcop/utility.h"

#include "am/method.h"
#include "ddl/citext.h"
#include "ddl/default_class.h"
#include "ddl/hooks.h"
#include "ddl/notice.h"
#include "ddl/support.h"

static ProcessUtility_hook_type next_utility_hook;
static object_access_hook_type next_object_access_hook;

/* The kind of the innermost utility statement that is under way. */
static NodeTag running_statement = T_Invalid;

static void
on_utility(PlannedStmt *plan, const char *query, bool read_only_tree,
		   ProcessUtilityContext context, ParamListInfo parameters,
		   QueryEnvironment *environment, DestReceiver *destination,
		   QueryCompletion *completion)
{
	NodeTag outer_statement = running_statement;

	citext_prepare_for(plan->utilityStmt);
	running_statement = nodeTag(plan->utilityStmt);
	PG_TRY();
	{
		(next_utility_hook != NULL ? next_utility_hook : standard_ProcessUtility)(
			support_renumber(plan), query, read_only_tree, context, parameters,
			environment, destination, completion);
	}
	PG_FINALLY();
	{
		running_statement = outer_statement;
	}
	PG_END_TRY();
}

/*
 * Every index passes here, whichever statement makes it, and even if it is never built.
 * Its catalog rows are written but not yet visible, so only its relcache entry tells
 * what it is.
 */
static void
on_relation_created(Oid relation_oid)
{
	Relation relation = RelationIdGetRelation(relation_oid);
	char kind;

	if (relation == NULL)
		return;
	kind = relation->rd_rel->relkind;

	/* The copy that REINDEX CONCURRENTLY makes takes over all that its original has. */
	if ((kind == RELKIND_INDEX || kind == RELKIND_PARTITIONED_INDEX) &&
		am_owns_method(relation->rd_rel->relam) && running_statement != T_ReindexStmt)
	{
		CommandCounterIncrement();
		if (relation->rd_rel->relispartition)
			default_class_inherit(relation);
		else
		{
			Relation heap = table_open(relation->rd_index->indrelid, NoLock);

			default_class_admit(relation);
			notice_limits(heap, relation);
			table_close(heap, NoLock);
		}
	}
	RelationClose(relation);
}

static void
on_object_access(ObjectAccessType access, Oid class_oid, Oid object_oid, int sub_id,
				 void *argument)
{
	if (next_object_access_hook != NULL)
		next_object_access_hook(access, class_oid, object_oid, sub_id, argument);
	if (access == OAT_POST_CREATE && class_oid == RelationRelationId && sub_id == 0)
		on_relation_created(object_oid);
}

void
ddl_install_hooks(void)
{
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = on_utility;
	next_object_access_hook = object_access_hook;
	object_access_hook = on_object_access;
}
