/*
 * attach.h
 *	  Getting a tree for a query.  The caller holds a lock on the index.
 */
#ifndef ART_SERVER_ATTACH_H
#define ART_SERVER_ATTACH_H

#include "server/resident.h"

/*
 * Wait for the tree, having it loaded if need be.  False if it does not fit, or
 * the library is not preloaded.  Cancelling the wait leaves a worker's load running.
 */
extern bool attach_tree(Relation index, const StoreMeta *meta, TreeHandle *handle);

/*
 * Should a new plan count on the tree, given that it is not ready?  Yes, unless
 * it has once not fitted: a plan that falls back on the file can be slower than
 * any other by far.  Waits only for a load that is over in a moment.
 */
extern bool attach_is_promised(Relation index, const StoreMeta *meta, TreeHandle *handle);

#endif
