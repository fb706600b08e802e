/*
 * upsert.c
 *	  Lets INSERT ... ON CONFLICT work on a table with one of our unique indexes.
 *
 * The executor opens a table's indexes at the first row, and for an upsert it then
 * looks up the equality operators of each unique index, arbiter or not.  That step
 * refuses any method but btree.  It is skipped if the indexes are already open, so
 * they are opened here, before the first row.  The rest of speculative insertion goes
 * through the ordinary callbacks.
 *
 * PostgreSQL 18 asks the access method for its equality, and needs none of this.
 */
#include "postgres.h"

#include "commands/defrem.h"
#include "executor/executor.h"

#include "compat.h"
#include "upsert/indexes.h"
#include "upsert/routing.h"
#include "upsert/upsert.h"

#if COMPAT_NEEDS_UPSERT_HOOKS

static void
prepare_if_upsert(ModifyTableState *node)
{
	ResultRelInfo *target = node->resultRelInfo;
	MemoryContext caller;

	/* A database without the extension is left entirely to PostgreSQL. */
	if (castNode(ModifyTable, node->ps.plan)->onConflictAction == ONCONFLICT_NONE ||
		!OidIsValid(get_am_oid("art", true)))
		return;

	caller = MemoryContextSwitchTo(node->ps.state->es_query_cxt);
	if (node->mt_partition_tuple_routing != NULL)
		upsert_watch_routing(node);
	else if (target->ri_IndexRelationDescs == NULL)
	{
		ExecOpenIndices(target, false);
		upsert_prepare_indexes(target);
	}
	MemoryContextSwitchTo(caller);
}

void
upsert_after_start(QueryDesc *query, int flags)
{
	ListCell *cell;

	if (flags & EXEC_FLAG_EXPLAIN_ONLY)
		return;

	/* The list has every node that does not set the command tag: WITH, and rules. */
	foreach(cell, query->estate->es_auxmodifytables)
		prepare_if_upsert(lfirst_node(ModifyTableState, cell));
	if (IsA(query->planstate, ModifyTableState) &&
		((ModifyTableState *) query->planstate)->canSetTag)
		prepare_if_upsert((ModifyTableState *) query->planstate);
}

#endif
