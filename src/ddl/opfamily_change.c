/*
 * opfamily_change.c
 *	  Refusing a change to an operator family that would change an index's key bytes.
 *
 * A column's encoding follows from the members of its opfamilies, and PostgreSQL adds and
 * drops loose members without regard to indexes.  So before a statement first changes an
 * opfamily, we note how each index that uses it is encoded, and compare when the
 * statement has ended.  Only then is it known whether a DROP has taken the index along.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_class.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_index.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "utils/catcache.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "am/method.h"
#include "ddl/opfamily_change.h"
#include "key/builtin.h"
#include "key/opclass.h"

typedef struct ColumnEncoding
{
	KeyEncoding encoding;
	Oid function;
} ColumnEncoding;

typedef struct IndexEncoding
{
	Oid index;
	int nkeys;
	ColumnEncoding columns[INDEX_MAX_KEYS];
} IndexEncoding;

static ColumnEncoding
column_encoding(Oid class_oid, Oid collation, Oid method)
{
	KeyOpclass opclass = key_opclass_under(class_oid, collation, method);

	if (opclass.encoding == KEY_BY_FUNCTION)
		return (ColumnEncoding){
			opclass.encoding,
			key_opfamily_function(opclass.function_opfamily, opclass.type)};
	return (ColumnEncoding){key_type_is_builtin(opclass.type) ? opclass.encoding
															  : KEY_NO_ENCODING,
							InvalidOid};
}

/* False unless this is an index of ours.  It is neither opened nor locked. */
static bool
read_encoding(Oid index, IndexEncoding *result)
{
	Oid method = am_of_relation(index);
	HeapTuple row = am_owns_method(method)
						? SearchSysCache1(INDEXRELID, ObjectIdGetDatum(index))
						: NULL;
	const oidvector *collations;
	bool isnull;

	if (!HeapTupleIsValid(row))
		return false;
	collations = (const oidvector *) DatumGetPointer(
		SysCacheGetAttr(INDEXRELID, row, Anum_pg_index_indcollation, &isnull));
	result->index = index;
	result->nkeys = ((Form_pg_index) GETSTRUCT(row))->indnkeyatts;
	for (int i = 0; i < result->nkeys; i++)
		result->columns[i] = column_encoding(get_index_column_opclass(index, i + 1),
											 collations->values[i], method);
	ReleaseSysCache(row);
	return true;
}

static void
note_index(OpfamilyChanges *changes, Oid index)
{
	IndexEncoding encoding;
	ListCell *cell;

	foreach(cell, changes->encodings)
	{
		if (((IndexEncoding *) lfirst(cell))->index == index)
			return;
	}
	if (read_encoding(index, &encoding))
		changes->encodings =
			lappend(changes->encodings,
					memcpy(palloc(sizeof(encoding)), &encoding, sizeof(encoding)));
}

/*
 * An index that borrows btree's opclass also depends on ours that has its key function.
 */
static void
note_opclass(OpfamilyChanges *changes, Oid opclass)
{
	Relation catalog = table_open(DependRelationId, AccessShareLock);
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&keys[0], Anum_pg_depend_refclassid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(OperatorClassRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_refobjid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(opclass));
	scan = systable_beginscan(catalog, DependReferenceIndexId, true, NULL, 2, keys);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_depend dependency = (Form_pg_depend) GETSTRUCT(tuple);

		if (dependency->classid == RelationRelationId)
			note_index(changes, dependency->objid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}

static void
note_family(OpfamilyChanges *changes, Oid opfamily)
{
	CatCList *opclasses;

	if (list_member_oid(changes->opfamilies, opfamily))
		return;
	changes->opfamilies = lappend_oid(changes->opfamilies, opfamily);

	opclasses = SearchSysCacheList1(
		CLAAMNAMENSP,
		ObjectIdGetDatum(GetSysCacheOid1(OPFAMILYOID, Anum_pg_opfamily_opfmethod,
										 ObjectIdGetDatum(opfamily))));
	for (int i = 0; i < opclasses->n_members; i++)
	{
		Form_pg_opclass opclass =
			(Form_pg_opclass) GETSTRUCT(&opclasses->members[i]->tuple);

		if (opclass->opcfamily == opfamily)
			note_opclass(changes, opclass->oid);
	}
	ReleaseCatCacheList(opclasses);
}

StaticAssertDecl(Anum_pg_amop_oid == Anum_pg_amproc_oid, "one scan key serves both");

/* The row of a member that is being added is visible only to SnapshotSelf. */
static Oid
family_of_member(Oid catalog_oid, Oid member)
{
	bool is_operator = catalog_oid == AccessMethodOperatorRelationId;
	Relation catalog = table_open(catalog_oid, AccessShareLock);
	Oid opfamily = InvalidOid;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_amop_oid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(member));
	scan = systable_beginscan(catalog,
							  is_operator ? AccessMethodOperatorOidIndexId
										  : AccessMethodProcedureOidIndexId,
							  true, SnapshotSelf, 1, &key);
	tuple = systable_getnext(scan);
	if (HeapTupleIsValid(tuple))
		opfamily = is_operator ? ((Form_pg_amop) GETSTRUCT(tuple))->amopfamily
							   : ((Form_pg_amproc) GETSTRUCT(tuple))->amprocfamily;
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return opfamily;
}

void
opfamily_change_note(OpfamilyChanges *changes, Oid catalog, Oid member)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

	note_family(changes, family_of_member(catalog, member));
	MemoryContextSwitchTo(caller);
}

/* A column that had no encoding may be given one, as its index was of no use. */
static void
check_index(const IndexEncoding *before)
{
	IndexEncoding after;

	if (!read_encoding(before->index, &after))
		return;
	for (int i = 0; i < after.nkeys; i++)
	{
		const ColumnEncoding *old = &before->columns[i];

		if (old->encoding != KEY_NO_ENCODING &&
			(old->encoding != after.columns[i].encoding ||
			 old->function != after.columns[i].function))
			ereport(
				ERROR,
				(errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
				 errmsg("cannot change how index \"%s\" encodes its keys",
						get_rel_name(after.index)),
				 errdetail(
					 "The encoding of column %d depends on a member of an operator family that the statement adds or drops.",
					 i + 1),
				 errhint("Drop the index first, and create it again afterwards.")));
	}
}

void
opfamily_change_check(const OpfamilyChanges *changes)
{
	ListCell *cell;

	if (changes->encodings != NIL)
		CommandCounterIncrement();
	foreach(cell, changes->encodings)
		check_index(lfirst(cell));
}
