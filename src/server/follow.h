/*
 * follow.h
 *	  Following changes to an index's file in its tree, whatever state that is in.
 */
#ifndef ART_SERVER_FOLLOW_H
#define ART_SERVER_FOLLOW_H

#include "server/resident.h"
#include "store/framing.h"

/* The cache misses of up to this many entries overlap. */
#define FOLLOW_BATCH_ENTRIES 64

/*
 * An append of whole entries is followed after it is made.  A removal is followed under
 * the page's lock, or after its replay.  Neither returns CHANGE_TREE_GONE.
 */
extern ChangeResult follow_appends(const TreeFile *file, EntryRun entries);
extern ChangeResult follow_removal(const TreeFile *file, EntryRun entries);

/*
 * After an error or at an exit, take out of a tree entries that never reached its file.
 * VACUUM finds entries by the file, so it would never remove these.  It may free their
 * TIDs as soon as our abort is recorded, so this must come before that.  If a stalled
 * reader keeps it from doing so for all of "wait", it drops the tree.
 */
extern void follow_abort(const TreeHandle *handle, const TreeFile *file, EntryRun entries,
						 RingWait *wait);

#endif
