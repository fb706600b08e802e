/*
 * loader.h
 *	  Getting an index's tree into memory.
 *
 * The caller holds a lock on the index.  Loading reads only the index's file,
 * and runs no user code.
 */
#ifndef ART_SERVER_LOADER_H
#define ART_SERVER_LOADER_H

#include "server/resident.h"

/*
 * Wait for the tree, having it loaded if need be.  False if it does not fit, or
 * the library is not preloaded.  Cancelling the wait leaves a worker's load running.
 */
extern bool loader_attach(Relation index, const StoreMeta *meta, TreeHandle *handle);

/*
 * Should a new plan count on the tree, given that it is not ready?  Yes, unless
 * it has once not fitted: a plan that falls back on the file can be slower than
 * any other by far.  Waits only for a load that is over in a moment.
 */
extern bool loader_promises(Relation index, const StoreMeta *meta, TreeHandle *handle);

/* Asked now and then during a load: should it stop, for somebody else's sake? */
typedef bool (*LoadYield)(Relation index);

/* Load in this process, unless another has it in hand.  "yield" may be NULL. */
extern void loader_load(Relation index, const StoreMeta *meta, LoadYield yield);

#endif
