/*
 * purge.h
 *	  Ridding a tree of VACUUM's dead entries in one walk, where they are many.
 */
#ifndef ART_AM_PURGE_H
#define ART_AM_PURGE_H

#include "access/genam.h"

#include "am/state.h"

typedef struct Purge Purge;

/*
 * Purge the tree, given that the pages before "first" have been vacuumed.  NULL if that
 * would not pay.  It asks about entries that the caller will ask about again, so
 * "is_dead" must have no effects.  The caller holds no page's lock.
 */
extern Purge *purge_tree(IndexVacuumInfo *info, IndexState *state, BlockNumber first,
						 IndexBulkDeleteCallback is_dead, void *argument);

/* For the rest of the file, an IndexBulkDeleteCallback that is faster than VACUUM's. */
extern bool purge_tid_is_dead(ItemPointer tid, void *purge);

/* The tree that has none of those entries; perhaps none, perhaps gone. */
extern const TreeHandle *purge_handle(const Purge *purge);

extern void purge_free(Purge *purge);

#endif
