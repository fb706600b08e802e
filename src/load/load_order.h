/*
 * load_order.h
 *	  When each tree was last used, kept across restarts.
 *
 * The file decides only the order of loading, so it is not synced, and one that
 * is missing, stale or damaged does no harm.
 */
#ifndef ART_LOAD_LOAD_ORDER_H
#define ART_LOAD_LOAD_ORDER_H

#include "datatype/timestamp.h"

typedef struct RecentUse
{
	TimestampTz when;
	Oid database;
	Oid index;
} RecentUse;

/* Move the file from where version 1.0 kept it, if it is there. */
extern void load_order_adopt_old_file(void);

/* The most recent first. */
extern RecentUse *load_order_read(int *count);

/* Give this database's records their last use, unless they have had one since. */
extern void load_order_restore(void);

/* Does nothing if no tree has been used since the last time. */
extern void load_order_write(void);

#endif
