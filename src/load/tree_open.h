/*
 * tree_open.h
 *	  Getting a tree for a query.  The caller holds a lock on the index.
 */
#ifndef ART_LOAD_TREE_OPEN_H
#define ART_LOAD_TREE_OPEN_H

#include "registry/tree_handle.h"

/*
 * Wait for the tree, and help to load it.  False if it does not fit, or the library is
 * not preloaded.  If the wait is cancelled, what has been loaded stays.
 */
extern bool tree_open_for_query(Relation index, const StoreMeta *meta,
								TreeHandle *handle);

/*
 * Should a new plan count on the tree, given that it is not ready?  Yes, unless
 * it has once not fitted: a plan that falls back on the file can be slower than
 * any other by far.  Waits only for a load that is over in a moment.
 */
extern bool tree_open_for_plan(Relation index, const StoreMeta *meta, TreeHandle *handle);

#endif
