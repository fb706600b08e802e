/*
 * reindex.c
 *	  The statement REINDEX (METHOD ...).
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_inherits.h"
#include "commands/dbcommands.h"
#include "commands/defrem.h"
#include "commands/event_trigger.h"
#include "commands/tablespace.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "am/method.h"
#include "compat.h"
#include "ddl/convert_partitioned.h"
#include "ddl/event_trigger.h"
#include "ddl/method_option.h"
#include "ddl/reindex.h"
#include "shmem/limits.h"

bool
reindex_names_method(const Node *statement)
{
	return IsA(statement, ReindexStmt) &&
		   reloption_find(((const ReindexStmt *) statement)->params, METHOD_OPTION) !=
			   NULL;
}

static Oid
find_tablespace(const char *name)
{
	Oid tablespace = get_tablespace_oid(name, false);

	if (tablespace != MyDatabaseTableSpace && !compat_may_use_tablespace(tablespace))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLESPACE, name);
	return tablespace;
}

static void
read_options(ConvertJob *job, const ReindexStmt *statement, const char *query)
{
	ListCell *cell;

	job->parameters.options = REINDEXOPT_REPORT_PROGRESS;
	foreach(cell, statement->params)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, METHOD_OPTION) == 0)
		{
			job->method = method_option_lookup(defGetString(option));
			continue;
		}
		job->options = lappend(job->options, option);
		if (strcmp(option->defname, "concurrently") == 0)
			job->concurrently = defGetBoolean(option);
		else if (strcmp(option->defname, "tablespace") == 0)
			job->parameters.tablespaceOid = find_tablespace(defGetString(option));
		else if (strcmp(option->defname, "verbose") == 0)
			job->parameters.options = REINDEXOPT_REPORT_PROGRESS |
									  (defGetBoolean(option) ? REINDEXOPT_VERBOSE : 0);
		else
		{
			ParseState *state = make_parsestate(NULL);

			state->p_sourcetext = query;
			ereport(ERROR, (errcode(ERRCODE_SYNTAX_ERROR),
							errmsg("unrecognized REINDEX option \"%s\"", option->defname),
							parser_errposition(state, option->location)));
		}
	}
}

/* Check, before anything is locked, that the user may rebuild the table's indexes. */
static void
check_table(Oid table, ObjectType type, const char *name)
{
	Oid schema = get_rel_namespace(table);

	if (!compat_may_reindex(RelationRelationId, table))
		aclcheck_error(COMPAT_MAY_NOT_REINDEX, type, name);
	if (isOtherTempNamespace(schema))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot reindex temporary tables of other sessions")));
	if (IsCatalogRelationOid(table) || IsToastNamespace(schema))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot change the method of a system relation's index"),
						errhint("Leave out the option METHOD.")));
}

/* A callback for the lookup of an index's name.  Its table must be locked first. */
static void
check_index_name(const RangeVar *name, Oid index, Oid previous, void *job)
{
	Oid table = IndexGetRelation(index, true);

	if (!OidIsValid(table) && get_rel_relkind(index) != '\0')
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("\"%s\" is not an index", name->relname)));
	if (!OidIsValid(table))
		return;
	check_table(table, OBJECT_INDEX, name->relname);
	if (!definition_is_convertible(index))
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("cannot change the method of index \"%s\"", name->relname),
				 errhint("Only btree, art and olc_btree indexes can be converted.")));
	LockRelationOid(table, convert_table_lock(job));
}

static bool
is_table(char kind)
{
	return kind == RELKIND_RELATION || kind == RELKIND_MATVIEW ||
		   kind == RELKIND_PARTITIONED_TABLE;
}

static void
check_table_name(const RangeVar *name, Oid table, Oid previous, void *argument)
{
	char kind = get_rel_relkind(table);

	if (kind == '\0')
		return;
	if (!is_table(kind) && kind != RELKIND_TOASTVALUE)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("\"%s\" is not a table or materialized view", name->relname)));
	check_table(table, OBJECT_TABLE, name->relname);
}

/* Will the job come to this index by way of its parent? */
static bool
comes_with_parent(const ConvertJob *job, Oid index)
{
	return get_rel_relispartition(index) &&
		   (!OidIsValid(job->schema) ||
			get_rel_namespace(get_partition_parent(index, true)) == job->schema);
}

/* Has the index, or one of its partitions, another method than the job's? */
static bool
has_work(const ConvertJob *job, Oid index)
{
	ListCell *cell;

	foreach(cell, find_all_inheritors(index, NoLock, NULL))
	{
		if (am_of_relation(lfirst_oid(cell)) != job->method)
			return true;
	}
	return false;
}

/* The table's indexes that the job starts from.  Leaves the table unlocked. */
static List *
list_roots(const ConvertJob *job, Oid table_oid, bool is_top)
{
	Relation table = try_relation_open(table_oid, AccessShareLock);
	List *roots = NIL;
	ListCell *cell;

	if (table == NULL)
		return NIL;
	foreach(cell, RelationGetIndexList(table))
	{
		Oid index = lfirst_oid(cell);

		if (definition_is_convertible(index) &&
			(is_top || !comes_with_parent(job, index)) && has_work(job, index))
		{
			MemoryContext caller = MemoryContextSwitchTo(job->context);

			roots = lappend_oid(roots, index);
			MemoryContextSwitchTo(caller);
		}
	}
	relation_close(table, AccessShareLock);
	return roots;
}

