/*
 * upsert.c
 *	  Lets INSERT ... ON CONFLICT work on a table with one of our unique indexes.
 *
 * The executor opens a table's indexes at the first row, and for an upsert it then
 * looks up the equality operators of each unique index, arbiter or not.  That step
 * refuses any method but btree.  It is skipped if the indexes are already open, so
 * they are opened here, before the first row.  The rest of speculative insertion goes
 * through the ordinary callbacks.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"

#include "am/am.h"
#include "am/upsert.h"

static ExecutorStart_hook_type next_executor_start;

static void
find_equality_operators(Relation index, IndexInfo *info)
{
	int ncolumns = IndexRelationGetNumberOfKeyAttributes(index);

	info->ii_UniqueOps = palloc(sizeof(Oid) * ncolumns);
	info->ii_UniqueProcs = palloc(sizeof(Oid) * ncolumns);
	info->ii_UniqueStrats = palloc(sizeof(uint16) * ncolumns);

	for (int i = 0; i < ncolumns; i++)
	{
		Oid type = index->rd_opcintype[i];
		Oid equal =
			get_opfamily_member(index->rd_opfamily[i], type, type, BTEqualStrategyNumber);

		if (!OidIsValid(equal))
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
					errmsg("column %d of index \"%s\" has no equality operator", i + 1,
						   RelationGetRelationName(index)),
					errhint("Add one to its operator family as strategy %d.",
							BTEqualStrategyNumber));
		info->ii_UniqueOps[i] = equal;
		info->ii_UniqueProcs[i] = get_opcode(equal);
		info->ii_UniqueStrats[i] = BTEqualStrategyNumber;
	}
}

void
upsert_prepare_indexes(ResultRelInfo *target)
{
	/*
	 * Finding none open, the executor would look again for each row, and might meet
	 * one that a concurrent build has added.  That build waits for us to end.
	 */
	if (target->ri_IndexRelationDescs == NULL)
		target->ri_IndexRelationDescs = palloc0(sizeof(Relation));

	for (int i = 0; i < target->ri_NumIndices; i++)
	{
		Relation index = target->ri_IndexRelationDescs[i];
		IndexInfo *info = target->ri_IndexRelationInfo[i];

		if (!info->ii_Unique)
			continue;
		if (am_owns_index(index))
			find_equality_operators(index, info);
		else
			BuildSpeculativeIndexInfo(index, info);
	}
}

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

static void
upsert_executor_start(QueryDesc *query, int eflags)
{
	ListCell *cell;

	if (next_executor_start)
		next_executor_start(query, eflags);
	else
		standard_ExecutorStart(query, eflags);

	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;

	/* The list has every node that does not set the command tag: WITH, and rules. */
	foreach(cell, query->estate->es_auxmodifytables)
		prepare_if_upsert(lfirst_node(ModifyTableState, cell));
	if (IsA(query->planstate, ModifyTableState) &&
		((ModifyTableState *) query->planstate)->canSetTag)
		prepare_if_upsert((ModifyTableState *) query->planstate);
}

void
upsert_install_hooks(void)
{
	next_executor_start = ExecutorStart_hook;
	ExecutorStart_hook = upsert_executor_start;
}

/* Would the index allow a concurrent refresh, its access method aside? */
static bool
identifies_rows(Relation index)
{
	return index->rd_index->indisunique && RelationGetIndexPredicate(index) == NIL &&
		   RelationGetIndexExpressions(index) == NIL;
}

static bool
has_identifying_btree(Relation heap)
{
	bool found = false;
	ListCell *cell;

	foreach(cell, RelationGetIndexList(heap))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (index->rd_rel->relam == BTREE_AM_OID && identifies_rows(index))
			found = true;
		index_close(index, AccessShareLock);
	}
	return found;
}

/*
 * Most of what PostgreSQL reserves for btree fails with an error that says so.  A
 * concurrent refresh instead asks for a unique index, which the user has just made.
 */
void
upsert_warn_of_limits(Relation heap, Relation index)
{
	if (heap->rd_rel->relkind != RELKIND_MATVIEW ||
		ReindexIsProcessingIndex(RelationGetRelid(index)) || !identifies_rows(index) ||
		has_identifying_btree(heap))
		return;

	ereport(WARNING, errcode(ERRCODE_WARNING),
			errmsg("index \"%s\" does not allow REFRESH MATERIALIZED VIEW CONCURRENTLY",
				   RelationGetRelationName(index)),
			errdetail("PostgreSQL accepts only a unique btree index for that."),
			errhint("To refresh \"%s\" concurrently, give it a unique btree index too.",
					RelationGetRelationName(heap)));
}
