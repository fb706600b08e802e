/*
 * launcher.c
 *	  The background worker that has trees loaded and tidies up after others.
 *
 * It is connected to no database, so it blocks nothing.  While it has workers loading,
 * it does nothing else: their memory is not yet where it will stay.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "load/launcher.h"
#include "load/load_backoff.h"
#include "load/load_dispatch.h"
#include "load/load_order.h"
#include "load/load_queue.h"
#include "load/load_worker.h"
#include "registry/tree_drop.h"
#include "registry/upkeep.h"
#include "shmem/cgroup.h"
#include "shmem/limits.h"
#include "shmem/wait.h"

#define NAP_MS 1000
#define HOUSEKEEPING_MS 30000
#define RESTART_SECONDS 5

/* While there are workers, and there could be more. */
#define SHORT_NAP_MS 10

/* How far the loading of all trees at a start has got. */
typedef struct Startup
{
	TimestampTz began;
	TimestampTz surveyed; /* when all databases had been; or 0 */
	bool is_over;		  /* the workers that followed have ended */
	bool is_reported;
} Startup;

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
nap(long milliseconds)
{
	wait_nap(milliseconds);
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
		cgroup_check();
	}
}

static void
tidy(void)
{
	/* Replay, a drop and a new limit do not look for themselves. */
	limits_watch_memory();
	upkeep_run();
}

static void
report_startup(Startup *startup)
{
	QueueOutcome outcome = load_queue_outcome(startup->surveyed);
	double seconds = (double) (GetCurrentTimestamp() - startup->began) / USECS_PER_SEC;

	startup->is_reported = outcome != QUEUE_PENDING;
	if (outcome != QUEUE_PENDING && load_dispatch_has_given_up())
		outcome = QUEUE_SOME_FAILED;
	if (outcome == QUEUE_ALL_READY)
		ereport(LOG, (errmsg("all in-memory indexes are ready after %.3f s", seconds)));
	else if (outcome == QUEUE_SOME_FAILED)
		ereport(LOG,
				(errmsg("in-memory indexes have loaded in %.3f s, but some are not ready",
						seconds),
				 errhint("The view art_index_stats in each database shows which.")));
}

static void
follow_startup(Startup *startup, int workers)
{
	load_backoff_set_loading(!startup->is_over && workers > 0);
	if (startup->surveyed == 0 && load_dispatch_has_surveyed())
		startup->surveyed = GetCurrentTimestamp();
	startup->is_over |= startup->surveyed != 0 && workers == 0;
	if (startup->surveyed != 0 && !startup->is_reported)
		report_startup(startup);
}

/* The order of what has not been surveyed yet must not be overwritten. */
static void
write_order(const Startup *startup)
{
	if (startup->surveyed != 0)
		load_order_write();
}

static void
keep_house(const Startup *startup)
{
	static TimestampTz latest;

	if (!TimestampDifferenceExceeds(Max(latest, startup->began), GetCurrentTimestamp(),
									HOUSEKEEPING_MS))
		return;
	tree_drop_orphans();
	write_order(startup);
	upkeep_age_uses();
	latest = GetCurrentTimestamp();
}

void
art_index_launcher_main(Datum argument)
{
	MemoryContext round = AllocSetContextCreate(TopMemoryContext, "art_index launcher",
												ALLOCSET_SMALL_SIZES);
	Startup startup = {.began = GetCurrentTimestamp()};
	int delay_ms;

	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	load_worker_connect(InvalidOid);

	MemoryContextSwitchTo(round);
	cgroup_check();
	load_order_adopt_old_file();
	delay_ms = load_backoff_delay() * 1000;
	while (delay_ms > 0 && !ShutdownRequestPending &&
		   !TimestampDifferenceExceeds(startup.began, GetCurrentTimestamp(), delay_ms))
	{
		MemoryContextReset(round);
		nap(NAP_MS);
		tidy();
	}

	load_queue_listen();
	load_dispatch_survey_all();
	while (!ShutdownRequestPending)
	{
		int workers = load_dispatch_run();

		follow_startup(&startup, workers);
		MemoryContextReset(round);
		if (!load_dispatch_is_loading())
		{
			tidy();
			keep_house(&startup);
			load_queue_add_retries();
			workers = load_dispatch_run();
		}
		nap(workers < max_load_workers && load_dispatch_is_loading() ? SHORT_NAP_MS
																	 : NAP_MS);
	}

	load_dispatch_terminate();
	load_backoff_set_loading(false);
	write_order(&startup);

	/* A status of 0 would keep the postmaster from starting us again. */
	proc_exit(1);
}
