/*
 * convert.c
 *	  Giving one index another method.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/pg_authid.h"
#include "commands/defrem.h"
#include "commands/event_trigger.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "compat.h"
#include "ddl/convert.h"
#include "ddl/disguise.h"
#include "ddl/index_catalog.h"
#include "ddl/run_as_owner.h"
#include "sync/hooks.h"

typedef struct Conversion
{
	Oid table;
	Oid original;
	Oid copy; /* InvalidOid until it is made */
	IndexDefinition former;
	const IndexDefinition *definition; /* its options last only until the copy is made */
	bool concurrent;
	bool swapped;
	Oid caller; /* if another user stands in for the caller; else InvalidOid */
	int security;
} Conversion;

/* The one that is defining its copy, or is anywhere in REINDEX CONCURRENTLY; or NULL. */
static Conversion *current;

/*
 * The copy gets its opclasses from the original's row, and its columns' types from them.
 */
static void
begin(Conversion *conversion, Oid original, const IndexDefinition *definition)
{
	Relation index = index_open(original, NoLock);

	*conversion = (Conversion){.table = index->rd_index->indrelid,
							   .original = original,
							   .former = definition_of(index),
							   .definition = definition};
	index_close(index, NoLock);
	if (memcmp(conversion->former.opclasses, definition->opclasses,
			   sizeof(Oid) * definition->nkeys) != 0)
		disguise_opclasses(original, definition->opclasses);
}

static void
restore_caller(XactEvent event, void *unused)
{
	if (event != XACT_EVENT_PRE_COMMIT || current == NULL || !OidIsValid(current->caller))
		return;
	SetUserIdAndSecContext(current->caller, current->security);
	current->caller = InvalidOid;
}

/*
 * No other library's callback may run as the superuser, and PostgreSQL calls the latest
 * first.  Once the copy is defined, nothing runs before the commit that could add one.
 */
static void
restore_caller_at_commit(void)
{
	UnregisterXactCallback(restore_caller, NULL);
	RegisterXactCallback(restore_caller, NULL);
}

bool
convert_note_new_index(Relation index)
{
	if (current == NULL || OidIsValid(current->copy) ||
		index->rd_index->indrelid != current->table)
		return false;
	current->copy = RelationGetRelid(index);
	disguise_end(current->original);
	catalog_define_unbuilt(index, current->definition);
	if (OidIsValid(current->caller))
		restore_caller_at_commit();
	return true;
}

/* The swap gives each index the other's dependencies, those on opclasses included. */
static void
correct_dependencies(Conversion *conversion)
{
	Relation original = index_open(conversion->original, NoLock);
	Relation copy = index_open(conversion->copy, NoLock);

	catalog_update_dependencies(original, conversion->definition);
	catalog_update_dependencies(copy, &conversion->former);
	index_close(copy, NoLock);
	index_close(original, NoLock);
	conversion->swapped = true;
}

static void
set_exclusion(Oid index, bool value)
{
	Relation catalog = table_open(IndexRelationId, RowExclusiveLock);
	HeapTuple row = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(index));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for index %u", index);
	((Form_pg_index) GETSTRUCT(row))->indisexclusion = value;
	CatalogTupleUpdate(catalog, &row->t_self, row);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

static char *
temporary_name(Relation index, const char *label)
{
	return ChooseRelationName(RelationGetRelationName(index), NULL, label,
							  RelationGetNamespace(index), false);
}

/* PostgreSQL won't copy an exclusion constraint's index, as if we were concurrent. */
static void
make_copy(Conversion *conversion, Relation table, Relation index)
{
	bool excludes = index->rd_index->indisexclusion;
	SavedUser saved = run_as_owner_begin(table);

	if (excludes)
		set_exclusion(conversion->original, false);
	current = conversion;
	PG_TRY();
	{
		index_concurrently_create_copy(table, conversion->original,
									   index->rd_rel->reltablespace,
									   temporary_name(index, "ccnew"));
	}
	PG_FINALLY();
	{
		current = NULL;
	}
	PG_END_TRY();
	if (excludes)
		set_exclusion(conversion->original, true);
	run_as_owner_end(saved);
}

