/*
 * load_dispatch.c
 *	  The launcher's workers: how many there are, and which databases they go to.
 *
 * Surveys come first, so that no database's small trees wait behind another's large one.
 * Then the databases that have trees in the queue share the workers evenly.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "catalog/pg_database.h"
#include "storage/procarray.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "load/load_dispatch.h"
#include "load/load_order.h"
#include "load/load_queue.h"
#include "load/load_worker.h"

/* A database gets more workers once its first has been busy for this long. */
#define REINFORCE_AFTER_MS 15

/* One that has not connected after this long is waiting for a lock. */
#define CONNECT_MS 1000

typedef struct Worker
{
	BackgroundWorkerHandle *handle;
	Oid database;
	uint32 survey;
	TimestampTz started;
} Worker;

/* These are in TopMemoryContext. */
static List *workers;
static List *unsurveyed;
static List *failed_once;

static bool has_given_up;

static List *
list_databases(void)
{
	MemoryContext caller = CurrentMemoryContext;
	List *databases = NIL;
	Relation catalog;
	TableScanDesc scan;
	HeapTuple tuple;

	StartTransactionCommand();
	(void) GetTransactionSnapshot();
	MemoryContextSwitchTo(caller);
	catalog = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(catalog, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database database = (Form_pg_database) GETSTRUCT(tuple);

		if (database->datallowconn && database->datconnlimit >= -1)
			databases = lappend_oid(databases, database->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	CommitTransactionCommand();
	MemoryContextSwitchTo(caller);
	return databases;
}

void
load_dispatch_survey_all(void)
{
	List *databases = list_databases();
	int count;
	RecentUse *uses = load_order_read(&count);
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	for (const RecentUse *use = uses; use < uses + count; use++)
	{
		if (list_member_oid(databases, use->database))
			unsurveyed = list_append_unique_oid(unsurveyed, use->database);
	}
	unsurveyed = list_concat_unique_oid(unsurveyed, databases);
	MemoryContextSwitchTo(caller);
}

bool
load_dispatch_has_surveyed(void)
{
	ListCell *cell;

	foreach(cell, workers)
	{
		if (((Worker *) lfirst(cell))->survey != NO_SURVEY)
			return false;
	}
	return unsurveyed == NIL;
}

bool
load_dispatch_has_given_up(void)
{
	return has_given_up;
}

/* A survey has ended early.  Its database gets one more, if it is still there. */
static void
survey_again(Oid database)
{
	MemoryContext caller;

	if (!list_member_oid(list_databases(), database))
		return;
	if (list_member_oid(failed_once, database))
	{
		has_given_up = true;
		return;
	}
	caller = MemoryContextSwitchTo(TopMemoryContext);
	failed_once = lappend_oid(failed_once, database);
	unsurveyed = lappend_oid(unsurveyed, database);
	MemoryContextSwitchTo(caller);
}

static void
forget_ended_workers(void)
{
	ListCell *cell;

	foreach(cell, workers)
	{
		Worker *worker = lfirst(cell);
		pid_t pid;

		if (GetBackgroundWorkerPid(worker->handle, &pid) != BGWH_STOPPED)
			continue;
		if (worker->survey == NO_SURVEY)
			load_queue_put_off(worker->database, worker->started);
		else if (!load_queue_is_surveyed(worker->survey))
			survey_again(worker->database);
		pfree(worker->handle);
		pfree(worker);
		workers = foreach_delete_current(workers, cell);
	}
}

/* False if PostgreSQL has no slot for it. */
static bool
start_worker(Oid database, uint32 survey)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Worker worker = {NULL, database, survey, GetCurrentTimestamp()};

	worker.handle = load_worker_start(database, survey);
	if (worker.handle != NULL)
		workers =
			lappend(workers, memcpy(palloc(sizeof(Worker)), &worker, sizeof(Worker)));
	MemoryContextSwitchTo(caller);
	return worker.handle != NULL;
}

static bool
start_survey(Oid database)
{
	static uint32 latest = NO_SURVEY;

	load_queue_set_surveyed(latest + 1, false);
	if (!start_worker(database, latest + 1))
		return false;
	latest++;
	return true;
}

/* A worker waits to connect for as long as its database is locked. */
static bool
is_connected(const Worker *worker)
{
	pid_t pid;
	const PGPROC *process = GetBackgroundWorkerPid(worker->handle, &pid) == BGWH_STARTED
								? BackendPidGetProc(pid)
								: NULL;

	return process != NULL && shared_load(&process->databaseId) == worker->database;
}

bool
load_dispatch_is_loading(void)
{
	ListCell *cell;

	foreach(cell, workers)
	{
		const Worker *worker = lfirst(cell);

		if (is_connected(worker) ||
			!TimestampDifferenceExceeds(worker->started, GetCurrentTimestamp(),
										CONNECT_MS))
			return true;
	}
	return false;
}

/* How many workers a database has, or INT_MAX if it is too soon to give it another. */
static int
count_workers_in(Oid database, TimestampTz now)
{
	bool has_been_busy = false;
	int count = 0;
	ListCell *cell;

	foreach(cell, workers)
	{
		const Worker *worker = lfirst(cell);

		if (worker->database != database)
			continue;
		has_been_busy =
			has_been_busy ||
			(TimestampDifferenceExceeds(worker->started, now, REINFORCE_AFTER_MS) &&
			 is_connected(worker));
		count++;
	}
	return count == 0 || has_been_busy ? count : INT_MAX;
}

/* Of the databases with the fewest workers, that of the most urgent tree; or none. */
static Oid
choose_database(const TreeSummary *trees, int count)
{
	TimestampTz now = GetCurrentTimestamp();
	Oid chosen = InvalidOid;
	Oid previous = InvalidOid;
	int fewest = INT_MAX;

	for (const TreeSummary *tree = trees; tree < trees + count && fewest > 0; tree++)
	{
		Oid database = compat_locator_database(tree->file.locator);
		int its_workers =
			database != previous ? count_workers_in(database, now) : INT_MAX;

		previous = database;
		if (its_workers < fewest)
		{
			fewest = its_workers;
			chosen = database;
		}
	}
	return chosen;
}

static bool
has_room(void)
{
	return list_length(workers) < max_load_workers;
}

int
load_dispatch_run(void)
{
	forget_ended_workers();
	while (unsurveyed != NIL && has_room() && start_survey(linitial_oid(unsurveyed)))
		unsurveyed = list_delete_first(unsurveyed);

	if (unsurveyed == NIL && has_room())
	{
		int count;
		TreeSummary *trees = load_queue_list_due(&count);
		Oid database;

		do
			database = has_room() ? choose_database(trees, count) : InvalidOid;
		while (OidIsValid(database) && start_worker(database, NO_SURVEY));
		pfree(trees);
	}
	return list_length(workers);
}

void
load_dispatch_terminate(void)
{
	ListCell *cell;

	foreach(cell, workers)
		TerminateBackgroundWorker(((Worker *) lfirst(cell))->handle);
}
