/*
 * statement.h
 *	  Our part in a utility statement: before it, as it makes indexes, and after it.
 *
 * This is the way into src/ddl.  It works with or without preloading.  For a statement
 * that defines an index of ours, the steps are:
 *
 * 1. statement_enter() turns a request for one of our methods into a btree that carries
 *	  it (method_option.h).
 * 2. After the ddl_command_start triggers, ALTER TABLE's existing indexes are disguised
 *	  (alter_table.h).  A partition's are, as the object access hook reports it
 *	  (partition.h).
 * 3. PostgreSQL defines a btree, and that hook gives it its method before it is built
 *	  (post_create.h).
 * 4. The disguises end, at the next event trigger or in statement_after().
 */
#ifndef ART_DDL_STATEMENT_H
#define ART_DDL_STATEMENT_H

#include "catalog/objectaccess.h"
#include "fmgr.h"
#include "tcop/utility.h"

#include "ddl/opfamily_change.h"
#include "ddl/post_create.h"

/* A utility statement that is running.  It lives on the stack of the utility hook. */
typedef struct Statement
{
	struct Statement *outer;
	PlannedStmt *plan; /* as rewritten */
	const char *text;
	ProcessUtilityContext context;
	int start_triggers; /* that have yet to return before step 2 */
	StatementInfo info;
	OpfamilyChanges opfamilies;
} Statement;

/* Bracket the statement.  If the first returns, call the second even after an error. */
extern void statement_enter(Statement *statement, PlannedStmt *plan, const char *text,
							ProcessUtilityContext context);
extern void statement_leave(const Statement *statement);

/*
 * Returns what to pass to the next hook, and may set *read_only_tree.  "is_last" says
 * that this is standard_ProcessUtility().
 */
extern PlannedStmt *statement_before(Statement *statement, bool is_last,
									 bool *read_only_tree);

/* Call if the statement has succeeded. */
extern void statement_after(const Statement *statement);

/* For the object access hook, and for the function manager's two. */
extern void statement_at_object_access(ObjectAccessType access, Oid class_oid,
									   Oid object_oid, int sub_id, void *argument);
extern bool statement_watches_function(Oid function);
extern void statement_at_function(FmgrHookEventType event, Oid function);

#endif
