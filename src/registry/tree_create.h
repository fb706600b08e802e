/*
 * tree_create.h
 *	  Making the tree for a file: the steps that a build and a load share.
 *
 * A tree is built in private, opened to writers, and then to readers.  A build has one
 * creator.  A load has any number, who come and go.  One that fails must call
 * tree_create_abandon(), after a FATAL error too: tree_create_cleanup() does that for a
 * build, as the callback of PG_ENSURE_ERROR_CLEANUP.
 */
#ifndef ART_REGISTRY_TREE_CREATE_H
#define ART_REGISTRY_TREE_CREATE_H

#include "registry/tree_handle.h"

typedef struct TreeCreation
{
	TreeHandle handle; /* its record is NULL unless this process is a creator */
} TreeCreation;

extern const TreeOps *tree_create_ops(StoreTreeKind kind);

/*
 * Become the file's first creator.  False if it has a tree, is getting one, or is not
 * worth another try; an error if there is no memory for a record.  Others may drop the
 * record at any time, but its memory and its tree's stay while it has a creator.
 */
extern bool tree_create_begin(TreeCreation *creation, Relation index, uint64 build_id);

/* Start with an empty tree.  False if there is no memory. */
extern bool tree_create_empty(TreeCreation *creation, StoreTreeKind kind);

/* What limits the spilling of the tree's memory besides the server's limit, or NULL. */
extern Budget *tree_create_quota(const TreeCreation *creation);

/* Become one more creator, or one fewer.  The registry is locked exclusively. */
extern void tree_create_join(TreeCreation *creation, TreeRecord *record);
extern void tree_create_leave(TreeCreation *creation);

typedef enum Abandonment
{
	ABANDON_ABSENT,
	ABANDON_TOO_LARGE, /* for the reason that arena_shortage() gives */
	ABANDON_DAMAGED,
	ABANDON_AFTER_ERROR,
	ABANDON_TO_RETRY,
	ABANDON_TO_RETRY_FRUGALLY
} Abandonment;

/* Each of these ends the creation for all, and does nothing unless we are a creator. */
extern void tree_create_finish(TreeCreation *creation);
extern void tree_create_abandon(TreeCreation *creation, Abandonment abandonment);
extern void tree_create_cleanup(int code, Datum creation);

/* For replay: drop the tree of a file, log that, and remember that it does not fit. */
extern void tree_create_evict(const TreeFile *file, Shortage shortage);

#endif
