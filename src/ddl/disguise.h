/*
 * disguise.h
 *	  Showing indexes of ours to one statement as the btrees that it insists on.
 *
 * No other transaction ever sees a disguise, as it ends before its statement does. The
 * index is held open meanwhile, which keeps PostgreSQL from reloading its callbacks and
 * its classes, so it goes on working as ours. The planner, or a statement run by an event
 * trigger, could read its file as a btree's, so for those the disguise is lifted.
 */
#ifndef ART_DDL_DISGUISE_H
#define ART_DDL_DISGUISE_H

#include "ddl/request.h"

/* The disguises of one utility statement.  Statements nest. */
typedef struct DisguiseScope
{
	struct DisguiseScope *outer;
	MemoryContext context;
	List *disguises;
} DisguiseScope;

extern void disguise_install_hooks(void);

extern void disguise_enter(DisguiseScope *scope);

/* Call even after an error, whose abort then restores the catalogs. */
extern void disguise_leave(DisguiseScope *scope);

/*
 * For the rest, the caller holds a lock on the index's table that keeps out other DDL.
 */

/* In this backend's cache alone, give the index btree's method and families. */
extern void disguise_in_cache(Oid index);

/* Likewise, give it a parent's method, and those of its families that compare alike. */
extern void disguise_as_parent(Oid index, Oid parent);

/*
 * Define the index, which must have btree's classes, as a btree with a request for its
 * real method.  A copy of the definition is then one that PostgreSQL accepts.
 */
extern void disguise_definition(Oid index, Insistence insistence);

/* Take charge of a new partitioned index that is still defined in that way. */
extern void disguise_adopt(Oid index);

/* Put stand-ins before the classes in pg_index, where PostgreSQL will read only them. */
extern void disguise_classes(Oid index, const Oid *stand_ins);

/* Do that with btree's classes, if a foreign key could not otherwise point at the index.
 */
extern void disguise_for_foreign_keys(Oid index_oid);

/* End the innermost statement's disguise of one index, if it has any; or of all. */
extern void disguise_end(Oid index);
extern void disguise_end_all(void);

/* The index is about to be dropped, so its catalog rows need no restoring. */
extern void disguise_forget(Oid index);

#endif
