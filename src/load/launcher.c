/*
 * launcher.c
 *	  The background worker that has trees loaded and tidies up after others.
 *
 * It is connected to no database, so it blocks nothing.  It runs one loader at a
 * time, and leaves the other worker slots to queries.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "load/launcher.h"
#include "load/load_backoff.h"
#include "load/load_order.h"
#include "load/load_worker.h"
#include "registry/tree_drop.h"
#include "registry/tree_handle.h"
#include "registry/upkeep.h"
#include "shmem/cgroup.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"
#include "shmem/wait.h"

#define NAP_MS 1000
#define HOUSEKEEPING_MS 30000
#define RESTART_SECONDS 5

/* Keeping the order of use across databases takes a worker for every few indexes. */
#define ORDERED_WORKERS 16

PGDLLEXPORT void art_index_launcher_main(Datum argument);

void
launcher_register(void)
{
	BackgroundWorker worker =
		load_worker_template("art_index launcher", "art_index_launcher_main");

	/* pg_upgrade replaces the files beneath the server. */
	if (IsBinaryUpgrade)
		return;
	worker.bgw_restart_time = RESTART_SECONDS;
	RegisterBackgroundWorker(&worker);
}

static void
run_loader(Oid database, const Oid *indexes, int count)
{
	BackgroundWorkerHandle *worker =
		ShutdownRequestPending ? NULL : load_worker_start(database, indexes, count);

	while (!ShutdownRequestPending && load_worker_is_running(worker))
		wait_nap(NAP_MS);
}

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

/* Load the most recently used trees first, and then whatever else each database has. */
static void
load_everything(void)
{
	List *databases = list_databases();
	int total;
	RecentUse *uses = load_order_read(&total);
	ListCell *cell;

	load_backoff_begin_loading();
	for (int first = 0, workers = 0, count; first < total && workers < ORDERED_WORKERS;
		 first += count, workers++)
	{
		Oid indexes[WORKER_MAX_INDEXES];

		for (count = 0; count < WORKER_MAX_INDEXES && first + count < total &&
						uses[first + count].database == uses[first].database;
			 count++)
			indexes[count] = uses[first + count].index;
		if (list_member_oid(databases, uses[first].database))
			run_loader(uses[first].database, indexes, count);
	}

	foreach(cell, databases)
		run_loader(lfirst_oid(cell), NULL, WORKER_ALL_INDEXES);
	load_order_restore(uses, total);
	load_backoff_end_loading();
}

/*
 * A database with a wanted tree whose turn has come, or InvalidOid.  An index
 * that replay has built can be loaded only once it is committed, so the turns
 * come at growing intervals, and one that never commits costs little.
 */
static Oid
next_wanted_database(void)
{
	TimestampTz now = GetCurrentTimestamp();
	RecordGroup unloaded = {GROUP_UNLOADED, 0};
	Oid chosen = InvalidOid;

	registry_begin_change();
	for (TreeRecord *record = registry_next(unloaded, NULL); record != NULL;
		 record = registry_next(unloaded, record))
	{
		Oid database = compat_locator_database(record->file.locator);

		if (record->state == TREE_STATE_TOO_LARGE && record->wanted_since == 0 &&
			tree_handle_worth_retrying(record))
			record->wanted_since = record->retry_after = now;

		if (record->wanted_since == 0 || now < record->retry_after ||
			(OidIsValid(chosen) && database != chosen))
			continue;
		chosen = database;
		record->retry_after = now + (now - record->wanted_since) / 2;
	}
	registry_end_change();
	return chosen;
}

static void
load_wanted(void)
{
	Oid database = registry_is_empty() ? InvalidOid : next_wanted_database();

	if (OidIsValid(database))
		run_loader(database, NULL, WORKER_WANTED_INDEXES);
}

/* Sleep, and then do what does not depend on loading. */
static void
nap_and_tidy(void)
{
	wait_nap(NAP_MS);
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
		cgroup_check();
	}

	/* Replay, a drop and a new limit do not look for themselves. */
	limits_watch_memory();
	upkeep_run();
}

void
art_index_launcher_main(Datum argument)
{
	MemoryContext scratch = AllocSetContextCreate(TopMemoryContext, "art_index launcher",
												  ALLOCSET_SMALL_SIZES);
	TimestampTz last_housekeeping = GetCurrentTimestamp();
	int delay_ms;

	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	load_worker_connect(InvalidOid);

	MemoryContextSwitchTo(scratch);
	cgroup_check();
	load_order_adopt_old_file();
	delay_ms = load_backoff_delay() * 1000;
	while (
		delay_ms > 0 && !ShutdownRequestPending &&
		!TimestampDifferenceExceeds(last_housekeeping, GetCurrentTimestamp(), delay_ms))
	{
		MemoryContextReset(scratch);
		nap_and_tidy();
	}
	load_everything();

	/* The order of what has not loaded yet must not be overwritten. */
	if (ShutdownRequestPending)
		proc_exit(1);

	while (!ShutdownRequestPending)
	{
		MemoryContextReset(scratch);
		nap_and_tidy();
		load_wanted();

		if (TimestampDifferenceExceeds(last_housekeeping, GetCurrentTimestamp(),
									   HOUSEKEEPING_MS))
		{
			tree_drop_orphans();
			load_order_write();
			upkeep_age_uses();
			last_housekeeping = GetCurrentTimestamp();
		}
	}

	/* A status of 0 would keep the postmaster from starting us again. */
	load_order_write();
	proc_exit(1);
}
