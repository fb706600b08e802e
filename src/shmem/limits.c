/*
 * limits.c
 *	  The server's arena, its limits, and what is said when they are met.
 */
#include "postgres.h"

#include <sys/statvfs.h>
#include <unistd.h>

#include "common/file_utils.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "shmem/limits.h"
#include "sync/shared.h"

#define DEFAULT_LIMIT_KB (512 * 1024)
#define MIN_LIMIT_KB 64

/* In percent of the limit: where we warn, and where we are ready to again. */
#define WARN_ABOVE 90
#define CALM_BELOW 80

#define SPILL_DIRECTORY "base/" PG_TEMP_FILES_DIR
#define SPILL_FILE SPILL_DIRECTORY "/" PG_TEMP_FILE_PREFIX ".art_spill"

/* Address space for the spill file: so many times the machine's memory, or this much. */
#define SPILL_RESERVE_FACTOR 16
#define MIN_SPILL_RESERVE ((Size) 1 << 40)

/* Stands for a limit of -1.  Sums of a few of these do not overflow. */
#define UNLIMITED (SIZE_MAX / 8)

typedef struct MemoryShared
{
	uint32 warned_of_limit;
	uint32 warned_of_spill;
	Budget quotas[FLEXIBLE_ARRAY_MEMBER]; /* by the owner of temporary files */
} MemoryShared;

Arena *shmem_arena;

static int memory_limit_kb = DEFAULT_LIMIT_KB;
static int spill_limit_kb = -1;
static bool use_huge_pages = true;
static Size memory_cap = UNLIMITED; /* in the postmaster */
static MemoryShared *shared;
static Budget *own_quota; /* NULL until this session has had a temporary tree */

static Size
limit_in_bytes(int kilobytes)
{
	return kilobytes < 0 ? UNLIMITED : (Size) kilobytes * 1024;
}

static char *
pretty_size(Size bytes)
{
	const Size megabyte = (Size) 1024 * 1024;

	return bytes >= 10 * megabyte ? psprintf("%zu MB", (bytes + megabyte / 2) / megabyte)
								  : psprintf("%zu kB", bytes / 1024);
}

/*
 * The limits that count are the arena's, and only the postmaster sets them.  It
 * rereads the file before it signals anyone, so whoever shows a new value has
 * it in force.
 */
static void
set_limits(int memory_kb, int spill_kb)
{
	if (shmem_arena == NULL || IsUnderPostmaster)
		return;
	if (memory_kb != memory_limit_kb || spill_kb != spill_limit_kb)
		memory_cap = UNLIMITED;
	arena_set_limit(shmem_arena, Min(limit_in_bytes(memory_kb), memory_cap));
	arena_set_spill_limit(shmem_arena, limit_in_bytes(spill_kb));
}

static void
assign_memory_limit(int kilobytes, void *extra)
{
	set_limits(kilobytes, spill_limit_kb);
}

static void
assign_spill_limit(int kilobytes, void *extra)
{
	set_limits(memory_limit_kb, kilobytes);
}

void
limits_define_settings(void)
{
	DefineCustomIntVariable(
		"art_index.memory_limit", "Sets the memory for all in-memory indexes together.",
		NULL, &memory_limit_kb, DEFAULT_LIMIT_KB, MIN_LIMIT_KB, MAX_KILOBYTES, PGC_SIGHUP,
		GUC_UNIT_KB, NULL, assign_memory_limit, NULL);
	DefineCustomIntVariable(
		"art_index.spill_limit",
		"Sets the disk space for in-memory indexes that exceed their memory.",
		"-1 means no limit, and 0 turns spilling off.", &spill_limit_kb, -1, -1, INT_MAX,
		PGC_SIGHUP, GUC_UNIT_KB, NULL, assign_spill_limit, NULL);

	/* A setting that needs a restart can be defined only by a preloaded library. */
	if (process_shared_preload_libraries_in_progress)
		DefineCustomBoolVariable(
			"art_index.huge_pages",
			"Asks the kernel for huge pages behind in-memory indexes.", NULL,
			&use_huge_pages, true, PGC_POSTMASTER, 0, NULL, NULL, NULL);
}

