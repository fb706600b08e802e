/*
 * art_coupling.c
 *	  The Adaptive Radix Tree under lock coupling, as a baseline.
 *
 * The version word is a read-write spinlock: the obsolete and locked bits, and
 * above them a count of readers.  Lookups and writers take a child's read lock
 * before they release the parent's, so every operation writes to every node on
 * its path.  Scans and lookup_many() lock one node at a time, and rely on the
 * epoch in between.
 */
#define ART_READERS_CHECK true
#define ART_READERS_LINGER true

#include "tree/art/protocol.h"

#define ONE_READER UINT64_C(4)

/*
 * Wait until no writer holds or wants the lock, and add to the word.  False if
 * the node is obsolete.  Pairs with protocol_release().
 */
ART_INLINE bool
join_lock(ArtNode *node, uint64_t addend)
{
	uint64_t bits;

	while (version_read(&node->version, &bits))
	{
		if (shared_compare_exchange(&node->version.bits, &bits, bits + addend))
			return true;
	}
	return false;
}

ART_INLINE bool
protocol_begin_read(ArtNode *node, uint64_t *version)
{
	return join_lock(node, ONE_READER);
}

ART_INLINE bool
protocol_check(const ArtNode *node, uint64_t version)
{
	return true;
}

/* Only a sole reader succeeds.  Two that waited for each other would deadlock. */
ART_INLINE bool
protocol_upgrade(ArtNode *node, uint64_t version)
{
	uint64_t sole = ONE_READER;

	return shared_compare_exchange(&node->version.bits, &sole, VERSION_LOCKED);
}

/* The locked bit keeps new readers out while the present ones leave. */
ART_INLINE bool
protocol_lock(ArtNode *node)
{
	Backoff backoff = {0};

	if (!join_lock(node, VERSION_LOCKED))
		return false;

	/* Pairs with the readers' subtraction in protocol_release(). */
	while (shared_load_acquire(&node->version.bits) != VERSION_LOCKED)
		backoff_wait(&backoff);
	return true;
}

/* Pairs with join_lock(), protocol_upgrade() and protocol_lock(). */
ART_INLINE void
protocol_release(ArtNode *node, ArtHold hold)
{
	if (hold == ART_HOLD_READING)
		(void) shared_fetch_sub(&node->version.bits, ONE_READER);
	else if (hold != ART_HOLD_NOTHING)
		shared_store_release(&node->version.bits,
							 hold == ART_HOLD_UNLINKED ? VERSION_OBSOLETE : 0);
}

#define ART_OPS art_coupling_ops
#define ART_NAME "art-coupling"
#include "tree/art/ops_template.h"
