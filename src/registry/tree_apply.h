/*
 * tree_apply.h
 *	  Applying the changes of an index's file to its tree, whatever state that is in.
 */
#ifndef ART_REGISTRY_TREE_APPLY_H
#define ART_REGISTRY_TREE_APPLY_H

#include "registry/tree_handle.h"
#include "store/framing.h"

/* The cache misses of up to this many entries overlap. */
#define APPLY_BATCH_ENTRIES 64

/*
 * An append of whole entries is applied after it is made.  A removal is applied under
 * the page's lock, or after its replay.  Neither returns CHANGE_TREE_GONE: if no tree is
 * open to writers, the change is noted for its load, or read from the file by the
 * next.  Both take the registry's lock, so the caller is in no epoch.  After
 * CHANGE_STALLED some entries may have been applied, and it is safe to repeat them.
 */
extern ChangeResult tree_apply_appends(const TreeFile *file, EntryRun entries);
extern ChangeResult tree_apply_removal(const TreeFile *file, EntryRun entries);

/*
 * Tell a load of an append to a page, after it is made and before it is applied.  This is
 * needless if a ready tree is still current after the append.
 */
extern void tree_apply_note_append(const TreeFile *file, BlockNumber block);

/* Insert or remove entries in a tree that is open to writers. */
extern ChangeResult tree_apply_run(const TreeHandle *handle, TreeChange change,
								   EntryRun entries);

typedef struct PurgeCallbacks
{
	bool (*is_dead)(TreeKey entry, void *argument);
	void (*pause)(void); /* called every few hundred entries */
	void *argument;
} PurgeCallbacks;

/*
 * Remove dead entries from a tree in one walk, ahead of their removal from the file.
 * That then needs no tree_apply_removal(), for as long as the handle is current.  False
 * if the walk did not reach the end.  The caller holds no page's lock.
 */
extern bool tree_apply_purge(const TreeHandle *handle, const PurgeCallbacks *callbacks);

/*
 * After an error or at an exit, take out of a tree entries that never reached its file.
 * VACUUM finds entries by the file, so it would never remove these.  It may free their
 * TIDs as soon as our abort is recorded, so this must come before that.  If a stalled
 * reader keeps it from doing so for all of "wait", it drops the tree.
 */
extern void tree_apply_abort(const TreeHandle *handle, const TreeFile *file,
							 EntryRun entries, RingWait *wait);

#endif
