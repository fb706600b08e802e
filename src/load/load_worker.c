/*
 * load_worker.c
 *	  Short-lived background workers that load the trees of one database.
 *
 * A worker never waits for the lock on an index, since the backend that holds it
 * may be waiting for the worker, unseen by the deadlock detector.  It gives way to
 * anyone who wants its index or its database.  Whoever still needs the tree then
 * loads it.
 */
#include "postgres.h"

#include <signal.h>

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xlog.h"
#include "catalog/pg_database.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"

#include "load/load.h"
#include "load/load_order.h"
#include "load/load_worker.h"
#include "shmem/wait.h"
#include "store/store.h"

#define WORKER_NAME "art_index loader"

/* As long as PostgreSQL waits for other backends to leave a database. */
#define EVICTION_POLL_MS 5
#define EVICTION_POLLS 1000

typedef struct WorkerTask
{
	Oid database;
	int count;
	Oid indexes[WORKER_MAX_INDEXES];
} WorkerTask;

StaticAssertDecl(sizeof(WorkerTask) <= BGW_EXTRALEN, "a task must fit bgw_extra");

PGDLLEXPORT void art_index_loader_main(Datum argument);

BackgroundWorker
load_worker_template(const char *name, const char *function)
{
	BackgroundWorker worker = {.bgw_flags = BGWORKER_SHMEM_ACCESS |
											BGWORKER_BACKEND_DATABASE_CONNECTION,
							   .bgw_start_time = BgWorkerStart_ConsistentState,
							   .bgw_restart_time = BGW_NEVER_RESTART};

	strlcpy(worker.bgw_name, name, sizeof(worker.bgw_name));
	strlcpy(worker.bgw_type, name, sizeof(worker.bgw_type));
	strlcpy(worker.bgw_library_name, "art_index", sizeof(worker.bgw_library_name));
	strlcpy(worker.bgw_function_name, function, sizeof(worker.bgw_function_name));
	return worker;
}

void
load_worker_connect(Oid database)
{
	BackgroundWorkerInitializeConnectionByOid(database, InvalidOid, 0);

	/* What is set for users' transactions must not end a load. */
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET,
					PGC_S_OVERRIDE);
	if (GetConfigOption("transaction_timeout", true, false) != NULL)
		SetConfigOption("transaction_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);
}

BackgroundWorkerHandle *
load_worker_start(Oid database, const Oid *indexes, int count)
{
	BackgroundWorker worker = load_worker_template(WORKER_NAME, "art_index_loader_main");
	WorkerTask task = {database, count, {InvalidOid}};
	BackgroundWorkerHandle *handle;

	for (int i = 0; i < count; i++)
		task.indexes[i] = indexes[i];
	memcpy(worker.bgw_extra, &task, sizeof(task));
	worker.bgw_notify_pid = MyProcPid;
	return RegisterDynamicBackgroundWorker(&worker, &handle) ? handle : NULL;
}

bool
load_worker_is_running(BackgroundWorkerHandle *worker)
{
	pid_t pid;

	return worker != NULL && GetBackgroundWorkerPid(worker, &pid) != BGWH_STOPPED;
}

/* False if the database has no worker.  As with any backend's PID, it may be stale. */
static bool
signal_workers(Oid database, int signal_number)
{
	bool found = false;

	for (int i = 0; i < MaxBackends; i++)
	{
		const PGPROC *process = &ProcGlobal->allProcs[i];
		pid_t pid = shared_load(&process->pid);
		const char *type = pid != 0 && shared_load(&process->databaseId) == database
							   ? GetBackgroundWorkerTypeByPid(pid)
							   : NULL;

		if (type != NULL && strcmp(type, WORKER_NAME) == 0)
			found |= kill(pid, signal_number) == 0;
	}
	return found;
}

/*
 * Workers would give way by themselves.  But DROP DATABASE WITH (FORCE) does not wait for
 * that: it refuses at once, unless its user may terminate a superuser's process.
 */
void
load_worker_terminate_all(Oid database)
{
	bool found = signal_workers(database, SIGTERM);

	for (int polls = 0; found && polls < EVICTION_POLLS; polls++)
	{
		wait_nap(EVICTION_POLL_MS);
		found = signal_workers(database, 0);
	}
}

/* Whatever needs a database to be empty locks it first, against this mode. */
static bool
database_is_wanted(void)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
	if (LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, RowExclusiveLock, false);
	return false;
}

/*
 * Is anybody waiting for our lock on the index?  LockHasWaiters() must not be
 * asked about a lock as weak as ours, which may have been taken by the fast
 * path and so have no entry in the shared table.
 */
static bool
index_is_wanted(Relation index)
{
	LOCKTAG tag;
	LockData *status;
	bool wanted = false;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, RelationGetRelid(index));
	if (LockWaiterCount(&tag) == 0)
		return false;

	/* That count includes holders. */
	status = GetLockStatusData();
	for (int i = 0; i < status->nelements && !wanted; i++)
		wanted = status->locks[i].waitLockMode == AccessExclusiveLock &&
				 memcmp(&status->locks[i].locktag, &tag, sizeof(tag)) == 0;
	pfree(status->locks);
	pfree(status);
	return wanted;
}

