/*
 * server.c
 *	  Settings and shared memory.
 */
#include "postgres.h"

#include <sched.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "server/key_lock.h"
#include "server/launcher.h"
#include "server/lifecycle.h"
#include "server/registry.h"
#include "server/server.h"

#define DEFAULT_LIMIT_KB (512 * 1024)
#define MIN_LIMIT_KB 64

/* In percent of the limit: where we warn, and where we are ready to again. */
#define WARN_ABOVE 90
#define CALM_BELOW 80

Arena *server_arena;
EpochDomain *server_epochs;
EpochSlot *server_slot_cache;
volatile uint32_t lock_count;

static int memory_limit_kb = DEFAULT_LIMIT_KB;
static bool use_huge_pages = true;
static uint32 *warned_of_limit; /* in shared memory */

static shmem_request_hook_type next_shmem_request_hook;
static shmem_startup_hook_type next_shmem_startup_hook;

/*
 * The limit that counts is the arena's, and only the postmaster sets it.  It
 * rereads the file before it signals anyone, so whoever shows the new value has
 * it in force.
 */
static void
assign_memory_limit(int kilobytes, void *extra)
{
	if (server_arena != NULL && !IsUnderPostmaster)
		arena_set_limit(server_arena, (Size) kilobytes * 1024);
}

static int
slot_count(void)
{
	return MaxBackends + NUM_AUXILIARY_PROCS;
}

static void
request_shared_memory(void)
{
	if (next_shmem_request_hook != NULL)
		next_shmem_request_hook();

	RequestAddinShmemSpace(epoch_domain_size(slot_count()));
	RequestAddinShmemSpace(PG_CACHE_LINE_SIZE);
	registry_request_memory();
	key_lock_request_memory();
}

/* No limit that is set later can usefully exceed the machine's memory. */
static void
create_arena(void)
{
	Size limit = (Size) memory_limit_kb * 1024;
	Size machine = (Size) sysconf(_SC_PHYS_PAGES) * (Size) sysconf(_SC_PAGESIZE);

	/* After a crash, the postmaster still has the old one. */
	if (server_arena != NULL)
		arena_destroy(server_arena);

	server_arena = arena_create(Max(limit, machine), limit, use_huge_pages);
	if (server_arena == NULL)
		ereport(FATAL,
				(errcode(ERRCODE_OUT_OF_MEMORY),
				 errmsg("could not reserve address space for art_index: %m"),
				 errhint("Lift the server's limits on virtual memory and file size.")));
}

/* This runs in the postmaster, and again after each crash. */
static void
start_shared_memory(void)
{
	bool found;

	if (next_shmem_startup_hook != NULL)
		next_shmem_startup_hook();

	create_arena();
	server_epochs = epoch_domain_init(
		ShmemInitStruct("art_index epochs", epoch_domain_size(slot_count()), &found),
		slot_count(), pool_release);
	warned_of_limit = ShmemInitStruct("art_index warning", sizeof(uint32), &found);
	*warned_of_limit = false;
	registry_start();
	key_lock_start();
}

void
server_init(void)
{
	DefineCustomIntVariable(
		"art_index.memory_limit", "Sets the memory for all in-memory indexes together.",
		NULL, &memory_limit_kb, DEFAULT_LIMIT_KB, MIN_LIMIT_KB, MAX_KILOBYTES, PGC_SIGHUP,
		GUC_UNIT_KB, NULL, assign_memory_limit, NULL);
#ifdef ART_STOP_POINTS
	stop_point_define_setting();
#endif

	if (!process_shared_preload_libraries_in_progress)
		return;

	DefineCustomBoolVariable("art_index.huge_pages",
							 "Asks the kernel for huge pages behind in-memory indexes.",
							 NULL, &use_huge_pages, true, PGC_POSTMASTER, 0, NULL, NULL,
							 NULL);
	MarkGUCPrefixReserved("art_index");

	next_shmem_request_hook = shmem_request_hook;
	shmem_request_hook = request_shared_memory;
	next_shmem_startup_hook = shmem_startup_hook;
	shmem_startup_hook = start_shared_memory;
	lifecycle_install_hooks();
	replay_install_hooks();
	launcher_register();
}

