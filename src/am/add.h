/*
 * add.h
 *	  Adding entries to the file, and to the tree.
 *
 * The file comes first. If the second step fails, the transaction aborts, and the entry
 * that it leaves in the file is one that no snapshot sees and that VACUUM will remove.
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

/* Both, for one entry. */
extern void add_entry(const AddTarget *target, TreeKey entry);

/* Raise the error that a change to the tree has ended in, if any. */
extern void add_check_result(const AddTarget *target, ChangeResult result);

#endif
