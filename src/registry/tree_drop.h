/*
 * tree_drop.h
 *	  Freeing a tree once its file is gone, whatever removed it.
 */
#ifndef ART_REGISTRY_TREE_DROP_H
#define ART_REGISTRY_TREE_DROP_H

#include "catalog/objectaccess.h"

#include "registry/registry.h"

/* The files that a utility statement removes, other than by its own transaction's end. */
typedef struct FileRemoval
{
	uint32 prepared; /* the prepared transaction that it ends, or 0 */
	Oid database;	 /* the one that it drops or moves, or InvalidOid */
	bool drops_database;
} FileRemoval;

/*
 * For the hooks, if the library is preloaded.  The second is called only if the statement
 * succeeds.  Before an abort's, the process has left its epoch and released its key's
 * lock.
 */
extern FileRemoval tree_drop_before_utility(const Node *statement);
extern void tree_drop_after_utility(const FileRemoval *removal);
extern void tree_drop_at_object_access(ObjectAccessType access, Oid class_oid,
									   Oid object_oid);
extern void tree_drop_at_transaction(XactEvent event);
extern void tree_drop_at_abort(SubTransactionId subtransaction);

/* Call when a temporary index is about to get a record. */
extern void tree_drop_note_temporary(Relation index);

/* Call when a build starts.  It drops the trees that the build replaces. */
extern void tree_drop_note_build(Relation heap, Relation index);

/* These drop trees, and leave registry_free_dropped() to the caller. */
extern void tree_drop_files(const RelFileLocator *locators, int count);
extern void tree_drop_database(Oid database);

/* The bytes of a file's first segment: 0 if it is gone, and -1 if there is no telling. */
extern off_t tree_file_size(const TreeFile *file);

/* Drop the trees whose files are gone. */
extern void tree_drop_orphans(void);

#endif
