/*
 * startup.c
 *	  What the library sets up in the server when it is loaded.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/guc.h"

#include "server/container.h"
#include "server/key_lock.h"
#include "server/launcher.h"
#include "server/lifecycle.h"
#include "server/load_mark.h"
#include "server/memory.h"
#include "server/range_lock.h"
#include "server/registry.h"
#include "server/replay.h"
#include "server/slot.h"
#include "server/startup.h"
#include "server/stop_point.h"
#include "server/worker.h"

static shmem_request_hook_type next_shmem_request_hook;
static shmem_startup_hook_type next_shmem_startup_hook;

static void
request_shared_memory(void)
{
	if (next_shmem_request_hook != NULL)
		next_shmem_request_hook();

	server_request_arena();
	server_request_slots();
	registry_request_memory();
	key_lock_request_memory();
	range_lock_request_memory();
}

/* This runs in the postmaster, and again after each crash. */
static void
start_shared_memory(void)
{
	if (next_shmem_startup_hook != NULL)
		next_shmem_startup_hook();

	if (IsPostmasterEnvironment)
		load_mark_count_crash();
	server_start_arena();
	server_start_slots();
	registry_start();
	key_lock_start();
	range_lock_start();
}

void
server_init(void)
{
	server_define_memory_settings();
	container_define_setting();
#ifdef ART_STOP_POINTS
	stop_point_define_setting();
#endif

	if (!process_shared_preload_libraries_in_progress)
		return;

	next_shmem_request_hook = shmem_request_hook;
	shmem_request_hook = request_shared_memory;
	next_shmem_startup_hook = shmem_startup_hook;
	shmem_startup_hook = start_shared_memory;
	lifecycle_install_hooks();
	replay_install_hooks();
	worker_install_hook();
	launcher_register();
}
