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
#include "server/server.h"

#define KEY_LOCKS 1024

static Mutex *key_locks;
static Mutex *held_lock;

/* Without shared memory, the lock manager stands in. */
static LOCKTAG fallback_tag;
static bool fallback_held;

void
key_lock_request_memory(void)
{
	RequestAddinShmemSpace(KEY_LOCKS * sizeof(Mutex));
}

void
key_lock_start(void)
{
	bool found;

	key_locks = ShmemInitStruct("art_index key locks", KEY_LOCKS * sizeof(Mutex), &found);
	memset(key_locks, 0, KEY_LOCKS * sizeof(Mutex));
}

void
key_lock_acquire(Relation index, TreeKey key)
{
	uint32 hash = hash_bytes(key.bytes, (int) key.length);
	Mutex *lock;
	int round = 0;

	if (key_locks == NULL)
	{
		SET_LOCKTAG_TUPLE(fallback_tag, MyDatabaseId, RelationGetRelid(index), hash, 1);
		fallback_held = false;
		(void) LockAcquire(&fallback_tag, ExclusiveLock, false, false);
		fallback_held = true;
		return;
	}

	lock = &key_locks[hash_combine(hash, RelationGetRelid(index)) % KEY_LOCKS];
	while (!mutex_try_lock(lock))
		server_wait_briefly(&round);
	held_lock = lock;
}

void
key_lock_release(void)
{
	if (held_lock != NULL)
		mutex_unlock(held_lock);
	else if (fallback_held)
		LockRelease(&fallback_tag, ExclusiveLock, false);
	held_lock = NULL;
	fallback_held = false;
}
