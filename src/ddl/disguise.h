/*
 * disguise.h
 *	  Showing indexes of ours to one statement as the btrees that it insists on.
 *
 * A disguise is for the C code of the statement that put it on, and for nobody else:
 *
 * - It begins after the statement's ddl_command_start triggers, and ends before any
 *   other event trigger, or else with the statement.  A commit under one is refused, so
 *   no other transaction sees it.
 * - Whatever the statement runs meanwhile, such as a function's query, is nested: it
 *   finds the truth in the relation cache.
 * - A parallel worker would believe the catalogs, so no query or build has any.
 * - The index is held open, which keeps PostgreSQL from reloading its callbacks and its
 *   opclasses, so it goes on working as ours.
 * - An abort takes it off, whatever the error's level: the catalogs roll back, and a
 *   callback restores the cache.
 */
#ifndef ART_DDL_DISGUISE_H
#define ART_DDL_DISGUISE_H

#include "access/xact.h"

#include "ddl/method_option.h"

/*
 * Bracket each utility statement, and each call of the planner or the executor.  Call the
 * second even after an error.
 */
extern void disguise_enter_nested(void);
extern void disguise_leave_nested(void);

/*
 * Make the cache say what the running code is to see, of one index or with InvalidOid of
 * all.  Call after an invalidation, which reads an open index's row of pg_class again.
 */
extern void disguise_update_cache(Oid index);

/* For the transaction's callback, and for that of a subtransaction that aborts. */
extern void disguise_at_transaction(XactEvent event);
extern void disguise_at_abort(SubTransactionId subtransaction);

/* Has this statement, or one around it, any disguise? */
extern bool disguise_any(void);

/*
 * For the rest, the caller holds a lock on the index's table that keeps out other DDL.
 */

/* In this backend's cache alone, give the index btree's opfamilies, and this method. */
extern void disguise_in_cache(Oid index, Oid method);

/* Likewise, give it a parent's method, and those of its opfamilies that compare alike. */
extern void disguise_as_parent(Oid index, Oid parent);

/*
 * In pg_class alone, define the index, which must have btree's opclasses, as a btree with
 * a request for its real method.  A copy of the definition is then one that PostgreSQL
 * accepts.
 */
extern void disguise_definition(Oid index, Fallback fallback);

/* Take charge of a new partitioned index that is still defined in that way. */
extern void disguise_adopt(Oid index);

/* In pg_index alone, give the index other opclasses. */
extern void disguise_opclasses(Oid index, const Oid *opclasses);

/* End this statement's disguise of one index, if it has any; or of all. */
extern void disguise_end(Oid index);
extern void disguise_end_all(void);

/* The index is about to be dropped, so its catalog rows need no restoring. */
extern void disguise_forget(Oid index);

#endif
