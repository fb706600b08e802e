/*
 * art_unsync.c
 *	  The Adaptive Radix Tree with no synchronisation, as a baseline.
 *
 * Any number of threads may read it, or one may write.
 */
#define ART_READERS_CHECK true
#define ART_READERS_LINGER false

#include "tree/art/protocol.h"

ART_INLINE bool
protocol_begin_read(ArtNode *node, uint64_t *version)
{
	return true;
}

ART_INLINE bool
protocol_upgrade(ArtNode *node, uint64_t version)
{
	return true;
}

ART_INLINE bool
protocol_check(const ArtNode *node, uint64_t version)
{
	return true;
}

ART_INLINE bool
protocol_lock(ArtNode *node)
{
	return true;
}

ART_INLINE void
protocol_release(ArtNode *node, ArtHold hold)
{
}

#define ART_OPS art_unsync_ops
#define ART_NAME "art-unsync"
#include "tree/art/ops_template.h"
