/*
 * load_order.c
 *	  When each tree was last used, kept across restarts.
 */
#include "postgres.h"

#include <unistd.h>

#include "pgstat.h"
#include "storage/fd.h"
#include "utils/timestamp.h"

#include "load/load_order.h"
#include "registry/registry.h"

/*
 * Base backups and pg_rewind leave out this directory, and a restart does not empty it.
 */
#define RECENT_FILE PG_STAT_TMP_DIR "/art_index.recent"
#define RECENT_NEW_FILE RECENT_FILE ".tmp"
#define RECENT_FILE_1_0 "art_index.recent"

/* Trees beyond this many load in no particular order. */
#define MAX_RECENT 16384

static int
compare_uses(const void *a, const void *b)
{
	TimestampTz first = ((const RecentUse *) a)->when;
	TimestampTz second = ((const RecentUse *) b)->when;

	return (first < second) - (first > second);
}

void
load_order_adopt_old_file(void)
{
	if (rename(RECENT_FILE_1_0, RECENT_FILE) != 0)
		(void) unlink(RECENT_FILE_1_0);
}

RecentUse *
load_order_read(int *count)
{
	RecentUse *uses = palloc(MAX_RECENT * sizeof(RecentUse));
	FILE *file = AllocateFile(RECENT_FILE, PG_BINARY_R);
	TimestampTz now = GetCurrentTimestamp();

	*count = 0;
	if (file != NULL)
	{
		*count = (int) fread(uses, sizeof(RecentUse), MAX_RECENT, file);
		FreeFile(file);
	}

	/* A time in the future would keep its tree in first place for good. */
	for (int i = 0; i < *count; i++)
		uses[i].when = Min(uses[i].when, now);
	qsort(uses, *count, sizeof(RecentUse), compare_uses);
	return uses;
}

void
load_order_restore(void)
{
	int count;
	RecentUse *uses = load_order_read(&count);

	LWLockAcquire(registry_lock, LW_SHARED);
	for (const RecentUse *use = uses; use < uses + count; use++)
	{
		TreeRecord *record =
			use->database == MyDatabaseId
				? registry_next(records_of_index(use->database, use->index), NULL)
				: NULL;
		TimestampTz never = 0;

		if (record != NULL)
			shared_compare_exchange(&record->last_used, &never, use->when);
	}
	LWLockRelease(registry_lock);
	pfree(uses);
}

static int
collect_uses(RecentUse *uses)
{
	int count = 0;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (TreeRecord *record = registry_next(ALL_RECORDS, NULL);
		 record != NULL && count < MAX_RECENT;
		 record = registry_next(ALL_RECORDS, record))
	{
		TimestampTz when = shared_load(&record->last_used);

		if (when != 0 && record->file.owner == INVALID_PROC_NUMBER)
			uses[count++] = (RecentUse){
				when, compat_locator_database(record->file.locator), record->index_oid};
	}
	LWLockRelease(registry_lock);
	return count;
}

static bool
replace_file(const RecentUse *uses, int count)
{
	FILE *file = AllocateFile(RECENT_NEW_FILE, PG_BINARY_W);
	bool written;

	if (file == NULL)
		return false;
	written = fwrite(uses, sizeof(RecentUse), count, file) == (size_t) count;
	return FreeFile(file) == 0 && written && rename(RECENT_NEW_FILE, RECENT_FILE) == 0;
}

void
load_order_write(void)
{
	static TimestampTz latest_written;
	RecentUse *uses = palloc(MAX_RECENT * sizeof(RecentUse));
	int count = collect_uses(uses);

	qsort(uses, count, sizeof(RecentUse), compare_uses);
	if (count > 0 && uses[0].when != latest_written)
	{
		if (replace_file(uses, count))
			latest_written = uses[0].when;
		else
		{
			ereport(LOG, (errcode_for_file_access(),
						  errmsg("could not write file \"%s\": %m", RECENT_FILE)));
			unlink(RECENT_NEW_FILE);
		}
	}
	pfree(uses);
}