static bool
should_give_way(Relation index)
{
	return database_is_wanted() || index_is_wanted(index);
}

static bool
is_loadable(Form_pg_class relation, const Oid methods[2])
{
	return relation->relkind == RELKIND_INDEX &&
		   (relation->relam == methods[0] || relation->relam == methods[1]) &&
		   relation->relpersistence != RELPERSISTENCE_TEMP &&
		   (relation->relpersistence != RELPERSISTENCE_UNLOGGED || !RecoveryInProgress());
}

/* Those that have been used come twice, and the second time there is nothing to do. */
static List *
list_all_indexes(const Oid methods[2])
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
	List *indexes = NIL;
	int count;
	RecentUse *uses = load_order_read(&count);
	HeapTuple tuple;

	for (const RecentUse *use = uses; use < uses + count; use++)
	{
		if (use->database == MyDatabaseId)
			indexes = lappend_oid(indexes, use->index);
	}
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_class relation = (Form_pg_class) GETSTRUCT(tuple);

		if (is_loadable(relation, methods))
			indexes = lappend_oid(indexes, relation->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}

static bool
is_wanted_here(const TreeRecord *record)
{
	return record->wanted_since != 0 &&
		   compat_locator_database(record->file.locator) == MyDatabaseId;
}

/* A file whose transaction has not committed has no index yet. */
static List *
list_wanted_indexes(void)
{
	List *indexes = NIL;
	int count;
	TreeSummary *wanted =
		registry_survey((RecordGroup){GROUP_UNLOADED, 0}, is_wanted_here, &count);

	for (int i = 0; i < count; i++)
	{
		Oid index_oid = compat_relation_of_locator(wanted[i].file.locator);

		if (OidIsValid(index_oid))
			indexes = lappend_oid(indexes, index_oid);
	}
	return indexes;
}

/* Load one index if it can be locked at once, and still wants loading. */
static void
load_index(Oid index_oid, const Oid methods[2])
{
	Relation index;

	if (!ConditionalLockRelationOid(index_oid, AccessShareLock))
		return;
	index = try_relation_open(index_oid, NoLock);
	if (index == NULL)
		return;

	/* The file of an index that is not yet ready may be half built. */
	if (is_loadable(index->rd_rel, methods) && index->rd_index->indisready)
	{
		StoreMeta meta;
		TreeHandle handle;

		/* Hold back neither VACUUM nor replay while the load lasts. */
		InvalidateCatalogSnapshot();
		store_read_meta(index, &meta);
		if (tree_handle_find(index, meta.build_id, &handle) == TREE_STATE_ABSENT)
		{
			char *activity =
				psprintf("loading index \"%s\"", RelationGetRelationName(index));

			pgstat_report_activity(STATE_RUNNING, activity);
			elog(DEBUG1, "%s", activity);
			load_tree(index, &meta, should_give_way);
		}
	}
	relation_close(index, NoLock);
}

/* One damaged index must not keep the others from loading.  False to stop. */
static bool
load_in_transaction(Oid index_oid, const Oid methods[2])
{
	volatile bool go_on = true;

	StartTransactionCommand();
	PG_TRY();
	{
		go_on = !database_is_wanted();
		if (go_on)
			load_index(index_oid, methods);
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		HOLD_INTERRUPTS();
		EmitErrorReport();
		AbortOutOfAnyTransaction();
		FlushErrorState();
		RESUME_INTERRUPTS();
	}
	PG_END_TRY();
	return go_on;
}

void
art_index_loader_main(Datum argument)
{
	WorkerTask task;
	Oid methods[2];
	List *indexes = NIL;
	ListCell *cell;

	/* The default handler would exit at once, perhaps from a node half changed. */
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();

	memcpy(&task, MyBgworkerEntry->bgw_extra, sizeof(task));
	load_worker_connect(task.database);

	StartTransactionCommand();
	(void) GetTransactionSnapshot();
	methods[0] = get_am_oid("art", true);
	methods[1] = get_am_oid("olc_btree", true);
	if (OidIsValid(get_extension_oid("art_index", true)))
	{
		MemoryContextSwitchTo(TopMemoryContext);
		if (task.count == WORKER_ALL_INDEXES)
			indexes = list_all_indexes(methods);
		else if (task.count == WORKER_WANTED_INDEXES)
			indexes = list_wanted_indexes();
		for (int i = 0; i < task.count; i++)
			indexes = lappend_oid(indexes, task.indexes[i]);
	}
	CommitTransactionCommand();

	foreach(cell, indexes)
	{
		CHECK_FOR_INTERRUPTS();
		if (!load_in_transaction(lfirst_oid(cell), methods))
			break;
	}
}
