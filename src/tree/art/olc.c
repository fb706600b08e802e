/*
 * olc.c
 *	  The tree under Optimistic Lock Coupling.
 *
 * Readers and writers alike note a node's version, read, and restart if it has
 * changed.  A writer's lock succeeds only on the version that it noted.
 */
#define ART_READERS_CHECK true
#define ART_READERS_LINGER true

#include "tree/art/write_lock.h"

ART_INLINE bool
protocol_begin_read(ArtNode *node, uint64_t *version)
{
	return version_read(&node->version, version);
}

ART_INLINE bool
protocol_check(const ArtNode *node, uint64_t version)
{
	return version_validate(&node->version, version);
}

ART_INLINE bool
protocol_upgrade(ArtNode *node, uint64_t version)
{
	return version_upgrade(&node->version, version);
}

#define ART_OPS art_olc_ops
#define ART_NAME "art-olc"
#include "tree/art/ops_template.h"
