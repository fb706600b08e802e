/*
 * load.h
 *	  Loading an index's tree from its file, a task at a time, in any process.
 *
 * The caller holds a lock on the index.  Loading reads only the index's file,
 * and runs no user code.
 */
#ifndef ART_LOAD_LOAD_H
#define ART_LOAD_LOAD_H

#include "registry/tree_handle.h"

/*
 * Do one task of the index's load, beginning that if need be.  False if there is none to
 * be had now.  A task takes some milliseconds, and can't be cancelled.  Between two, a
 * process owes the load nothing.
 */
extern bool load_step(Relation index, const StoreMeta *meta);

/* While an error is being handled: does it say that the index is damaged? */
extern bool load_error_is_damage(void);

#endif
