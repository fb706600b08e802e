/*
 * default_opclass.c
 *	  Keeping a column from getting another type's equality by default.
 *
 * The catalog does not say whether an opclass was named or came by default.  So an index
 * that names such an opclass is marked, to tell it from those that version 1.0 gave the
 * opclass unasked.  The mark is a dependency on the opclass's opfamily.  PostgreSQL
 * records none itself, and it changes nothing, as the index already depends on the
 * opclass.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "ddl/default_opclass.h"
#include "key/opclass.h"

static Oid
column_type(Relation index, int column)
{
	return getBaseType(TupleDescAttr(RelationGetDescr(index), column)->atttypid);
}

static Oid
column_opclass(Relation index, int column)
{
	return get_index_column_opclass(RelationGetRelid(index), column + 1);
}

static bool
is_default_for_some_type(Oid opclass)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass));
	bool is_default;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass);
	is_default = ((Form_pg_opclass) GETSTRUCT(tuple))->opcdefault;
	ReleaseSysCache(tuple);
	return is_default;
}

/* Does the column's opclass have this strategy, with an operator that btree's lacks? */
static bool
strategy_differs(Relation index, int column, Oid btree_family, int16 strategy)
{
	Oid type = index->rd_opcintype[column];
	Oid ours = get_opfamily_member(index->rd_opfamily[column], type, type, strategy);

	return OidIsValid(ours) && get_op_opfamily_strategy(ours, btree_family) != strategy;
}

/*
 * A type's default opclass may have changed since the index was made, so any default
 * opclass counts.  But a built-in type has always had the one that it has now.
 */
static bool
may_be_by_default(Relation index, int column)
{
	Oid type = column_type(index, column);
	Oid opclass = column_opclass(index, column);

	return type < FirstNormalObjectId
			   ? opclass == GetDefaultOpClass(type, index->rd_rel->relam)
			   : is_default_for_some_type(opclass);
}

/* Could the column's opclass have come by default, and does it compare unlike btree's? */
static bool
opclass_is_suspect(Relation index, int column)
{
	Oid btree_opclass = GetDefaultOpClass(column_type(index, column), BTREE_AM_OID);
	Oid opfamily =
		OidIsValid(btree_opclass) ? get_opclass_family(btree_opclass) : InvalidOid;

	return OidIsValid(opfamily) && !key_borrows_opclasses(index) &&
		   may_be_by_default(index, column) &&
		   (strategy_differs(index, column, opfamily, BTEqualStrategyNumber) ||
			strategy_differs(index, column, opfamily, BTLessStrategyNumber));
}

static void
explain_opclass(Relation index, int column)
{
	errdetail(
		"Column %d of the index has type %s, but its operator class is for type %s and has other operators than the default class of btree.",
		column + 1, format_type_be_qualified(column_type(index, column)),
		format_type_be_qualified(index->rd_opcintype[column]));
}

void
default_opclass_admit(Relation index)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		Oid type = column_type(index, i);
		ObjectAddress self = {RelationRelationId, RelationGetRelid(index), 0};
		ObjectAddress mark = {OperatorFamilyRelationId, index->rd_opfamily[i], 0};

		if (!opclass_is_suspect(index, i))
			continue;
		if (column_opclass(index, i) != GetDefaultOpClass(type, index->rd_rel->relam))
			recordDependencyOn(&self, &mark, DEPENDENCY_NORMAL);
		else if (!IsBinaryUpgrade)
			ereport(
				ERROR,
				(errcode(ERRCODE_UNDEFINED_OBJECT),
				 errmsg(
					 "data type %s has no suitable default operator class for access method \"%s\"",
					 format_type_be_qualified(type), get_am_name(index->rd_rel->relam)),
				 explain_opclass(index, i),
				 errhint(
					 "Use a btree index, create a default operator class with btree's operators, or index a cast of the column to compare it as another type.")));
	}
}

static bool
is_marked(Oid index, Oid opfamily)
{
	Relation catalog = table_open(DependRelationId, AccessShareLock);
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;
	bool found = false;

	ScanKeyInit(&keys[0], Anum_pg_depend_classid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_objid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(index));
	scan = systable_beginscan(catalog, DependDependerIndexId, true, NULL, 2, keys);
	while (!found && HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_depend dependency = (Form_pg_depend) GETSTRUCT(tuple);

		found = dependency->refclassid == OperatorFamilyRelationId &&
				dependency->refobjid == opfamily;
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

/* The partition's index needs a mark of its own, as it may be detached. */
void
default_opclass_inherit(Relation index)
{
	ObjectAddress self = {RelationRelationId, RelationGetRelid(index), 0};
	Oid parent = get_partition_parent(RelationGetRelid(index), true);

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		ObjectAddress mark = {OperatorFamilyRelationId, index->rd_opfamily[i], 0};

		if (is_marked(parent, mark.objectId))
			recordDependencyOn(&self, &mark, DEPENDENCY_NORMAL);
	}
}

void
default_opclass_check(Relation index)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (opclass_is_suspect(index, i) &&
			!is_marked(RelationGetRelid(index), index->rd_opfamily[i]))
			ereport(
				ERROR,
				(errcode(ERRCODE_INDEX_CORRUPTED),
				 errmsg("index \"%s\" does not compare values as their type does",
						RelationGetRelationName(index)),
				 explain_opclass(index, i),
				 errhint(
					 "Create the index anew and drop this one; REINDEX would keep the class.  If it is unique, first remove the duplicates that it has admitted.")));
	}
}
