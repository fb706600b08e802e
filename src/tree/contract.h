/*
 * contract.h
 *	  What tree.h asks of its callers, as assertions that the trees share.
 */
#ifndef ART_TREE_CONTRACT_H
#define ART_TREE_CONTRACT_H

#include "sync/check.h"
#include "tree/tree.h"

/* A writer has called epoch_prepare_write(), and then entered its epoch. */
static inline void
tree_assert_may_write(const EpochSlot *slot)
{
	ART_ASSERT(shared_peek(&slot->entered) != 0);
	ART_ASSERT(epoch_room(slot) >= EPOCH_RETIRES_PER_CALL);
}

/* A reader's batch is whole, and would take any one entry if it were empty. */
static inline void
tree_assert_batch(const TreeBatch *batch)
{
	ART_ASSERT(batch->capacity >= TREE_MAX_ENTRY && batch->limit >= 1);
	ART_ASSERT(batch->count <= batch->limit);
	ART_ASSERT(batch->offsets[0] == 0 && batch->offsets[batch->count] <= batch->capacity);
}

/* When so many removals were in one node, change_many() expects as much of the next. */
#define TREE_LONG_RUN 4

#endif
