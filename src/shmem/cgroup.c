/*
 * cgroup.c
 *	  The memory limit of the control group that the server runs in.
 *
 * The kernel enforces that limit by killing a process, so a warning is all that can
 * come before the crash.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/fd.h"

#include "compat.h"
#include "shmem/cgroup.h"
#include "shmem/limits.h"

#define NO_LIMIT PG_UINT64_MAX
#define MEGABYTE ((uint64) 1024 * 1024)

static char *cgroup_root;

void
cgroup_define_setting(void)
{
	DefineCustomStringVariable(
		"art_index.cgroup_root", "Sets where the control groups are mounted.", NULL,
		&cgroup_root, "/sys/fs/cgroup", PGC_SIGHUP, GUC_SUPERUSER_ONLY, NULL, NULL, NULL);
}

/* A file that is missing, or that says "max", sets no limit. */
static uint64
read_limit(const char *path)
{
	FILE *file = AllocateFile(path, "r");
	uint64 limit = NO_LIMIT;
	char text[32];

	if (file == NULL)
		return NO_LIMIT;
	if (fgets(text, sizeof(text), file) != NULL && isdigit((unsigned char) text[0]))
		limit = strtou64(text, NULL, 10);
	FreeFile(file);
	return limit;
}

/*
 * The least limit of a group and of its ancestors.  A container may have its own group
 * mounted as the root, and then the root is the only one of these that exists.
 */
static uint64
least_limit(const char *hierarchy, char *group, const char *name)
{
	uint64 least = NO_LIMIT;

	for (;;)
	{
		uint64 limit =
			read_limit(psprintf("%s%s%s/%s", cgroup_root, hierarchy, group, name));
		char *slash = strrchr(group, '/');

		least = Min(least, limit);
		if (slash == NULL)
			return least;
		*slash = '\0';
	}
}

/* Each line is "number:controllers:group", with no controllers under version 2. */
static uint64
container_limit(void)
{
	FILE *file = AllocateFile("/proc/self/cgroup", "r");
	char groups[2][MAXPGPATH] = {"", ""};
	char line[MAXPGPATH];
	uint64 first;
	uint64 second;

	while (file != NULL && fgets(line, sizeof(line), file) != NULL)
	{
		const char *memory = strstr(line, ":memory:");

		line[strcspn(line, "\n")] = '\0';
		if (memory != NULL)
			strlcpy(groups[0], memory + strlen(":memory:"), MAXPGPATH);
		else if (strncmp(line, "0::", strlen("0::")) == 0)
			strlcpy(groups[1], line + strlen("0::"), MAXPGPATH);
	}
	if (file != NULL)
		FreeFile(file);

	first = least_limit("/memory", groups[0], "memory.limit_in_bytes");
	second = least_limit("", groups[1], "memory.max");
	return Min(first, second);
}

void
cgroup_check(void)
{
	static uint64 checked_container;
	static uint64 checked_trees;
	uint64 container = container_limit();
	uint64 trees = limits_memory();
	uint64 buffers = (uint64) NBuffers * BLCKSZ;

	if (trees + buffers > container &&
		(container != checked_container || trees != checked_trees))
		ereport(
			WARNING,
			(errcode(ERRCODE_WARNING),
			 errmsg("art_index.memory_limit does not fit in the container's memory"),
			 errdetail(
				 "The container has %llu MB, shared_buffers takes %llu MB, and in-memory indexes may take %llu MB.",
				 (unsigned long long) (container / MEGABYTE),
				 (unsigned long long) (buffers / MEGABYTE),
				 (unsigned long long) (trees / MEGABYTE)),
			 errhint(
				 "Lower art_index.memory_limit, so that indexes spill to disk before the kernel kills a process.")));
	checked_container = container;
	checked_trees = trees;
}
