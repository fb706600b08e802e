/*
 * lookup.c
 *	  Finding a table's indexes of ours.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/method.h"
#include "ddl/lookup.h"

Oid
lookup_name(const RangeVar *name)
{
	return name->schemaname != NULL
			   ? get_relname_relid(name->relname,
								   LookupNamespaceNoError(name->schemaname))
			   : RelnameGetRelid(name->relname);
}

/* Does any row with this value in an indexed column, committed or not, pass a test? */
static bool
any_row(Oid catalog_oid, Oid index, AttrNumber column, Oid value,
		bool (*test)(HeapTuple row))
{
	Relation catalog = table_open(catalog_oid, AccessShareLock);
	SnapshotData dirty;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;
	bool found = false;

	InitDirtySnapshot(dirty);
	ScanKeyInit(&key, column, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(value));
	scan = systable_beginscan(catalog, index, true, &dirty, 1, &key);
	while (!found && HeapTupleIsValid(row = systable_getnext(scan)))
		found = test(row);
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

static bool
has_our_method(HeapTuple class_row)
{
	return am_owns_method(((Form_pg_class) GETSTRUCT(class_row))->relam);
}

static bool
is_our_index(HeapTuple index_row)
{
	return any_row(RelationRelationId, ClassOidIndexId, Anum_pg_class_oid,
				   ((Form_pg_index) GETSTRUCT(index_row))->indexrelid, has_our_method);
}

bool
lookup_has_ours(Oid table)
{
	return any_row(IndexRelationId, IndexIndrelidIndexId, Anum_pg_index_indrelid, table,
				   is_our_index);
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
