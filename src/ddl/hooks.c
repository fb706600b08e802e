/*
 * hooks.c
 *	  Where the library takes part in DDL: before a statement, and as an index is made.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/objectaccess.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "ddl/citext.h"
#include "ddl/convert.h"
#include "ddl/creation.h"
#include "ddl/disguise.h"
#include "ddl/family.h"
#include "ddl/hooks.h"
#include "ddl/prepare.h"
#include "ddl/reindex.h"
#include "ddl/support.h"

static ProcessUtility_hook_type next_utility_hook;
static object_access_hook_type next_object_access_hook;

/* The innermost utility statement.  A library that is loaded by one does not see it. */
static Occasion no_occasion = {.statement = T_Invalid};
static Occasion *occasion = &no_occasion;

static void
finish_statement(void)
{
	ListCell *cell;

	disguise_end_all();
	foreach(cell, occasion->parents)
		family_follow_parent(lfirst_oid(cell));
}

static void
on_utility(PlannedStmt *plan, const char *query, bool read_only_tree,
		   ProcessUtilityContext context, ParamListInfo parameters,
		   QueryEnvironment *environment, DestReceiver *destination,
		   QueryCompletion *completion)
{
	Occasion *outer = occasion;
	Occasion own = {.statement = nodeTag(plan->utilityStmt),
					.context = CurrentMemoryContext};
	PlannedStmt *volatile rewritten = request_rewrite(support_renumber(plan));
	DisguiseScope scope;

	citext_prepare_for(rewritten->utilityStmt);
	occasion = &own;
	disguise_enter(&scope);
	PG_TRY();
	{
		prepare_statement(rewritten->utilityStmt, &own);
		if (reindex_names_method(rewritten->utilityStmt))
			reindex_with_method((ReindexStmt *) rewritten->utilityStmt, query,
								context == PROCESS_UTILITY_TOPLEVEL);
		else
			(next_utility_hook != NULL ? next_utility_hook : standard_ProcessUtility)(
				rewritten, query, read_only_tree, context, parameters, environment,
				destination, completion);
		finish_statement();
	}
	PG_FINALLY();
	{
		disguise_leave(&scope);
		occasion = outer;
	}
	PG_END_TRY();
}

/*
 * Every index passes here, whichever statement makes it, and even if it is never built.
 * Its catalog rows are written but not yet visible, so only its relcache entry tells
 * what it is.  PostgreSQL's next step would make them visible too.
 */
static void
on_relation_created(Oid relation_oid, bool internal)
{
	Relation relation = RelationIdGetRelation(relation_oid);
	char kind;

	if (relation == NULL)
		return;
	kind = relation->rd_rel->relkind;
	if ((kind == RELKIND_INDEX || kind == RELKIND_PARTITIONED_INDEX) &&
		!IsToastNamespace(RelationGetNamespace(relation)))
	{
		CommandCounterIncrement();
		if (!convert_claim(relation))
			creation_note_index(relation, internal, occasion);
	}
	RelationClose(relation);

	/* ALTER TABLE has done with definitions, and is about to rebuild the indexes. */
	if (kind == RELKIND_RELATION && occasion->statement == T_AlterTableStmt)
		disguise_end_all();
}

static void
on_object_access(ObjectAccessType access, Oid class_oid, Oid object_oid, int sub_id,
				 void *argument)
{
	if (next_object_access_hook != NULL)
		next_object_access_hook(access, class_oid, object_oid, sub_id, argument);
	if (class_oid != RelationRelationId || sub_id != 0)
		return;

	if (access == OAT_POST_CREATE)
		on_relation_created(object_oid,
							((ObjectAccessPostCreate *) argument)->is_internal);
	else if (access == OAT_DROP)
		disguise_forget(object_oid);
	else if (access == OAT_POST_ALTER && am_owns_relation(object_oid))
		form_check_option(object_oid);
}

void
ddl_install_hooks(void)
{
	creation_define_setting();
	disguise_install_hooks();
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = on_utility;
	next_object_access_hook = object_access_hook;
	object_access_hook = on_object_access;
}
