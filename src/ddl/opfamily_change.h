/*
 * opfamily_change.h
 *	  Refusing a change to an operator family that would change an index's key bytes.
 */
#ifndef ART_DDL_OPFAMILY_CHANGE_H
#define ART_DDL_OPFAMILY_CHANGE_H

#include "nodes/pg_list.h"

/* What one statement has noted, in TopTransactionContext.  It starts as zeroes. */
typedef struct OpfamilyChanges
{
	List *opfamilies;
	List *encodings;
} OpfamilyChanges;

/*
 * A row of pg_amop or pg_amproc is being added or dropped.  The caches must still show
 * the opfamily as it was, as they do in the object access hook.
 */
extern void opfamily_change_note(OpfamilyChanges *changes, Oid catalog, Oid member);

/* Call when the statement has ended.  Raises an error if an index has been affected. */
extern void opfamily_change_check(const OpfamilyChanges *changes);

#endif
