/*
 * tree_create.h
 *	  Making the tree for a file: the steps that a build and a load share.
 *
 * One process at a time is a file's creator.  It builds in private, opens the tree to
 * writers, and then to readers.  It must call tree_create_abandon() if it fails, with
 * tree_create_cleanup() in PG_ENSURE_ERROR_CLEANUP.
 */
#ifndef ART_REGISTRY_TREE_CREATE_H
#define ART_REGISTRY_TREE_CREATE_H

#include "registry/tree_handle.h"

typedef struct TreeCreation
{
	TreeHandle handle; /* its record is NULL once the creation has ended */
	TimestampTz started;
	bool retry; /* the file's last tree did not fit */
} TreeCreation;

extern const TreeOps *tree_create_ops(StoreTreeKind kind);

/*
 * Become the file's creator.  False if it has a tree or a creator already; an error if
 * there is no memory for a record.  Others may drop the record at any time afterwards,
 * but its memory and its tree's stay until the creation has ended.
 */
extern bool tree_create_begin(TreeCreation *creation, Relation index, uint64 build_id);

/* Start with an empty tree.  False if there is no memory. */
extern bool tree_create_empty(TreeCreation *creation, StoreTreeKind kind);

/*
 * Let writers keep the tree current from now on, and say whether any appended to
 * the file meanwhile.  False if the tree is no use: it was dropped, or it may
 * hold an entry that has since been removed.
 */
extern bool tree_create_open_to_writers(TreeCreation *creation, bool *missed_append);

/*
 * Each of these ends the creation, and does nothing if it has ended.  A tree is too large
 * for the reason that arena_shortage() gives.
 */
extern void tree_create_finish(TreeCreation *creation);
extern void tree_create_abandon(TreeCreation *creation, bool too_large);
extern void tree_create_cleanup(int code, Datum creation);

/* For replay: drop the tree of a file, log that, and remember that it does not fit. */
extern void tree_create_evict(const TreeFile *file, Shortage shortage);

#endif
