/*
 * lifecycle.h
 *	  Freeing a tree once its file is gone, whatever removed it.
 */
#ifndef ART_SERVER_LIFECYCLE_H
#define ART_SERVER_LIFECYCLE_H

#include "catalog/objectaccess.h"

#include "compat.h"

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
extern FileRemoval lifecycle_before_utility(const Node *statement);
extern void lifecycle_after_utility(const FileRemoval *removal);
extern void lifecycle_at_object_access(ObjectAccessType access, Oid class_oid,
									   Oid object_oid);
extern void lifecycle_at_transaction(XactEvent event);
extern void lifecycle_at_abort(SubTransactionId subtransaction);

/* Call when a temporary index gets a record.  Returns its Resident.born. */
extern uint64 lifecycle_note_temporary(Relation index);

/* Call when a build starts.  It drops the trees that the build replaces. */
extern void lifecycle_note_build(Relation heap, Relation index);

/* These drop trees, and leave registry_free_dropped() to the caller. */
extern void lifecycle_drop_files(const RelFileLocator *locators, int count);
extern void lifecycle_drop_database(Oid database);

/* Drop the trees whose files are gone. */
extern void lifecycle_sweep(void);

#endif
