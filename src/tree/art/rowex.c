/*
 * rowex.c
 *	  The tree under Read-Optimized Write EXclusion.
 *
 * Readers never look at a version word.  Writers keep each node fit to read at
 * every instant: a slot belongs to one key byte for the life of the node, and
 * every change takes effect with a single store.
 *
 * A writer descends as a reader does, and locks only what it will change.  The
 * algorithms then confirm, under the lock, that the slot holds what they saw.
 */
#define ART_READERS_CHECK false
#define ART_READERS_LINGER true

#include "tree/art/write_lock.h"

ART_INLINE bool
protocol_begin_read(ArtNode *node, uint64_t *version)
{
	return true;
}

ART_INLINE bool
protocol_check(const ArtNode *node, uint64_t version)
{
	return true;
}

ART_INLINE bool
protocol_upgrade(ArtNode *node, uint64_t version)
{
	return protocol_lock(node);
}

#define ART_OPS art_rowex_ops
#define ART_NAME "art-rowex"
#include "tree/art/ops_template.h"
