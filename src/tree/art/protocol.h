/*
 * protocol.h
 *	  What a synchronisation protocol supplies to the tree's algorithms.
 *
 * The algorithms are written once, in the style of lock coupling, against the
 * functions declared here.  They are in the headers named *_template.h, and are
 * compiled once for each protocol: its file includes this header, defines the
 * functions, and includes ops_template.h.
 *
 * It first defines two constants, each true or false:
 *
 *	ART_READERS_CHECK	A reader notices, or prevents, a change to the node that
 *						it is in.  Writers may then move children between slots.
 *	ART_READERS_LINGER	A reader may be inside a node that has been unlinked, so
 *						freeing it must wait for the epoch.
 *
 * Locks are taken from the top down, and levels never change, so there are no
 * deadlocks.  A zeroed version word is an unlocked node.
 */
#ifndef ART_TREE_ART_PROTOCOL_H
#define ART_TREE_ART_PROTOCOL_H

#include "tree/art/node.h"
#include "tree/contract.h"

/* After so many restarts an operation locks its way down, which cannot fail. */
#ifdef ART_TINY_NODES
#define ART_RESTART_LIMIT 2
#else
#define ART_RESTART_LIMIT 16
#endif

typedef enum ArtHold
{
	ART_HOLD_NOTHING,
	ART_HOLD_READING,
	ART_HOLD_LOCKED,  /* and not changed so far */
	ART_HOLD_CHANGED, /* locked */
	ART_HOLD_UNLINKED /* locked, and to be marked obsolete */
} ArtHold;

/* Start to read a node.  False, with nothing held, if it is known to be obsolete. */
ART_INLINE bool protocol_begin_read(ArtNode *node, uint64_t *version);

/* May what has been read from the node since then be used? */
ART_INLINE bool protocol_check(const ArtNode *node, uint64_t version);

/* Go from reading to locked.  False, and still reading, if the caller must restart. */
ART_INLINE bool protocol_upgrade(ArtNode *node, uint64_t version);

/* Wait for the lock.  False, with nothing held, if the node is obsolete. */
ART_INLINE bool protocol_lock(ArtNode *node);

/* Give up any kind of hold, even ART_HOLD_NOTHING. */
ART_INLINE void protocol_release(ArtNode *node, ArtHold hold);

/* What an operation holds of one node. */
typedef struct ArtGuard
{
	ArtNode *node;
	uint64_t version;
	ArtHold hold;
} ArtGuard;

/* For assertions: may the guard's holder change the node? */
ART_INLINE bool
guard_is_locked(const ArtGuard *guard)
{
	return guard->hold == ART_HOLD_LOCKED || guard->hold == ART_HOLD_CHANGED;
}

ART_INLINE bool
guard_enter(ArtGuard *guard, ArtNode *node, bool locking)
{
	*guard = (ArtGuard){node, 0, ART_HOLD_NOTHING};
	if (locking ? !protocol_lock(node) : !protocol_begin_read(node, &guard->version))
		return false;
	guard->hold = locking ? ART_HOLD_LOCKED : ART_HOLD_READING;
	return true;
}

ART_INLINE bool
guard_check(const ArtGuard *guard)
{
	return guard->hold != ART_HOLD_READING || protocol_check(guard->node, guard->version);
}

ART_INLINE bool
guard_upgrade(ArtGuard *guard)
{
	ART_ASSERT(guard->hold == ART_HOLD_READING || guard_is_locked(guard));
	if (guard->hold == ART_HOLD_READING)
	{
		if (!protocol_upgrade(guard->node, guard->version))
			return false;
		guard->hold = ART_HOLD_LOCKED;
	}
	return true;
}

ART_INLINE void
guard_leave(ArtGuard *guard)
{
	protocol_release(guard->node, guard->hold);
	guard->hold = ART_HOLD_NOTHING;
}

/* Count a restart, and say whether the next attempt should take locks. */
ART_INLINE bool
art_restart(const void *where, uint32_t *restarts)
{
	(void) where;
	SYNC_HOOK(SYNC_RESTART, where);
	return ++*restarts >= ART_RESTART_LIMIT;
}

#endif
