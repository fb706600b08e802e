/*
 * removal.h
 *	  Removing one page's dead entries, for VACUUM and for inserts.
 */
#ifndef ART_AM_REMOVAL_H
#define ART_AM_REMOVAL_H

#include "access/genam.h"

#include "am/state.h"

typedef struct Removal
{
	int living;
	int dead;
} Removal;

/*
 * Remove the entries that "is_dead" picks, from the tree and then from a page.  The
 * caller holds the page's lock exclusively, which keeps a loader from coming between the
 * two.  "purged" is NULL, or a tree that tree_apply_purge() has rid of those entries.
 *
 * False, with the page unchanged, after CHANGE_STALLED.  The tree may by then have lost
 * some of the dead entries, as it may at any time.
 */
extern bool removal_from_page(Relation index, IndexState *state, Buffer buffer,
							  IndexBulkDeleteCallback is_dead, void *argument,
							  const TreeHandle *purged, Removal *removal);

#endif
