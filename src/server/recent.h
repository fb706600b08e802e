/*
 * recent.h
 *	  When each tree was last used, kept across restarts.
 *
 * The file decides only the order of loading, so it is not synced, and one that
 * is missing, stale or damaged does no harm.
 */
#ifndef ART_SERVER_RECENT_H
#define ART_SERVER_RECENT_H

#include "datatype/timestamp.h"

typedef struct RecentUse
{
	TimestampTz when;
	Oid database;
	Oid index;
} RecentUse;

/* Move the file from where version 1.0 kept it, if it is there. */
extern void recent_adopt_old_file(void);

/* The most recent first. */
extern RecentUse *recent_read(int *count);

/* Let trees unused since they were loaded keep their place.  This reorders "uses". */
extern void recent_restore(RecentUse *uses, int count);

/* Does nothing if no tree has been used since the last time. */
extern void recent_write(void);

#endif
