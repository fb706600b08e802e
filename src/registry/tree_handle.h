/*
 * tree_handle.h
 *	  Using a tree that may be dropped at any moment.
 *
 * The stamp tells whether a TID that was copied from a tree still means the same
 * row.  VACUUM advances it after it deletes from the tree, and before it deletes
 * from the file, and so before the heap can reuse the TID.  Read the stamp, then
 * the entries: while the stamp is unchanged, none of their TIDs has been reused.
 */
#ifndef ART_REGISTRY_TREE_HANDLE_H
#define ART_REGISTRY_TREE_HANDLE_H

#include "registry/registry.h"
#include "shmem/epoch_slot.h"
#include "shmem/ring.h"
#include "store/page.h"
#include "sync/lock_count.h"

/*
 * A reference to a tree that does not keep it alive, but can tell when it has gone.
 * All zeroes refers to no tree.
 */
typedef struct TreeHandle
{
	TreeRecord *record;
	uint64 generation;
	Tree *tree;
} TreeHandle;

/* The caller holds the registry's lock. */
static inline TreeHandle
tree_handle_of(TreeRecord *record)
{
	return (TreeHandle){record, record->generation, record->tree};
}

/* Needs no lock.  The tree may go at once, and only an epoch keeps its memory. */
static inline bool
tree_handle_is_current(const TreeHandle *handle)
{
	return handle->tree != NULL &&
		   shared_load(&handle->record->generation) == handle->generation;
}

/*
 * Enter an epoch in which the tree stays whole.  False, and not entered, if it
 * has gone.  Nothing may raise an error before tree_handle_leave().
 */
static inline bool
tree_handle_enter(const TreeHandle *handle)
{
	if (unlikely(handle->tree == NULL))
		return false;
	epoch_enter(my_epoch_slot());
	if (likely(tree_handle_is_current(handle)))
		return true;
	epoch_exit(MyEpochSlot);
	return false;
}

static inline void
tree_handle_leave(void)
{
	/* A tree call releases every lock that it takes. */
	ART_ASSERT(epoch_slot_is_entered() && lock_count == 0);
	epoch_exit(MyEpochSlot);
}

typedef struct Stamp
{
	TreeRecord *record; /* NULL, for entries that came from no tree, never holds */
	uint64 value;
} Stamp;

/*
 * Call this before tree_handle_enter(), which then proves that the record still belonged
 * to the handle's tree when its stamp was read.
 */
static inline Stamp
tree_handle_stamp(const TreeHandle *handle)
{
	ART_ASSERT(!epoch_slot_is_entered());
	if (unlikely(handle->tree == NULL))
		return (Stamp){NULL, 0};

	/* The tree is read after this.  Pairs with advance_stamp() in tree_apply.c. */
	return (Stamp){handle->record, shared_load_acquire(&handle->record->stamp)};
}

/* Is the stamp unchanged, after all that the caller has read so far? */
static inline bool
stamp_holds(Stamp stamp)
{
	/* Pairs with advance_stamp() in tree_apply.c, through the heap's buffer locks. */
	shared_fence_acquire();
	return stamp.record != NULL && shared_load(&stamp.record->stamp) == stamp.value;
}

/*
 * What state the index is in, and a handle if that is TREE_STATE_READY.  A tree that did
 * not fit counts as absent once it is worth another try.  This takes and releases the
 * registry's lock, so the answer may be stale on return.
 */
extern TreeState tree_handle_find(Relation index, uint64 build_id, TreeHandle *handle);

/* The same state, given the file's record or NULL.  Needs the registry's lock. */
extern TreeState tree_handle_state(const TreeRecord *record, uint64 build_id);

/* Did the index's last tree not fit, with none loaded since? */
extern bool tree_handle_has_failed(Relation index);

/* If so, why not. */
extern Shortage tree_handle_shortage(Relation index);

/* Is there a reason to think that it would fit now?  Needs the registry's lock. */
extern bool tree_handle_worth_retrying(const TreeRecord *record);

/* Remember that a statement has used the tree, to rank it for loading and for memory. */
extern void tree_handle_touch(const TreeHandle *handle);

typedef enum ChangeResult
{
	CHANGE_DONE,
	CHANGE_NO_MEMORY,
	CHANGE_BAD_ENTRY,
	CHANGE_TREE_GONE,
	CHANGE_STALLED /* call ring_await(), and make the whole change again */
} ChangeResult;

/* tree_handle_enter(), for a call that changes the tree.  Entered only if CHANGE_DONE. */
static inline ChangeResult
tree_handle_enter_to_write(const TreeHandle *handle)
{
	if (unlikely(!ring_has_room()))
		return CHANGE_STALLED;
	return tree_handle_enter(handle) ? CHANGE_DONE : CHANGE_TREE_GONE;
}

/*
 * Leave the epoch of a call that changed a tree.  If the call was refused memory because
 * it held a node's lock, get that memory now.  True if so: the call can be made again.
 */
static inline bool
tree_handle_grow_and_leave(const TreeHandle *handle)
{
	bool grown = unlikely(pool_was_refused()) && pool_grow(handle->tree->pool);

	tree_handle_leave();
	return grown;
}

extern ChangeResult tree_handle_insert(const TreeHandle *handle, TreeKey entry);

/*
 * Insert an entry if no other begins with its key, in one descent.  False, with no entry
 * added, if one may, or if anything else is in the way.  This raises no error.
 */
extern bool tree_handle_insert_new_key(const TreeHandle *handle, TreeKey entry,
									   uint32 key_length);

/*
 * For a permanent index's tree that can neither grow nor spill: drop the largest
 * temporary tree, which its session loads again at its next use.  False if none was
 * dropped.
 */
extern bool tree_handle_displace_temporary(const TreeHandle *handle);

/* Remove a dead row's entry from the tree, but not from the file, if the stamp holds. */
extern void tree_handle_kill(const TreeHandle *handle, Stamp stamp, TreeKey entry);

/* Walk the whole tree.  False if it went before the walk had ended. */
extern bool tree_handle_inspect(const TreeHandle *handle, TreeInspection *inspection);

/*
 * Call a function, outside any epoch, for each entry in order.  False if the tree went.
 */
typedef void (*EntryVisitor)(TreeKey entry, void *argument);
extern bool tree_handle_visit(const TreeHandle *handle, EntryVisitor visit,
							  void *argument);

/* The same, but it ends with false when "go_on" does after a batch. */
extern bool tree_handle_visit_while(const TreeHandle *handle, EntryVisitor visit,
									bool (*go_on)(void *argument), void *argument);

/* Call a function on the tree's pool, inside an epoch.  False if the tree has gone. */
extern bool tree_handle_with_pool(const TreeHandle *handle, void (*function)(Pool *pool));

/* False if no entry begins with these bytes, or if the tree has gone. */
extern bool tree_handle_contains(const TreeHandle *handle, TreeKey entry);

#endif
