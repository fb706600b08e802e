/*
 * epoch_slot.c
 *	  Each process's slot among the epochs.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "memory/pool.h"
#include "shmem/epoch_slot.h"
#include "sync/lock_count.h"

EpochDomain *shmem_epochs;
EpochSlot *MyEpochSlot;

static int
slot_count(void)
{
	return MaxBackends + NUM_AUXILIARY_PROCS;
}

void
epoch_slot_request_memory(void)
{
	RequestAddinShmemSpace(epoch_domain_size(slot_count()));
}

void
epoch_slot_start(void)
{
	bool found;

	shmem_epochs = epoch_domain_init(
		ShmemInitStruct("art_index epochs", epoch_domain_size(slot_count()), &found),
		slot_count(), pool_release);
}

void
epoch_slot_leave_trees(void)
{
	if (lock_count != 0)
		ereport(
			PANIC,
			(errcode(ERRCODE_CRASH_SHUTDOWN),
			 errmsg("process was ended while it was changing an in-memory index"),
			 errdetail("Shared memory may be inconsistent, so the server must restart."),
			 errhint(
				 "A background worker should handle SIGTERM with die(), and not exit from its signal handler.")));
	if (MyEpochSlot != NULL)
		epoch_exit(MyEpochSlot);
}

static void
leave_trees_at_exit(int code, Datum argument)
{
	epoch_slot_leave_trees();
}

/* What a process has retired waits in the slot after its exit, for any other to free. */
EpochSlot *
epoch_slot_assign(void)
{
	/* Not before_shmem_exit(), whose latest entry PG_ENSURE_ERROR_CLEANUP may own. */
	on_shmem_exit(leave_trees_at_exit, 0);
	MyEpochSlot = &shmem_epochs->slots[MyProcNumber];
	return MyEpochSlot;
}