void
server_leave_trees(void)
{
	if (lock_count != 0)
		ereport(
			PANIC,
			(errcode(ERRCODE_CRASH_SHUTDOWN),
			 errmsg("process was ended while it was changing an in-memory index"),
			 errdetail("Shared memory may be inconsistent, so the server must restart."),
			 errhint(
				 "A background worker should handle SIGTERM with die(), and not exit from its signal handler.")));
	if (server_slot_cache != NULL)
		epoch_exit(server_slot_cache);
}

static void
leave_trees_at_exit(int code, Datum argument)
{
	server_leave_trees();
}

/* What a process has retired waits in the slot after its exit, for any other to free. */
EpochSlot *
server_claim_slot(void)
{
	/* Not before_shmem_exit(), whose latest entry PG_ENSURE_ERROR_CLEANUP may own. */
	on_shmem_exit(leave_trees_at_exit, 0);
	server_slot_cache = &server_epochs->slots[MyProcNumber];
	return server_slot_cache;
}

Size
server_memory_limit(void)
{
	return server_arena != NULL ? arena_limit(server_arena)
								: (Size) memory_limit_kb * 1024;
}

Size
server_memory_room(void)
{
	Size limit = arena_limit(server_arena);
	Size used = arena_used(server_arena);

	return used < limit ? limit - used : 0;
}

static char *
pretty_size(Size bytes)
{
	const Size megabyte = (Size) 1024 * 1024;

	return bytes >= 10 * megabyte ? psprintf("%zu MB", (bytes + megabyte / 2) / megabyte)
								  : psprintf("%zu kB", bytes / 1024);
}

static void
explain_limit(Size used)
{
	errdetail("In-memory indexes use %s, and their limit is %s.", pretty_size(used),
			  pretty_size(arena_limit(server_arena)));
	errhint(
		"Raise art_index.memory_limit and reload the configuration, or drop an index.");
}

void
server_watch_memory(void)
{
	Size used = arena_used(server_arena);
	Size limit = arena_limit(server_arena);

	if (shared_load(warned_of_limit))
	{
		if (used * 100 < limit * CALM_BELOW)
			shared_store(warned_of_limit, false);
	}
	else if (used * 100 > limit * WARN_ABOVE && !shared_exchange(warned_of_limit, true))
		ereport(WARNING, (errcode(ERRCODE_WARNING),
						  errmsg("in-memory indexes are near art_index.memory_limit"),
						  explain_limit(used)));
}

void
server_report_full(Relation index)
{
	ereport(ERROR,
			(errcode(ERRCODE_OUT_OF_MEMORY),
			 errmsg("out of memory for index \"%s\"", RelationGetRelationName(index)),
			 explain_limit(arena_used(server_arena))));
}

void
server_require_preload(void)
{
	if (server_arena == NULL)
		ereport(
			ERROR,
			(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			 errmsg("art_index must be loaded via shared_preload_libraries"),
			 errhint(
				 "Set shared_preload_libraries = 'art_index' in postgresql.conf, keeping any libraries already listed, and restart the server.")));
}

void
server_nap(long milliseconds)
{
	(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
					 milliseconds, PG_WAIT_EXTENSION);
	ResetLatch(MyLatch);
	CHECK_FOR_INTERRUPTS();
}

void
server_wait_briefly(int *round)
{
	const int spins = 200;
	const int yields = 20;

	if (*round < spins)
		pg_spin_delay();
	else if (*round < spins + yields)
		sched_yield();
	else
	{
		server_nap(1);
		return;
	}
	(*round)++;
}
