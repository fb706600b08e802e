/*
 * key_lock.c
 *	  Locks hashed on a key.
 *
 * All indexes share a small table of locks, which is enough while each is held for
 * microseconds.  A holder that will be slow moves to a private lock, where it
 * names its index and key, and frees the table's lock.  Whoever takes that lock looks
 * at the private ones.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "lock/key_lock.h"
#include "shmem/wait.h"
#include "sync/check.h"

#define KEY_LOCKS 1024

typedef struct KeyLock
{
	/*
	 * A PID, or 0.  Wherever an exit finds a process, this says whether the lock that it
	 * last wanted is its own.
	 */
	uint32 owner;

	/* How many have moved from here to a private lock.  An exit may leave it too high. */
	uint32 nprivate;
} KeyLock;

typedef struct KeyLocks
{
	KeyLock table[KEY_LOCKS];
	uint64 private_locks[FLEXIBLE_ARRAY_MEMBER]; /* for each backend: a name, or 0 */
} KeyLocks;

static KeyLocks *key_locks;
static KeyLock *wanted_lock;
static uint64 wanted_name; /* a hash of the index and the key, never 0 */

/* Without shared memory, the lock manager stands in. */
static LOCKTAG fallback_tag;
static bool fallback_held;

static Size
locks_size(void)
{
	return offsetof(KeyLocks, private_locks) + MaxBackends * sizeof(uint64);
}

void
key_lock_request_memory(void)
{
	RequestAddinShmemSpace(locks_size());
}

void
key_lock_start(void)
{
	bool found;

	key_locks = ShmemInitStruct("art_index key locks", locks_size(), &found);
	memset(key_locks, 0, locks_size());
}

static bool
is_locked_privately(void)
{
	for (int i = 0; i < MaxBackends; i++)
	{
		/* Pairs with key_lock_release(). */
		if (shared_load_acquire(&key_locks->private_locks[i]) == wanted_name)
			return true;
	}
	return false;
}

static inline bool
try_lock(KeyLock *lock)
{
	uint32 nobody = 0;

	/* These pair with key_lock_release() and key_lock_make_private(). */
	if (shared_load(&lock->owner) != 0 ||
		!shared_compare_exchange(&lock->owner, &nobody, (uint32) MyProcPid))
		return false;
	if (likely(shared_load_acquire(&lock->nprivate) == 0) || !is_locked_privately())
		return true;
	shared_store_release(&lock->owner, 0);
	return false;
}

static inline bool
holds_table_lock(void)
{
	return wanted_lock != NULL && shared_load(&wanted_lock->owner) == (uint32) MyProcPid;
}

static inline bool
holds_private_lock(void)
{
	return wanted_lock != NULL && shared_load(&wanted_lock->nprivate) != 0 &&
		   shared_load(&key_locks->private_locks[MyProcNumber]) != 0;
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

	wanted_name = (uint64) RelationGetRelid(index) << 32 | (hash ^ MyDatabaseId);
	wanted_lock =
		&key_locks->table[hash_combine(hash, RelationGetRelid(index)) % KEY_LOCKS];
	while (!try_lock(wanted_lock))
		wait_briefly(&round);
}

bool
key_lock_is_held(void)
{
	return fallback_held || holds_table_lock() || holds_private_lock();
}

void
key_lock_make_private(void)
{
	if (!holds_table_lock())
		return;
	shared_fetch_add(&wanted_lock->nprivate, 1);
	shared_store(&key_locks->private_locks[MyProcNumber], wanted_name);

	/* Whoever takes the lock next sees the private one.  Pairs with try_lock(). */
	shared_store_release(&wanted_lock->owner, 0);
}

void
key_lock_at_abort(void)
{
	/* PostgreSQL releases its own locks. */
	fallback_held = false;
	key_lock_release();
}

void
key_lock_release(void)
{
	/* These pair with try_lock(). */
	if (unlikely(holds_private_lock()))
	{
		shared_store_release(&key_locks->private_locks[MyProcNumber], 0);
		shared_fetch_sub(&wanted_lock->nprivate, 1);
	}
	if (holds_table_lock())
		shared_store_release(&wanted_lock->owner, 0);
	else if (fallback_held)
		LockRelease(&fallback_tag, ExclusiveLock, false);
	wanted_lock = NULL;
	fallback_held = false;
}
