/*
 * stop_point.c
 *	  Parking a backend inside a race, in test builds only.
 *
 * A backend whose art_index.stop_at names a stop point takes and releases the
 * advisory lock hashtext(name) there.  A test parks it by holding that lock.
 * The launcher has no database for that, and waits until the setting changes.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/latch.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "shmem/epoch_slot.h"
#include "shmem/stop_point.h"

#ifdef ART_STOP_POINTS

static char *stop_at;

void
stop_point_define_setting(void)
{
	DefineCustomStringVariable("art_index.stop_at", "Names the stop point to wait at.",
							   NULL, &stop_at, "", PGC_USERSET, GUC_NOT_IN_SAMPLE, NULL,
							   NULL, NULL);
}

static void
park_launcher(const char *name)
{
	elog(LOG, "the launcher is parked at %s", name);
	while (strcmp(stop_at, name) == 0 && !ShutdownRequestPending)
	{
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_EXIT_ON_PM_DEATH, -1,
						 PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}
	}
}

void
stop_point(const char *name)
{
	int64 key;
	LOCKTAG tag;
	bool in_tree;

	if (stop_at == NULL || strcmp(stop_at, name) != 0)
		return;
	if (MyBgworkerEntry != NULL && !OidIsValid(MyDatabaseId))
		park_launcher(name);
	if (!IsTransactionState())
		return;

	key = (int32) hash_bytes((const unsigned char *) name, (int) strlen(name));
	SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, (uint32) (key >> 32), (uint32) key, 1);

	in_tree = epoch_slot_is_entered();
	if (in_tree)
		HOLD_INTERRUPTS();
	(void) LockAcquire(&tag, ShareLock, false, false);
	LockRelease(&tag, ShareLock, false);
	if (in_tree)
		RESUME_INTERRUPTS();
}

#endif
