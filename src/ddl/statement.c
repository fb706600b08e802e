/*
 * statement.c
 *	  Our part in a utility statement: before it, as it makes indexes, and after it.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "ddl/alter_table.h"
#include "ddl/amproc_renumber.h"
#include "ddl/citext.h"
#include "ddl/convert.h"
#include "ddl/convert_partitioned.h"
#include "ddl/disguise.h"
#include "ddl/event_trigger.h"
#include "ddl/index_catalog.h"
#include "ddl/innermost.h"
#include "ddl/partition.h"
#include "ddl/reindex.h"
#include "ddl/statement.h"
#include "ddl/subcommand.h"
#include "sync/hooks.h"

/*
 * The innermost that is running.  Without preloading, the statement that loads this
 * library has already passed the utility hook, and so runs under no_statement.
 */
static Statement no_statement = {.info.statement = T_Invalid};
static Statement *current = &no_statement;

static StatementInfo
describe(const Node *tree)
{
	StatementInfo info = {.statement = nodeTag(tree), .context = CurrentMemoryContext};

	if (IsA(tree, AlterTableStmt))
	{
		const AlterTableStmt *alter = (const AlterTableStmt *) tree;

		info.changes_types = subcommand_changes_types(alter);
		info.adds_constraints = subcommand_added_constraints(alter) != NIL;
		info.adds_partition = subcommand_find(alter, AT_AttachPartition) != NULL;
		info.recurses = info.adds_partition || alter->relation->inh;
	}
	else if (IsA(tree, CreateStmt))
		info.adds_partition = ((const CreateStmt *) tree)->partbound != NULL;
	else if (IsA(tree, IndexStmt))
		info.recurses = ((const IndexStmt *) tree)->relation->inh;
	return info;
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
before_body(const Statement *statement, bool is_last)
{
	citext_before_statement(statement->plan->utilityStmt, statement->text);
	if (IsA(statement->plan->utilityStmt, AlterTableStmt))
		alter_table_before((AlterTableStmt *) statement->plan->utilityStmt, is_last);
}

static void
run_reindex(void *argument)
{
	const Statement *statement = argument;

	reindex_with_method((ReindexStmt *) statement->plan->utilityStmt, statement->text,
						statement->context == PROCESS_UTILITY_TOPLEVEL);
}

void
statement_enter(Statement *statement, PlannedStmt *plan, const char *text,
				ProcessUtilityContext context)
{
	plan = method_option_rewrite(amproc_renumber(plan));
	*statement = (Statement){.outer = current,
							 .plan = plan,
							 .text = text,
							 .context = context,
							 .info = describe(plan->utilityStmt)};
	current = statement;
}

void
statement_leave(const Statement *statement)
{
	current = statement->outer;
}

PlannedStmt *
statement_before(Statement *statement, bool is_last, bool *read_only_tree)
{
	Node *tree = statement->plan->utilityStmt;

	if (reindex_names_method(tree))
	{
		*read_only_tree = true;
		return innermost_wrap(statement->plan, run_reindex, statement);
	}
	if (may_need_preparing(tree))
	{
		if (statement->context != PROCESS_UTILITY_SUBCOMMAND)
			statement->start_triggers = event_trigger_count_at_start(tree);
		if (statement->start_triggers == 0)
			before_body(statement, is_last);
	}
	return statement->plan;
}

void
statement_after(const Statement *statement)
{
	ListCell *cell;

	opfamily_change_check(&statement->opfamilies);
	disguise_end_all();
	foreach(cell, statement->info.parents)
		convert_adopted_partitions(lfirst_oid(cell));
}

/*
 * PostgreSQL fires event triggers inside standard_ProcessUtility(), and only the function
 * manager's hook tells when.  A nested statement's triggers come while it is the current
 * one.
 */
bool
statement_watches_function(Oid function)
{
	return (current->start_triggers > 0 || disguise_any()) &&
		   get_func_rettype(function) == EVENT_TRIGGEROID;
}

/* Once any later trigger fires, the statement has done with the indexes' definitions. */
void
statement_at_function(FmgrHookEventType event, Oid function)
{
	if (event == FHET_ABORT || !statement_watches_function(function))
		return;

	if (event == FHET_START && current->start_triggers == 0)
		disguise_end_all();
	else if (event == FHET_END && current->start_triggers > 0 &&
			 --current->start_triggers == 0)
	{
		CommandCounterIncrement();
		before_body(current, true);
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
		if (!convert_note_new_index(relation))
			post_create_index(relation, internal, &current->info);
		STOP_POINT("index_after_definition");
	}
	RelationClose(relation);

	/* ALTER TABLE has done with definitions once it makes a new heap, to rewrite into. */
	if (kind == RELKIND_RELATION && current->info.statement == T_AlterTableStmt)
		disguise_end_all();
}

void
statement_at_object_access(ObjectAccessType access, Oid class_oid, Oid object_oid,
						   int sub_id, void *argument)
{
	if ((class_oid == AccessMethodOperatorRelationId ||
		 class_oid == AccessMethodProcedureRelationId) &&
		(access == OAT_POST_CREATE || access == OAT_DROP) && current != &no_statement)
		opfamily_change_note(&current->opfamilies, class_oid, object_oid);
	if (class_oid == InheritsRelationId && access == OAT_POST_ALTER &&
		current->info.adds_partition)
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
		catalog_check_method_option(object_oid);
}