/* Before PostgreSQL 17, the owners of temporary files are numbered from 1. */
static Size
shared_size(void)
{
	return offsetof(MemoryShared, quotas) + (MaxBackends + 1) * sizeof(Budget);
}

void
shmem_request_arena(void)
{
	RequestAddinShmemSpace(shared_size());
}

void
limits_cap_memory(Size bytes)
{
	Size cap = Max(bytes, limit_in_bytes(MIN_LIMIT_KB));

	if (cap >= limit_in_bytes(memory_limit_kb) ||
		limit_in_bytes(spill_limit_kb) < limit_in_bytes(memory_limit_kb))
		return;
	memory_cap = cap;
	ereport(
		WARNING,
		(errcode(ERRCODE_WARNING),
		 errmsg("in-memory indexes are limited to %s of memory after repeated crashes",
				pretty_size(cap)),
		 errdetail("The server crashed while they were loading.  The rest will spill."),
		 errhint("Set art_index.memory_limit to what the system can give.")));
}

/*
 * The file loses its name at once.  So no backup or other tool ever sees it, and it is
 * gone when the last process that maps it has ended.  -1, with errno set, on failure.
 */
static int
open_spill_file(void)
{
	int fd;

	(void) MakePGDirectory(SPILL_DIRECTORY);
	(void) unlink(SPILL_FILE);
	fd = BasicOpenFile(SPILL_FILE, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC);
	if (fd >= 0)
		(void) unlink(SPILL_FILE);
	return fd;
}

/* No limit that is set later can usefully exceed the machine's memory. */
void
shmem_start_arena(void)
{
	Size limit = limit_in_bytes(memory_limit_kb);
	Size machine = (Size) sysconf(_SC_PHYS_PAGES) * (Size) sysconf(_SC_PAGESIZE);
	bool found;

	/* After a crash, the postmaster still has the old one. */
	if (shmem_arena != NULL)
		arena_destroy(shmem_arena);

	shmem_arena = arena_create(Max(limit, machine), limit, use_huge_pages);
	if (shmem_arena == NULL)
		ereport(FATAL,
				(errcode(ERRCODE_OUT_OF_MEMORY),
				 errmsg("could not reserve address space for art_index: %m"),
				 errhint("Lift the server's limits on virtual memory and file size.")));
	if (!arena_attach_spill(shmem_arena, open_spill_file(),
							Max(MIN_SPILL_RESERVE, SPILL_RESERVE_FACTOR * machine)))
		ereport(WARNING,
				(errcode_for_file_access(),
				 errmsg("could not create spill file \"%s\": %m", SPILL_FILE),
				 errdetail("In-memory indexes cannot spill until the server restarts.")));
	set_limits(memory_limit_kb, spill_limit_kb);

	shared = ShmemInitStruct("art_index memory", shared_size(), &found);
	memset(shared, 0, shared_size());
}

Size
limits_memory(void)
{
	return shmem_arena != NULL ? arena_limit(shmem_arena)
							   : limit_in_bytes(memory_limit_kb);
}

int64
limits_spill(void)
{
	Size limit = shmem_arena != NULL ? arena_spill_limit(shmem_arena)
									 : limit_in_bytes(spill_limit_kb);

	return limit == UNLIMITED ? -1 : (int64) limit;
}

Size
limits_capacity(void)
{
	return arena_limit(shmem_arena) + arena_spill_limit(shmem_arena);
}

static Size
disk_room(void)
{
	struct statvfs disk;

	return statvfs(SPILL_DIRECTORY, &disk) == 0 ? disk.f_bavail * disk.f_frsize : 0;
}

Size
limits_room(ShortageKind kind)
{
	Size spill = arena_room(shmem_arena, TIER_SPILL);
	Size other = kind == SHORT_OF_DISK	  ? disk_room()
				 : kind == SHORT_OF_QUOTA ? budget_room(limits_temporary_quota())
										  : spill;

	return arena_room(shmem_arena, TIER_MEMORY) + Min(spill, other);
}

Budget *
limits_temporary_quota(void)
{
	own_quota = &shared->quotas[ProcNumberForTempRelations()];
	shared_store(&own_quota->limit, limit_in_bytes(temp_file_limit));
	return own_quota;
}

