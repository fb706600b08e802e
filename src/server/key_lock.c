/*
 * key_lock.c
 *	  Locks hashed on a key.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "server/key_lock.h"
#include "server/wait.h"
#include "sync/check.h"

#define KEY_LOCKS 1024

/*
 * A lock holds its owner's PID, or 0.  Wherever an exit finds a process, that says
 * whether the lock that it last wanted is its own.
 */
typedef uint32 KeyLock;

static KeyLock *key_locks;
static KeyLock *wanted_lock;

/* Without shared memory, the lock manager stands in. */
static LOCKTAG fallback_tag;
static bool fallback_held;

void
key_lock_request_memory(void)
{
	RequestAddinShmemSpace(KEY_LOCKS * sizeof(KeyLock));
}

void
key_lock_start(void)
{
	bool found;

	key_locks =
		ShmemInitStruct("art_index key locks", KEY_LOCKS * sizeof(KeyLock), &found);
	memset(key_locks, 0, KEY_LOCKS * sizeof(KeyLock));
}

static inline bool
try_lock(KeyLock *lock)
{
	KeyLock nobody = 0;

	/* Pairs with key_lock_release(). */
	return shared_load(lock) == 0 &&
		   shared_compare_exchange(lock, &nobody, (KeyLock) MyProcPid);
}

void
key_lock_acquire(Relation index, TreeKey key)
{
	uint32 hash = hash_bytes(key.bytes, (int) key.length);
	int round = 0;

	ART_ASSERT(!key_lock_is_held());
	if (key_locks == NULL)
	{
		SET_LOCKTAG_TUPLE(fallback_tag, MyDatabaseId, RelationGetRelid(index), hash, 1);
		(void) LockAcquire(&fallback_tag, ExclusiveLock, false, false);
		fallback_held = true;
		return;
	}

	wanted_lock = &key_locks[hash_combine(hash, RelationGetRelid(index)) % KEY_LOCKS];
	while (!try_lock(wanted_lock))
		server_wait_briefly(&round);
}

bool
key_lock_is_held(void)
{
	return fallback_held ||
		   (wanted_lock != NULL && shared_load(wanted_lock) == (KeyLock) MyProcPid);
}

void
key_lock_release(void)
{
	/* Pairs with try_lock(). */
	if (wanted_lock != NULL && key_lock_is_held())
		shared_store_release(wanted_lock, 0);
	else if (fallback_held)
		LockRelease(&fallback_tag, ExclusiveLock, false);
	wanted_lock = NULL;
	fallback_held = false;
}
