/*
 * version.h
 *	  The 64-bit version word that every node carries.
 *
 * Bit 0 says that the node is obsolete, bit 1 that it is locked, and the rest
 * counts changes.  An optimistic reader copies what it needs from the node,
 * validates the version, and only then uses the copy.
 */
#ifndef ART_SYNC_VERSION_H
#define ART_SYNC_VERSION_H

#include "sync/backoff.h"

#define VERSION_OBSOLETE UINT64_C(1)
#define VERSION_LOCKED UINT64_C(2)

/* Zero is a fresh, unlocked node. */
typedef struct VersionWord
{
	uint64_t bits;
} VersionWord;

/* For assertions.  The word does not record who holds the lock. */
static inline bool
version_is_locked(const VersionWord *word)
{
	return (shared_peek(&word->bits) & (VERSION_LOCKED | VERSION_OBSOLETE)) ==
		   VERSION_LOCKED;
}

/* Wait until the node is unlocked and note its version.  False if obsolete. */
static inline bool
version_read(const VersionWord *word, uint64_t *version)
{
	/* Pairs with the release in version_unlock(). */
	uint64_t bits = shared_load_acquire(&word->bits);

	if (__builtin_expect((bits & VERSION_LOCKED) != 0, 0))
	{
		Backoff backoff = {0};

		do
		{
			backoff_wait(&backoff);
			bits = shared_load_acquire(&word->bits);
		} while (bits & VERSION_LOCKED);
	}
	*version = bits;
	return (bits & VERSION_OBSOLETE) == 0;
}

/* Is everything read from the node since version_read() consistent? */
static inline bool
version_validate(const VersionWord *word, uint64_t version)
{
	/* Pairs with the fence in version_upgrade(). */
	shared_fence_acquire();
	return shared_load(&word->bits) == version;
}

/* Lock the node if it has not changed since version_read().  Never waits. */
static inline bool
version_upgrade(VersionWord *word, uint64_t version)
{
	lock_count_up();
	if (!shared_compare_exchange(&word->bits, &version, version + VERSION_LOCKED))
	{
		lock_count_down();
		return false;
	}
	STOP_POINT("node_locked");

	/*
	 * A reader that sees any of the holder's stores must see the lock too.
	 * Pairs with the fence in version_validate().
	 */
	shared_fence_release();
	return true;
}

/* Wait for the lock.  False, and not locked, if the node is obsolete. */
static inline bool
version_lock(VersionWord *word)
{
	uint64_t version;

	while (version_read(word, &version))
	{
		if (version_upgrade(word, version))
			return true;
	}
	return false;
}

/* Adding the locked bit to itself clears it and carries into the count. */
static inline void
version_unlock(VersionWord *word)
{
	ART_ASSERT(version_is_locked(word));
	shared_store_release(&word->bits, shared_load(&word->bits) + VERSION_LOCKED);
	lock_count_down();
}

/* Unlock a node that was not changed, so that its readers need not restart. */
static inline void
version_unlock_unchanged(VersionWord *word)
{
	ART_ASSERT(version_is_locked(word));
	shared_store_release(&word->bits, shared_load(&word->bits) - VERSION_LOCKED);
	lock_count_down();
}

/* Unlock a node that has been unlinked from the tree. */
static inline void
version_unlock_obsolete(VersionWord *word)
{
	ART_ASSERT(version_is_locked(word));
	shared_store_release(&word->bits,
						 shared_load(&word->bits) + VERSION_LOCKED + VERSION_OBSOLETE);
	lock_count_down();
}

#endif
