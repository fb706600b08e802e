/*
 * hooks.c
 *	  Where the library takes part in DDL: around a statement, and as an index is made.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "fmgr.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "ddl/citext.h"
#include "ddl/convert.h"
#include "ddl/creation.h"
#include "ddl/disguise.h"
#include "ddl/event_trigger.h"
#include "ddl/family.h"
#include "ddl/hooks.h"
#include "ddl/innermost.h"
#include "ddl/opfamily.h"
#include "ddl/partition.h"
#include "ddl/prepare.h"
#include "ddl/reindex.h"
#include "ddl/support.h"
#include "sync/hooks.h"

/* A utility statement that is running. */
typedef struct Statement
{
	Node *tree;
	const char *text;
	bool top_level;
	int start_triggers; /* that have yet to return before it is prepared */
	Occasion occasion;
	OpfamilyChanges opfamilies;
} Statement;

static ProcessUtility_hook_type next_utility_hook;
static object_access_hook_type next_object_access_hook;
static needs_fmgr_hook_type next_needs_fmgr_hook;
static fmgr_hook_type next_fmgr_hook;

/* The innermost one.  A library that is loaded by a statement does not see it. */
static Statement no_statement = {.occasion.statement = T_Invalid};
static Statement *current = &no_statement;

static Occasion
describe(const Node *tree)
{
	Occasion occasion = {.statement = nodeTag(tree), .context = CurrentMemoryContext};

	if (IsA(tree, AlterTableStmt))
	{
		const AlterTableStmt *alter = (const AlterTableStmt *) tree;

		occasion.retypes = request_changes_types(alter);
		occasion.adds_constraints = request_added_constraints(alter) != NIL;
		occasion.adds_partition = request_find_command(alter, AT_AttachPartition) != NULL;
		occasion.recurses = occasion.adds_partition || alter->relation->inh;
	}
	else if (IsA(tree, CreateStmt))
		occasion.adds_partition = ((const CreateStmt *) tree)->partbound != NULL;
	else if (IsA(tree, IndexStmt))
		occasion.recurses = ((const IndexStmt *) tree)->relation->inh;
	return occasion;
}

/* PostgreSQL refuses these statements in a read-only state, before anything else. */
static bool
may_need_preparing(const Node *tree)
{
	return (IsA(tree, AlterTableStmt) || IsA(tree, IndexStmt) ||
			IsA(tree, CreateOpClassStmt)) &&
		   !XactReadOnly && !IsInParallelMode() &&
		   am_owns_method(get_am_oid("art", true));
}

/*
 * This takes locks, so it must follow the ddl_command_start triggers: one may set
 * lock_timeout, or refuse the statement.
 */
static void
prepare(const Statement *statement, bool is_last)
{
	citext_prepare_for(statement->tree, statement->text);
	if (IsA(statement->tree, AlterTableStmt))
		prepare_alter_table((AlterTableStmt *) statement->tree, is_last);
}

static void
finish(const Statement *statement)
{
	ListCell *cell;

	opfamily_check(&statement->opfamilies);
	disguise_end_all();
	foreach(cell, statement->occasion.parents)
		family_follow_parent(lfirst_oid(cell));
}

static void
run_reindex(void *argument)
{
	const Statement *statement = argument;

	reindex_with_method((ReindexStmt *) statement->tree, statement->text,
						statement->top_level);
}

static void
on_utility(PlannedStmt *plan, const char *query, bool read_only_tree,
		   ProcessUtilityContext context, ParamListInfo parameters,
		   QueryEnvironment *environment, DestReceiver *destination,
		   QueryCompletion *completion)
{
	PlannedStmt *rewritten = request_rewrite(support_renumber(plan));
	Node *tree = rewritten->utilityStmt;
	Statement own = {.tree = tree,
					 .text = query,
					 .top_level = context == PROCESS_UTILITY_TOPLEVEL,
					 .occasion = describe(tree)};
	Statement *outer = current;

	current = &own;
	disguise_enter_nested();
	PG_TRY();
	{
		bool reindexes = reindex_names_method(tree);

		if (may_need_preparing(tree))
		{
			if (context != PROCESS_UTILITY_SUBCOMMAND)
				own.start_triggers = event_trigger_count_at_start(tree);
			if (own.start_triggers == 0)
				prepare(&own, next_utility_hook == NULL);
		}
		(next_utility_hook != NULL ? next_utility_hook : standard_ProcessUtility)(
			reindexes ? innermost_wrap(rewritten, run_reindex, &own) : rewritten, query,
			read_only_tree || reindexes, context, parameters, environment, destination,
			completion);
		finish(&own);
	}
	PG_FINALLY();
	{
		disguise_leave_nested();
		current = outer;
	}
	PG_END_TRY();
}

/*
 * PostgreSQL fires event triggers inside standard_ProcessUtility(), and only the function
 * manager's hook tells when.  A nested statement's triggers come while it is the current
 * one.
 */
static bool
watches_function(Oid function)
{
	return (current->start_triggers > 0 || disguise_any()) &&
		   get_func_rettype(function) == EVENT_TRIGGEROID;
}

static bool
needs_function_hook(Oid function)
{
	return watches_function(function) ||
		   (next_needs_fmgr_hook != NULL && next_needs_fmgr_hook(function));
}

/* Once any later trigger fires, the statement has done with the indexes' definitions. */
static void
on_function(FmgrHookEventType event, FmgrInfo *function, Datum *private)
{
	if (next_fmgr_hook != NULL)
		next_fmgr_hook(event, function, private);
	if (event == FHET_ABORT || !watches_function(function->fn_oid))
		return;

	if (event == FHET_START && current->start_triggers == 0)
		disguise_end_all();
	else if (event == FHET_END && current->start_triggers > 0 &&
			 --current->start_triggers == 0)
	{
		CommandCounterIncrement();
		prepare(current, true);
	}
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
			creation_note_index(relation, internal, &current->occasion);
		STOP_POINT("index_after_definition");
	}
	RelationClose(relation);

	/* ALTER TABLE has done with definitions once it makes a new heap, to rewrite into. */
	if (kind == RELKIND_RELATION && current->occasion.statement == T_AlterTableStmt)
		disguise_end_all();
}

static void
on_object_access(ObjectAccessType access, Oid class_oid, Oid object_oid, int sub_id,
				 void *argument)
{
	if (next_object_access_hook != NULL)
		next_object_access_hook(access, class_oid, object_oid, sub_id, argument);
	if ((class_oid == AccessMethodOperatorRelationId ||
		 class_oid == AccessMethodProcedureRelationId) &&
		(access == OAT_POST_CREATE || access == OAT_DROP) && current != &no_statement)
		opfamily_note_member(&current->opfamilies, class_oid, object_oid);
	if (class_oid == InheritsRelationId && access == OAT_POST_ALTER &&
		current->occasion.adds_partition)
		partition_note_table(((ObjectAccessPostAlter *) argument)->auxiliary_id,
							 object_oid);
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
	innermost_register_node();
	disguise_install_hooks();
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = on_utility;
	next_object_access_hook = object_access_hook;
	object_access_hook = on_object_access;
	next_needs_fmgr_hook = needs_fmgr_hook;
	needs_fmgr_hook = needs_function_hook;
	next_fmgr_hook = fmgr_hook;
	fmgr_hook = on_function;
}