/* Building comes last, so that its messages and its progress have the index's name. */
Oid
convert_now(Oid original, const IndexDefinition *definition, ReindexParams *parameters)
{
	Relation table = table_open(IndexGetRelation(original, false), AccessExclusiveLock);
	Relation index = index_open(original, AccessExclusiveLock);
	ObjectAddress address = {RelationRelationId, original, 0};
	char persistence = index->rd_rel->relpersistence;
	Conversion conversion;

	CheckTableNotInUse(table, "REINDEX");
	begin(&conversion, original, definition);
	make_copy(&conversion, table, index);

	/* Then REINDEX knows that no HOT chain is broken for these columns. */
	if (index->rd_index->indisvalid && !index->rd_index->indcheckxmin)
	{
		index_set_state_flags(conversion.copy, INDEX_CREATE_SET_READY);
		CommandCounterIncrement();
	}
	index_concurrently_swap(conversion.copy, original, temporary_name(index, "ccold"));
	CommandCounterIncrement();
	correct_dependencies(&conversion);
	index_close(index, NoLock);
	table_close(table, NoLock);

	STOP_POINT("convert_after_swap");
	performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
	CommandCounterIncrement();
	compat_reindex_index(conversion.copy, persistence, parameters);
	CommandCounterIncrement();
	return conversion.copy;
}

/*
 * The commits of REINDEX CONCURRENTLY are the only places where it lets us in.  A backend
 * that exits aborts without unwinding its stack, and may then commit again.
 */
void
convert_at_transaction(XactEvent event)
{
	if (event == XACT_EVENT_ABORT)
		current = NULL;
	if (event != XACT_EVENT_PRE_COMMIT || current == NULL || !current->concurrent)
		return;
	if (OidIsValid(current->caller))
		elog(ERROR, "cannot commit a conversion as another user");
	if (OidIsValid(current->copy) && !current->swapped &&
		get_index_isvalid(current->copy))
		correct_dependencies(current);
}

static bool
may_name_indexes(Oid table)
{
	return compat_may_reindex(RelationRelationId, table) &&
		   DatumGetBool(DirectFunctionCall2(has_schema_privilege_id,
											ObjectIdGetDatum(get_rel_namespace(table)),
											CStringGetTextDatum("USAGE")));
}

/*
 * Owning a database, a schema or a partitioned table lets one rebuild indexes that one
 * may not name, and that even their owner may not.  A superuser stands in for the first
 * transaction, which checks the name, and runs the index's expressions as the owner.  If
 * it aborts, PostgreSQL restores the user.
 */
static void
become_superuser_if_needed(Conversion *conversion)
{
	if (may_name_indexes(conversion->table))
		return;
	GetUserIdAndSecContext(&conversion->caller, &conversion->security);
	SetUserIdAndSecContext(BOOTSTRAP_SUPERUSERID,
						   conversion->security | SECURITY_LOCAL_USERID_CHANGE);
}

Oid
convert_concurrently(Oid original, const IndexDefinition *definition, List *options)
{
	ReindexStmt *statement = makeNode(ReindexStmt);
	Conversion conversion;

	statement->kind = REINDEX_OBJECT_INDEX;
	statement->relation = makeRangeVar(get_namespace_name(get_rel_namespace(original)),
									   get_rel_name(original), -1);
	statement->params = options;

	begin(&conversion, original, definition);
	conversion.concurrent = true;
	become_superuser_if_needed(&conversion);
	current = &conversion;
	PG_TRY();
	{
		/* Event triggers are told of the user's statement, and not of this one. */
		EventTriggerInhibitCommandCollection();
		ExecReindex(make_parsestate(NULL), statement, true);
		EventTriggerUndoInhibitCommandCollection();
	}
	PG_FINALLY();
	{
		current = NULL;
	}
	PG_END_TRY();

	if (!conversion.swapped)
		elog(ERROR, "index %u was not replaced", original);
	return conversion.copy;
}
