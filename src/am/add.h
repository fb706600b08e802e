/*
 * add.h
 *	  Adding entries to the file, and to the tree.
 *
 * The file comes first. If the second step fails, the transaction aborts, and the entry
 * that it leaves in the file is one that no snapshot sees and that VACUUM will remove.
 * Only add_new_key() takes the steps the other way round.
 */
#ifndef ART_AM_ADD_H
#define ART_AM_ADD_H

#include "am/state.h"

/* The index that entries go to. */
typedef struct AddTarget
{
	Relation heap;
	Relation index;
	IndexState *state;
	bool unchanged; /* a row is a new version of one with the same key */
} AddTarget;

/* Append at least one of a run of whole entries, and move the run's start past those. */
extern void add_run_to_file(const AddTarget *target, EntryRun *run);

/* Have the tree, in whatever state it is, follow one framed entry that is in the file. */
extern void add_to_tree(const AddTarget *target, const char *frame);

/* The same for a run of whole entries, of which the tree may have some already. */
extern void add_run_to_tree(const AddTarget *target, EntryRun run);

/* Both, for one entry. */
extern void add_entry(const AddTarget *target, TreeKey entry);

/*
 * Check that a key is new and add its entry, in one descent.  The caller holds the key's
 * lock.  False, with nothing added, if the key needs unique_check_key().
 *
 * Here the tree must come first, so an error takes the entry out of it again.
 */
extern bool add_new_key(const AddTarget *target, TreeKey entry, uint32 key_length);

/* Raise the error that a change to the tree has ended in, if any. */
extern void add_check_result(const AddTarget *target, ChangeResult result);

#endif