/* An index that another command rebuilds while we wait has a new OID: look again. */
static void
convert_table(const ConvertJob *job, Oid table, bool is_top)
{
	List *roots = list_roots(job, table, is_top);
	ListCell *cell;

	if (roots == NIL)
		return;
	list_free(roots);
	LockRelationOid(table, convert_table_lock(job));
	roots = list_roots(job, table, is_top);
	foreach(cell, roots)
	{
		if (job->commits && foreach_current_index(cell) > 0)
			convert_next_transaction();
		LockRelationOid(table, convert_table_lock(job));
		if (SearchSysCacheExists1(RELOID, ObjectIdGetDatum(lfirst_oid(cell))))
			convert_with_partitions(job, lfirst_oid(cell));
	}
	list_free(roots);
}

static void
reindex_table(const ConvertJob *job, Oid table)
{
	MemoryContext caller = MemoryContextSwitchTo(job->context);
	List *tables = get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE
					   ? find_all_inheritors(table, convert_table_lock(job), NULL)
					   : list_make1_oid(table);
	ListCell *cell;

	MemoryContextSwitchTo(caller);
	foreach(cell, tables)
	{
		if (job->commits && lfirst_oid(cell) != table)
			convert_next_transaction();
		convert_table(job, lfirst_oid(cell), lfirst_oid(cell) == table);
	}
}

/* The users' tables in the job's schema, or in the database. */
static List *
list_tables(const ConvertJob *job)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
	List *tables = NIL;
	HeapTuple tuple;

	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_class row = (Form_pg_class) GETSTRUCT(tuple);

		if (is_table(row->relkind) && !IsSystemClass(row->oid, row) &&
			!isOtherTempNamespace(row->relnamespace) &&
			(!OidIsValid(job->schema) || row->relnamespace == job->schema))
		{
			MemoryContext caller = MemoryContextSwitchTo(job->context);

			tables = lappend_oid(tables, row->oid);
			MemoryContextSwitchTo(caller);
		}
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	list_sort(tables, list_oid_cmp);
	return tables;
}

static void
reindex_many(ConvertJob *job, const ReindexStmt *statement, bool top_level)
{
	const char *database = get_database_name(MyDatabaseId);
	ListCell *cell;

	if (statement->kind == REINDEX_OBJECT_SCHEMA)
	{
		PreventInTransactionBlock(top_level, "REINDEX SCHEMA");
		job->schema = get_namespace_oid(statement->name, false);
		if (!compat_may_reindex(NamespaceRelationId, job->schema))
			aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_SCHEMA, statement->name);
	}
	else
	{
		PreventInTransactionBlock(top_level, "REINDEX DATABASE");
		if (statement->name != NULL && strcmp(statement->name, database) != 0)
			ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
							errmsg("can only reindex the currently open database")));
		if (!compat_may_reindex(DatabaseRelationId, MyDatabaseId))
			aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_DATABASE, database);
	}

	foreach(cell, list_tables(job))
	{
		convert_next_transaction();
		convert_table(job, lfirst_oid(cell), false);
	}
}

static bool
names_parent(const RangeVar *name)
{
	return RELKIND_HAS_PARTITIONS(get_rel_relkind(RangeVarGetRelid(name, NoLock, true)));
}

/* The index or table that the statement names, locked. */
static Oid
lock_named(ConvertJob *job, const ReindexStmt *statement)
{
	return RangeVarGetRelidExtended(
		statement->relation, convert_table_lock(job), 0,
		statement->kind == REINDEX_OBJECT_INDEX ? check_index_name : check_table_name,
		job);
}

/* Returns whether it has committed, and pushed a snapshot of its own. */
static bool
run_job(ReindexStmt *statement, const char *query, bool top_level)
{
	ConvertJob job = {.statement = statement,
					  .named = statement->kind == REINDEX_OBJECT_INDEX};
	MemoryContext caller;

	/* On an error, this goes with the statement's own context. */
	job.context = AllocSetContextCreate(CurrentMemoryContext, "REINDEX METHOD",
										ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(job.context);
	read_options(&job, statement, query);
	MemoryContextSwitchTo(caller);

	if (job.method != BTREE_AM_OID)
		shmem_require_preload();
	if (job.concurrently)
	{
		PreventInTransactionBlock(top_level, "REINDEX CONCURRENTLY");

		/* The first wait must be under an event trigger's local settings. */
		if (statement->relation != NULL)
			(void) lock_named(&job, statement);
		convert_next_transaction();
	}
	job.commits = job.concurrently || statement->relation == NULL ||
				  (names_parent(statement->relation) && !IsInTransactionBlock(top_level));

	if (statement->kind == REINDEX_OBJECT_INDEX)
		convert_with_partitions(&job, lock_named(&job, statement));
	else if (statement->kind == REINDEX_OBJECT_TABLE)
		reindex_table(&job, lock_named(&job, statement));
	else if (statement->kind == REINDEX_OBJECT_SYSTEM)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot change the method of a system relation's index"),
						errhint("Leave out the option METHOD.")));
	else
		reindex_many(&job, statement, top_level);

	MemoryContextDelete(job.context);
	return job.commits;
}

void
reindex_with_method(ReindexStmt *statement, const char *query, bool top_level)
{
	bool collects;

	PreventCommandDuringRecovery("REINDEX");
	PreventCommandIfReadOnly("REINDEX");
	PreventCommandIfParallelMode("REINDEX");

	collects = EventTriggerBeginCompleteQuery();
	PG_TRY();
	{
		bool committed;

		event_trigger_start_reindex(statement);
		committed = run_job(statement, query, top_level);
		if (collects)
			event_trigger_end_reindex(statement);

		/* The portal pops the snapshot that it pushed, but no later one. */
		if (committed)
			PopActiveSnapshot();
	}
	PG_FINALLY();
	{
		if (collects)
			EventTriggerEndCompleteQuery();
	}
	PG_END_TRY();
}
