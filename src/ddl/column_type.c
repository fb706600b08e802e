/*
 * column_type.c
 *	  Keeping indexes of ours through ALTER COLUMN TYPE.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/tableam.h"
#include "catalog/dependency.h"
#include "catalog/index.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_inherits.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "compat.h"
#include "ddl/citext.h"
#include "ddl/column_type.h"
#include "ddl/constraint.h"
#include "ddl/disguise.h"
#include "ddl/index_catalog.h"
#include "ddl/lookup.h"
#include "ddl/post_create.h"
#include "key/opclass.h"
#include "key/opfamily.h"

/* What a foreign key points at. */
typedef struct KeyTarget
{
	Oid table;
	Bitmapset *columns;
} KeyTarget;

Bitmapset *
column_type_changes(Oid table, const AlterTableStmt *statement)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		if (compat_changes_type(command->subtype) && get_attnum(table, command->name) > 0)
			columns = bms_add_member(columns, get_attnum(table, command->name));
	}
	return columns;
}

/* ALTER TYPE ... ALTER ATTRIBUTE reaches the tables made of the type. */
static List *
typed_tables(Oid type)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	List *tables = NIL;
	ScanKeyData key;
	TableScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, Anum_pg_class_reloftype, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(type));
	scan = table_beginscan_catalog(catalog, 1, &key);
	while ((row = heap_getnext(scan, ForwardScanDirection)) != NULL)
		tables = lappend_oid(tables, ((Form_pg_class) GETSTRUCT(row))->oid);
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	return tables;
}

/* The tables whose columns the statement changes, with this lock, which may be none. */
static List *
changed_tables(Oid relation, const AlterTableStmt *statement, LOCKMODE lock)
{
	List *tables = list_make1_oid(relation);
	ListCell *cell;

	if (get_rel_relkind(relation) != RELKIND_COMPOSITE_TYPE)
		return statement->relation->inh ? find_all_inheritors(relation, lock, NULL)
										: tables;
	foreach(cell, typed_tables(get_rel_type_id(relation)))
	{
		if (lock != NoLock)
		{
			if (!object_ownercheck(RelationRelationId, lfirst_oid(cell), GetUserId()))
				continue;
			LockRelationOid(lfirst_oid(cell), lock);
		}
		tables = list_concat_unique_oid(
			tables, find_all_inheritors(lfirst_oid(cell), lock, NULL));
	}
	return tables;
}

/* The indexes that use any of these columns.  An expression can reach another table's. */
static List *
dependent_indexes(Oid table, const Bitmapset *columns)
{
	Relation catalog = table_open(DependRelationId, AccessShareLock);
	List *indexes = NIL;
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&keys[0], Anum_pg_depend_refclassid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_refobjid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	scan = systable_beginscan(catalog, DependReferenceIndexId, true, NULL, 2, keys);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_depend row = (Form_pg_depend) GETSTRUCT(tuple);

		if (row->refobjsubid <= 0 || !bms_is_member(row->refobjsubid, columns))
			continue;
		if (row->classid == RelationRelationId)
			indexes = list_append_unique_oid(indexes, row->objid);
		else if (row->classid == ConstraintRelationId)
			indexes = list_append_unique_oid(indexes, get_constraint_index(row->objid));
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}

/* The KeyTarget of each foreign key from any of these columns. */
static List *
key_targets(Oid table, const Bitmapset *columns)
{
	Relation catalog = table_open(ConstraintRelationId, AccessShareLock);
	List *targets = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, Anum_pg_constraint_conrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	scan =
		systable_beginscan(catalog, ConstraintRelidTypidNameIndexId, true, NULL, 1, &key);
	while (HeapTupleIsValid(row = systable_getnext(scan)))
	{
		Form_pg_constraint constraint = (Form_pg_constraint) GETSTRUCT(row);
		AttrNumber from[INDEX_MAX_KEYS];
		AttrNumber to[INDEX_MAX_KEYS];
		KeyTarget *target;
		bool affected = false;
		int count;

		if (constraint->contype != CONSTRAINT_FOREIGN)
			continue;
		DeconstructFkConstraintRow(row, &count, from, to, NULL, NULL, NULL, NULL, NULL);
		target = palloc0(sizeof(KeyTarget));
		target->table = constraint->confrelid;
		for (int i = 0; i < count; i++)
		{
			affected |= bms_is_member(from[i], columns);
			target->columns = bms_add_member(target->columns, to[i]);
		}
		if (affected)
			targets = lappend(targets, target);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return targets;
}

static bool
table_concerns_ours(Oid table, const Bitmapset *columns)
{
	ListCell *cell;

	foreach(cell, dependent_indexes(table, columns))
	{
		if (am_owns_relation(lfirst_oid(cell)))
			return true;
	}
	foreach(cell, key_targets(table, columns))
	{
		if (constraint_target_may_be_ours(((KeyTarget *) lfirst(cell))->table))
			return true;
	}
	return lookup_may_have_ours(table);
}

bool
column_type_concerns_ours(Oid relation, const AlterTableStmt *statement)
{
	ListCell *cell;

	foreach(cell, changed_tables(relation, statement, NoLock))
	{
		if (table_concerns_ours(lfirst_oid(cell),
								column_type_changes(lfirst_oid(cell), statement)))
			return true;
	}
	return false;
}

static void
before_foreign_keys(Oid table, const List *tables, const AlterTableStmt *statement)
{
	ListCell *cell;

	foreach(cell, key_targets(table, column_type_changes(table, statement)))
	{
		const KeyTarget *target = lfirst(cell);

		constraint_before_foreign_key(target->table, target->columns,
									  list_member_oid(tables, target->table)
										  ? column_type_changes(target->table, statement)
										  : NULL,
									  AccessExclusiveLock);
	}
}

/* An application that knows nothing of us must not lose an order that it has had. */
static Fallback
fallback_for(Relation index)
{
	bool ordered = true;

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		ordered &= !key_column_opfamily(index, i).loses_order;
	return ordered && OidIsValid(post_create_replacement()) ? FALLBACK_IF_LOSSY
															: FALLBACK_IF_UNSUPPORTED;
}

/*
 * Unless the statement names its table, a partition's index goes with its parent, and
 * comes back as a copy of that.
 */
static void
before_index(Oid oid, bool is_named, const AlterTableStmt *statement)
{
	Oid table = IndexGetRelation(oid, true);
	Fallback fallback;
	Relation index;
	bool borrows;

	if (!OidIsValid(table) || !am_owns_relation(oid))
		return;
	LockRelationOid(table, AccessExclusiveLock);
	if (!am_owns_relation(oid) || (get_rel_relispartition(oid) && !is_named))
		return;

	index = index_open(oid, AccessShareLock);
	catalog_refresh_relcache(index);
	borrows = key_borrows_opclasses(index);
	fallback = fallback_for(index);
	index_close(index, AccessShareLock);

	if (borrows)
		disguise_definition(oid, fallback);
	else
		citext_before_type_change(statement, am_of_relation(oid));
}

void
column_type_before_change(Oid relation, const AlterTableStmt *statement)
{
	List *tables = changed_tables(relation, statement, AccessExclusiveLock);
	ListCell *table_cell;
	ListCell *cell;

	foreach(table_cell, tables)
		before_foreign_keys(lfirst_oid(table_cell), tables, statement);
	foreach(table_cell, tables)
	{
		Oid table = lfirst_oid(table_cell);

		foreach(cell, dependent_indexes(table, column_type_changes(table, statement)))
			before_index(lfirst_oid(cell), table == relation, statement);
	}
}
