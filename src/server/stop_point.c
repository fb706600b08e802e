/*
 * stop_point.c
 *	  Parking a backend inside a race, in test builds only.
 *
 * A backend whose art_index.stop_at names a stop point takes and releases the
 * advisory lock hashtext(name) there.  A test parks it by holding that lock.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "compat.h"
#include "server/slot.h"
#include "server/stop_point.h"

#ifdef ART_STOP_POINTS

static char *stop_at;

void
stop_point_define_setting(void)
{
	DefineCustomStringVariable("art_index.stop_at", "Names the stop point to wait at.",
							   NULL, &stop_at, "", PGC_USERSET, GUC_NOT_IN_SAMPLE, NULL,
							   NULL, NULL);
}

void
stop_point(const char *name)
{
	int64 key;
	LOCKTAG tag;
	bool in_tree;

	if (stop_at == NULL || strcmp(stop_at, name) != 0 || !IsTransactionState())
		return;

	key = (int32) hash_bytes((const unsigned char *) name, (int) strlen(name));
	SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, (uint32) (key >> 32), (uint32) key, 1);

	in_tree = server_in_epoch();
	if (in_tree)
		HOLD_INTERRUPTS();
	(void) LockAcquire(&tag, ShareLock, false, false);
	LockRelease(&tag, ShareLock, false);
	if (in_tree)
		RESUME_INTERRUPTS();
}

#endif
