/*
 * lookup.c
 *	  Finding a table's indexes of ours.
 */
#include "postgres.h"

#include "access/relation.h"
#include "catalog/namespace.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "ddl/lookup.h"

Oid
lookup_name(const RangeVar *name)
{
	AcceptInvalidationMessages();
	return name->schemaname != NULL
			   ? get_relname_relid(name->relname,
								   LookupNamespaceNoError(name->schemaname))
			   : RelnameGetRelid(name->relname);
}

/*
 * A concurrent build allows this lock, but commits its index before it does anything
 * slow.
 */
bool
lookup_may_have_ours(Oid table)
{
	bool found;

	if (!OidIsValid(table))
		return false;
	if (!ConditionalLockRelationOid(table, RowExclusiveLock))
		return true;
	found = lookup_ours(table) != NIL;
	UnlockRelationOid(table, RowExclusiveLock);
	return found;
}

List *
lookup_ours(Oid table_oid)
{
	Relation table = try_relation_open(table_oid, NoLock);
	List *found = NIL;
	ListCell *cell;

	if (table == NULL)
		return NIL;
	foreach(cell, RelationGetIndexList(table))
	{
		if (am_owns_relation(lfirst_oid(cell)))
			found = lappend_oid(found, lfirst_oid(cell));
	}
	relation_close(table, NoLock);
	return found;
}
