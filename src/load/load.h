/*
 * load.h
 *	  Loading an index's tree from its file, in this process.
 *
 * The caller holds a lock on the index.  Loading reads only the index's file,
 * and runs no user code.
 */
#ifndef ART_LOAD_LOAD_H
#define ART_LOAD_LOAD_H

#include "registry/tree_handle.h"

/* Asked now and then during a load: should it stop, for somebody else's sake? */
typedef bool (*LoadYield)(Relation index);

/* Load in this process, unless another has it in hand.  "yield" may be NULL. */
extern void load_tree(Relation index, const StoreMeta *meta, LoadYield yield);

#endif
