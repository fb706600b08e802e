/*
 * convert.h
 *	  Giving one index another method.
 *
 * PostgreSQL's own steps for REINDEX CONCURRENTLY make a copy of the index, and move the
 * name, constraints, comment and the rest over to it. The copy takes its new definition
 * before it is built. The caller has checked privileges, has found nothing in the way
 * (convert_check.h), and is running a utility statement.
 */
#ifndef ART_DDL_CONVERT_H
#define ART_DDL_CONVERT_H

#include "access/xact.h"
#include "catalog/index.h"

#include "ddl/index_definition.h"

/*
 * Replace an index by a new one of this definition, in the current transaction.  Returns
 * the new one.  The caller has an exclusive lock on the table.
 */
extern Oid convert_now(Oid original, const IndexDefinition *definition,
					   ReindexParams *parameters);

/*
 * The same by REINDEX CONCURRENTLY, with these of its options.  The caller has that
 * statement's locks and an active snapshot.  Returns in a new transaction that has none.
 *
 * The caller must have begun the transaction itself.  It may commit as another user, so
 * it must hold no deferred trigger and no cursor of the session's.
 */
extern Oid convert_concurrently(Oid original, const IndexDefinition *definition,
								List *options);

/* Call for each new index.  Returns whether it is the replacement that we are making. */
extern bool convert_note_new_index(Relation index);

/*
 * For the transaction callback.  Before each commit of convert_concurrently(), it goes
 * back to the caller's user, and corrects the dependencies if the swap has been made.
 */
extern void convert_at_transaction(XactEvent event);

#endif
