/*
 * memory.c
 *	  The server's arena, and its limit.
 */
#include "postgres.h"

#include <unistd.h>

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "server/memory.h"
#include "sync/shared.h"

#define DEFAULT_LIMIT_KB (512 * 1024)
#define MIN_LIMIT_KB 64

/* In percent of the limit: where we warn, and where we are ready to again. */
#define WARN_ABOVE 90
#define CALM_BELOW 80

Arena *server_arena;

static int memory_limit_kb = DEFAULT_LIMIT_KB;
static bool use_huge_pages = true;
static uint32 *warned_of_limit; /* in shared memory */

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

void
server_define_memory_settings(void)
{
	DefineCustomIntVariable(
		"art_index.memory_limit", "Sets the memory for all in-memory indexes together.",
		NULL, &memory_limit_kb, DEFAULT_LIMIT_KB, MIN_LIMIT_KB, MAX_KILOBYTES, PGC_SIGHUP,
		GUC_UNIT_KB, NULL, assign_memory_limit, NULL);

	/* A setting that needs a restart can be defined only by a preloaded library. */
	if (process_shared_preload_libraries_in_progress)
		DefineCustomBoolVariable(
			"art_index.huge_pages",
			"Asks the kernel for huge pages behind in-memory indexes.", NULL,
			&use_huge_pages, true, PGC_POSTMASTER, 0, NULL, NULL, NULL);
}

void
server_request_arena(void)
{
	RequestAddinShmemSpace(PG_CACHE_LINE_SIZE);
}

/* No limit that is set later can usefully exceed the machine's memory. */
void
server_start_arena(void)
{
	Size limit = (Size) memory_limit_kb * 1024;
	Size machine = (Size) sysconf(_SC_PHYS_PAGES) * (Size) sysconf(_SC_PAGESIZE);
	bool found;

	/* After a crash, the postmaster still has the old one. */
	if (server_arena != NULL)
		arena_destroy(server_arena);

	server_arena = arena_create(Max(limit, machine), limit, use_huge_pages);
	if (server_arena == NULL)
		ereport(FATAL,
				(errcode(ERRCODE_OUT_OF_MEMORY),
				 errmsg("could not reserve address space for art_index: %m"),
				 errhint("Lift the server's limits on virtual memory and file size.")));

	warned_of_limit = ShmemInitStruct("art_index warning", sizeof(uint32), &found);
	*warned_of_limit = false;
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
