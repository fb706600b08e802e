/*
 * load_backoff.c
 *	  Backing off when the server crashes while it loads its trees.
 *
 * It is a file because a container may die whole, postmaster and all.  Base backups and
 * pg_rewind leave out its directory.  It is not synced: losing it costs one more crash.
 */
#include "postgres.h"

#include <unistd.h>

#include "pgstat.h"
#include "storage/fd.h"

#include "load/load_backoff.h"
#include "shmem/limits.h"

#define MARK_FILE PG_STAT_TMP_DIR "/art_index.loading"

/* Each further crash makes the delay four times as long, up to about five minutes. */
#define FIRST_DELAY_SECONDS 5
#define MAX_DELAY_STEPS 3

/* Trees that held less than this were not the cause of a crash. */
#define HARMLESS_SIZE ((Size) 1024 * 1024)

typedef struct LoadMarker
{
	uint64 crashes; /* in a row */
	uint64 size;	/* what the trees held at the first, and then their cap; or 0 */
} LoadMarker;

/* False if there is none.  One that is cut short reads as zeroes. */
static bool
read_mark(LoadMarker *mark)
{
	FILE *file = AllocateFile(MARK_FILE, PG_BINARY_R);

	if (file == NULL || fread(mark, sizeof(LoadMarker), 1, file) != 1)
		*mark = (LoadMarker){0};
	if (file != NULL)
		FreeFile(file);
	return file != NULL;
}

static void
write_mark(LoadMarker mark)
{
	FILE *file = AllocateFile(MARK_FILE, PG_BINARY_W);
	bool written = file != NULL && fwrite(&mark, sizeof(mark), 1, file) == 1;

	if ((file != NULL && FreeFile(file) != 0) || !written)
		ereport(LOG, (errcode_for_file_access(),
					  errmsg("could not write file \"%s\": %m", MARK_FILE)));
}

void
load_backoff_count_crash(void)
{
	LoadMarker mark;

	if (!read_mark(&mark))
		return;

	/*
	 * A crash that has another cause may come before much is loaded, so go by the most
	 * that is known.  A new postmaster may know only what the trees were allowed.
	 */
	if (shmem_arena != NULL)
		mark.size = Max(mark.size, arena_measure(shmem_arena));
	else if (mark.crashes > 0 && mark.size < HARMLESS_SIZE)
		mark.size = limits_memory();

	/* One crash may be chance. */
	if (++mark.crashes > 1 && mark.size >= HARMLESS_SIZE)
	{
		mark.size /= 2;
		limits_cap_memory(mark.size);
	}
	write_mark(mark);
}

int
load_backoff_delay(void)
{
	LoadMarker mark;
	int seconds;

	if (!read_mark(&mark) || mark.crashes == 0)
		return 0;
	seconds = FIRST_DELAY_SECONDS << 2 * Min(mark.crashes - 1, MAX_DELAY_STEPS);
	ereport(
		LOG,
		(errmsg("the server crashed while in-memory indexes were loading"),
		 errdetail(
			 "Loading in the background resumes in %d seconds.  Until then, each index is loaded at its first use.",
			 seconds),
		 errhint(
			 "If the kernel killed a process for want of memory, lower art_index.memory_limit.")));
	return seconds;
}

void
load_backoff_set_loading(bool loading)
{
	/* An earlier start may have left its mark. */
	static bool may_be_marked = true;
	static bool is_marked;
	LoadMarker mark;

	if (loading && !is_marked && !read_mark(&mark))
		write_mark(mark);
	else if (!loading && may_be_marked)
		(void) unlink(MARK_FILE);
	is_marked = may_be_marked = loading;
}
