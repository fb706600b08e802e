/*
 * write_lock.h
 *	  The half of protocol.h that ROWEX and OLC have in common.
 */
#ifndef ART_TREE_ART_WRITE_LOCK_H
#define ART_TREE_ART_WRITE_LOCK_H

#include "tree/art/protocol.h"

ART_INLINE bool
protocol_lock(ArtNode *node)
{
	return version_lock(&node->version);
}

ART_INLINE void
protocol_release(ArtNode *node, ArtHold hold)
{
	if (hold == ART_HOLD_LOCKED)
		version_unlock_unchanged(&node->version);
	else if (hold == ART_HOLD_CHANGED)
		version_unlock(&node->version);
	else if (hold == ART_HOLD_UNLINKED)
		version_unlock_obsolete(&node->version);
}

#endif
