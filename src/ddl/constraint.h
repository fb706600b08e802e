/*
 * constraint.h
 *	  Letting ALTER TABLE make a constraint of an index of ours, or point one at it.
 */
#ifndef ART_DDL_CONSTRAINT_H
#define ART_DDL_CONSTRAINT_H

#include "nodes/bitmapset.h"
#include "storage/lockdefs.h"
#include "utils/relcache.h"

/* Call before ADD ... USING INDEX, with the table locked.  It may replace the index. */
extern void constraint_before_using_index(Oid table, const char *name);

/* Might a foreign key to this table need the next function?  Keeps no lock. */
extern bool constraint_target_may_be_ours(Oid table);

/*
 * Let a foreign key point at any unique index on just these columns.  "lock" is the one
 * that the statement will take on the table.  An index that has a column in
 * "type_changes" is left out: it is about to be made anew from its definition, and
 * post_create.c sees to it.
 */
extern void constraint_before_foreign_key(Oid table, const Bitmapset *columns,
										  const Bitmapset *type_changes, LOCKMODE lock);

/* The same for one index, whatever its columns. */
extern void constraint_offer_target(Relation index);

#endif
