/*
 * load_worker.c
 *	  Short-lived background workers that load the trees of one database.
 *
 * A worker works in short transactions, and never waits for an index's lock.  So DDL
 * waits for it only a moment, and it then leaves that index alone, or exits if its
 * database is wanted.  The load stays as it is, for whoever comes next.
 */
#include "postgres.h"

#include <signal.h>

#include "access/relation.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "load/load.h"
#include "load/load_catalog.h"
#include "load/load_order.h"
#include "load/load_queue.h"
#include "load/load_worker.h"
#include "shmem/wait.h"
#include "store/store.h"

#define WORKER_NAME "art_index loader"

/* As long as PostgreSQL waits for other backends to leave a database. */
#define EVICTION_POLL_MS 5
#define EVICTION_POLLS 1000

/* A transaction takes no further task after this long. */
#define TURN_MS 10

#define POLL_MS 1

/* How a worker's turn at a tree has ended. */
typedef enum Turn
{
	TURN_WORKED,
	TURN_NO_TASK, /* others have them all, for now */
	TURN_LAST,	  /* it has nothing more to do with that tree */
	TURN_EVICTED  /* it must leave the database */
} Turn;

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
load_worker_start(Oid database, uint32 survey)
{
	BackgroundWorker worker = load_worker_template(WORKER_NAME, "art_index_loader_main");
	BackgroundWorkerHandle *handle;

	worker.bgw_main_arg = ObjectIdGetDatum(database);
	memcpy(worker.bgw_extra, &survey, sizeof(survey));
	worker.bgw_notify_pid = MyProcPid;
	return RegisterDynamicBackgroundWorker(&worker, &handle) ? handle : NULL;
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

/* Without the lock, so only a hint.  A record that was dropped is wanted no more. */
static bool
is_still_wanted(const TreeSummary *tree)
{
	return shared_load(&tree->record->generation) == tree->generation &&
		   shared_load(&tree->record->wish.since) != 0;
}

static Turn
take_tasks(Relation index, const TreeSummary *tree)
{
	TimestampTz end = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), TURN_MS);
	Turn turn = TURN_NO_TASK;
	StoreMeta meta;
	TreeHandle handle;
	TreeState state;

	/* Hold back neither VACUUM nor replay. */
	InvalidateCatalogSnapshot();
	pgstat_report_activity(
		STATE_RUNNING, psprintf("loading index \"%s\"", RelationGetRelationName(index)));
	store_read_meta(index, &meta);
	while (is_still_wanted(tree) &&
		   (state = tree_handle_find(index, meta.build_id, &handle)) !=
			   TREE_STATE_READY &&
		   state != TREE_STATE_TOO_LARGE)
	{
		CHECK_FOR_INTERRUPTS();
		if ((turn == TURN_WORKED && GetCurrentTimestamp() > end) ||
			!load_step(index, &meta))
			return turn;
		turn = TURN_WORKED;
	}
	return TURN_LAST;
}

/* A file whose transaction has not committed has no index yet. */
static Turn
take_turn(const TreeSummary *tree)
{
	Oid index_oid;
	Relation index;
	Turn turn = TURN_LAST;

	if (database_is_wanted())
		return TURN_EVICTED;
	index_oid = compat_relation_of_locator(tree->file.locator);
	if (!OidIsValid(index_oid) || !ConditionalLockRelationOid(index_oid, AccessShareLock))
		return TURN_LAST;
	index = load_catalog_open(index_oid);
	if (index == NULL)
		return TURN_LAST;
	if (RelFileLocatorEquals(index->rd_locator, tree->file.locator))
		turn = take_tasks(index, tree);
	relation_close(index, NoLock);
	return turn;
}

/* One damaged index must not keep the others from loading. */
static Turn
take_turn_in_transaction(const TreeSummary *tree)
{
	volatile Turn turn = TURN_LAST;

	StartTransactionCommand();
	PG_TRY();
	{
		turn = take_turn(tree);
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		LoadFault fault = load_error_is_damage() ? FAULT_DAMAGE : FAULT_ERROR;
		bool is_cancel = geterrcode() == ERRCODE_QUERY_CANCELED;

		HOLD_INTERRUPTS();
		EmitErrorReport();
		AbortOutOfAnyTransaction();
		FlushErrorState();
		if (!is_cancel)
			load_queue_note_fault(tree, fault);
		RESUME_INTERRUPTS();
	}
	PG_END_TRY();
	return turn;
}

/* The trees of the queue that a worker has yet to see to, the most urgent first. */
typedef struct Agenda
{
	bool only_quick;
	uint32 changes;
	TreeSummary *trees;
	int first;
	int end;
} Agenda;

static void
read_agenda(Agenda *agenda)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	if (agenda->trees != NULL)
		pfree(agenda->trees);
	agenda->changes = load_queue_changes();
	agenda->trees = load_queue_list(&agenda->end);
	agenda->first = 0;
	while (agenda->only_quick && agenda->end > 0 &&
		   !load_queue_is_quick(&agenda->trees[agenda->end - 1]))
		agenda->end--;
	MemoryContextSwitchTo(caller);
}

/* Take a turn at the most urgent tree that has a task. */
static Turn
work_on_agenda(Agenda *agenda)
{
	TreeSummary *first = &agenda->trees[agenda->first];

	for (TreeSummary *tree = first; tree < agenda->trees + agenda->end; tree++)
	{
		Turn turn = is_still_wanted(tree) ? take_turn_in_transaction(tree) : TURN_LAST;

		if (turn == TURN_LAST)
		{
			memmove(first + 1, first, (tree - first) * sizeof(TreeSummary));
			agenda->first++;
		}
		if (turn != TURN_NO_TASK)
			return turn;
	}
	return TURN_NO_TASK;
}

void
art_index_loader_main(Datum argument)
{
	uint32 survey;
	Agenda agenda = {0};
	Turn turn = TURN_WORKED;

	/* The default handler would exit at once, perhaps from a node half changed. */
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	load_worker_connect(DatumGetObjectId(argument));

	memcpy(&survey, MyBgworkerEntry->bgw_extra, sizeof(survey));
	if (survey != NO_SURVEY)
	{
		StartTransactionCommand();
		STOP_POINT("load_before_survey");
		(void) GetTransactionSnapshot();
		if (load_catalog_queue_all() != NIL)
			load_order_restore();
		CommitTransactionCommand();
		load_queue_set_surveyed(survey, true);
		agenda.only_quick = true;
	}

	read_agenda(&agenda);
	while (agenda.first < agenda.end && turn != TURN_EVICTED)
	{
		CHECK_FOR_INTERRUPTS();
		turn = work_on_agenda(&agenda);
		if (turn == TURN_NO_TASK)
			wait_nap(POLL_MS);
		if (agenda.changes != load_queue_changes())
			read_agenda(&agenda);
	}
}