static void
explain_memory_limit(void)
{
	errdetail("In-memory indexes use %s, and their limit is %s.",
			  pretty_size(arena_backed(shmem_arena, TIER_MEMORY)),
			  pretty_size(arena_limit(shmem_arena)));
	errhint(
		"Raise art_index.memory_limit and reload the configuration, or drop an index.");
}

/* True once each time that an alarm rises after a calm. */
static inline bool
is_news(uint32 *warned, bool alarm, bool calm)
{
	if (!shared_load(warned))
		return alarm && !shared_exchange(warned, true);
	if (calm)
		shared_store(warned, false);
	return false;
}

void
limits_watch_memory(void)
{
	Size used = arena_backed(shmem_arena, TIER_MEMORY);
	Size limit = arena_limit(shmem_arena);
	bool spilled = arena_spilled(shmem_arena) > 0;
	bool calm = used * 100 < limit * CALM_BELOW;

	if (own_quota != NULL)
		(void) limits_temporary_quota();

	if (is_news(&shared->warned_of_limit, used * 100 > limit * WARN_ABOVE, calm))
		ereport(WARNING, (errcode(ERRCODE_WARNING),
						  errmsg("in-memory indexes are near art_index.memory_limit"),
						  explain_memory_limit()));
	if (is_news(&shared->warned_of_spill, spilled, calm && !spilled))
		ereport(WARNING, (errcode(ERRCODE_WARNING),
						  errmsg("in-memory indexes have begun to spill to disk"),
						  explain_memory_limit()));
}

int
limits_explain_shortage(Shortage shortage)
{
	switch (shortage.kind)
	{
		case SHORT_OF_MEMORY:
			explain_memory_limit();
			return errcode(ERRCODE_OUT_OF_MEMORY);
		case SHORT_OF_SPILL_LIMIT:
			errdetail("In-memory indexes may take %s of memory and spill %s.",
					  pretty_size(arena_limit(shmem_arena)),
					  pretty_size(arena_spill_limit(shmem_arena)));
			errhint(
				"Raise art_index.spill_limit or art_index.memory_limit and reload the configuration, or drop an index.");
			return errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED);
		case SHORT_OF_QUOTA:
			errdetail(
				"Memory is full, and this session's temporary indexes may spill %s.",
				pretty_size(limit_in_bytes(temp_file_limit)));
			errhint(
				"Raise temp_file_limit or art_index.memory_limit, or use a btree index.");
			return errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED);
		case SHORT_OF_DISK:
			errdetail(
				"Memory is full, and the spill file in \"%s\" could not be extended: %s.",
				SPILL_DIRECTORY, strerror(shortage.error));
			errhint("Check free disk space, or raise art_index.memory_limit.");
			return errcode(shortage.error == ENOSPC || shortage.error == EDQUOT ||
								   shortage.error == EFBIG
							   ? ERRCODE_DISK_FULL
							   : ERRCODE_IO_ERROR);
	}
	pg_unreachable();
}

static int
name_shortage(const char *index, Shortage shortage)
{
	switch (shortage.kind)
	{
		case SHORT_OF_MEMORY:
			return errmsg("out of memory for index \"%s\"", index);
		case SHORT_OF_SPILL_LIMIT:
			return errmsg("index \"%s\" would exceed art_index.spill_limit", index);
		case SHORT_OF_QUOTA:
			return errmsg("temporary index \"%s\" would exceed temp_file_limit", index);
		case SHORT_OF_DISK:
			return errmsg("could not spill index \"%s\" to disk: %s", index,
						  strerror(shortage.error));
	}
	pg_unreachable();
}

void
limits_report_shortage(Relation index, Shortage shortage)
{
	ereport(ERROR, (name_shortage(RelationGetRelationName(index), shortage),
					limits_explain_shortage(shortage)));
}

void
limits_report_full(Relation index)
{
	limits_report_shortage(index, arena_shortage());
}

void
shmem_require_preload(void)
{
	if (shmem_arena == NULL)
		ereport(
			ERROR,
			(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			 errmsg("art_index must be loaded via shared_preload_libraries"),
			 errhint(
				 "Set shared_preload_libraries = 'art_index' in postgresql.conf, keeping any libraries already listed, and restart the server.")));
}
