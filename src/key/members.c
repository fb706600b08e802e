/*
 * members.c
 *	  Refusing a change to an operator family that would change an index's key bytes.
 *
 * A column's encoding follows from the members of its families, and PostgreSQL adds and
 * drops loose members without regard to indexes.  So before a statement first changes a
 * family, we note how each index that uses it is encoded, and compare when the statement
 * has ended.  Only then is it known whether a DROP has taken the index along.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_class.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_index.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "commands/defrem.h"
#include "tcop/utility.h"
#include "utils/catcache.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "key/builtin.h"
#include "key/class.h"
#include "key/members.h"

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

static object_access_hook_type next_object_access_hook;
static ProcessUtility_hook_type next_utility_hook;

/* What the running statement has noted, in TopTransactionContext. */
static List *changed_families;
static List *encodings_before;

static bool
is_our_method(Oid method)
{
	const char *name = get_am_name(method);

	return name != NULL && (strcmp(name, "art") == 0 || strcmp(name, "olc_btree") == 0);
}

static ColumnEncoding
column_encoding(Oid class_oid, Oid collation, Oid method)
{
	KeyClass class = key_class_under(class_oid, collation, method);

	if (class.encoding == KEY_BY_FUNCTION)
		return (ColumnEncoding){class.encoding,
								key_family_function(class.function_family, class.type)};
	return (ColumnEncoding){
		key_type_is_builtin(class.type) ? class.encoding : KEY_NO_ENCODING, InvalidOid};
}

/* False unless this is an index of ours.  It is neither opened nor locked. */
static bool
read_encoding(Oid index, IndexEncoding *result)
{
	Oid method = GetSysCacheOid1(RELOID, Anum_pg_class_relam, ObjectIdGetDatum(index));
	HeapTuple row = is_our_method(method)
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
note_index(Oid index)
{
	IndexEncoding encoding;
	MemoryContext caller;
	ListCell *cell;

	foreach(cell, encodings_before)
	{
		if (((IndexEncoding *) lfirst(cell))->index == index)
			return;
	}
	if (!read_encoding(index, &encoding))
		return;
	caller = MemoryContextSwitchTo(TopTransactionContext);
	encodings_before = lappend(
		encodings_before, memcpy(palloc(sizeof(encoding)), &encoding, sizeof(encoding)));
	MemoryContextSwitchTo(caller);
}

/* An index that borrows btree's class also depends on ours that has its key function. */
static void
note_class(Oid class)
{
	Relation catalog = table_open(DependRelationId, AccessShareLock);
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&keys[0], Anum_pg_depend_refclassid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(OperatorClassRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_refobjid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(class));
	scan = systable_beginscan(catalog, DependReferenceIndexId, true, NULL, 2, keys);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_depend dependency = (Form_pg_depend) GETSTRUCT(tuple);

		if (dependency->classid == RelationRelationId)
			note_index(dependency->objid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}

static void
note_family(Oid family)
{
	MemoryContext caller;
	CatCList *classes;

	if (list_member_oid(changed_families, family))
		return;
	caller = MemoryContextSwitchTo(TopTransactionContext);
	changed_families = lappend_oid(changed_families, family);
	MemoryContextSwitchTo(caller);

	classes = SearchSysCacheList1(
		CLAAMNAMENSP,
		ObjectIdGetDatum(GetSysCacheOid1(OPFAMILYOID, Anum_pg_opfamily_opfmethod,
										 ObjectIdGetDatum(family))));
	for (int i = 0; i < classes->n_members; i++)
	{
		Form_pg_opclass class = (Form_pg_opclass) GETSTRUCT(&classes->members[i]->tuple);

		if (class->opcfamily == family)
			note_class(class->oid);
	}
	ReleaseCatCacheList(classes);
}

StaticAssertDecl(Anum_pg_amop_oid == Anum_pg_amproc_oid, "one scan key serves both");

/* The row of a member that is being added is visible only to SnapshotSelf. */
static Oid
family_of_member(Oid catalog_oid, Oid member)
{
	bool is_operator = catalog_oid == AccessMethodOperatorRelationId;
	Relation catalog = table_open(catalog_oid, AccessShareLock);
	Oid family = InvalidOid;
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
		family = is_operator ? ((Form_pg_amop) GETSTRUCT(tuple))->amopfamily
							 : ((Form_pg_amproc) GETSTRUCT(tuple))->amprocfamily;
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return family;
}

/* At either event, the caches still show the family as it was. */
static void
on_object_access(ObjectAccessType access, Oid catalog, Oid object, int sub_id,
				 void *argument)
{
	if (next_object_access_hook != NULL)
		next_object_access_hook(access, catalog, object, sub_id, argument);

	if ((access == OAT_POST_CREATE || access == OAT_DROP) &&
		(catalog == AccessMethodOperatorRelationId ||
		 catalog == AccessMethodProcedureRelationId))
		note_family(family_of_member(catalog, object));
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

static void
forget_notes(void)
{
	changed_families = encodings_before = NIL;
}

static void
on_utility(PlannedStmt *plan, const char *query, bool read_only_tree,
		   ProcessUtilityContext context, ParamListInfo parameters,
		   QueryEnvironment *environment, DestReceiver *destination,
		   QueryCompletion *completion)
{
	List *noted;
	ListCell *cell;

	(next_utility_hook != NULL ? next_utility_hook : standard_ProcessUtility)(
		plan, query, read_only_tree, context, parameters, environment, destination,
		completion);

	/* After a failure, the next statement is a rollback that can read no catalog. */
	if (!IsTransactionState())
		return;
	noted = encodings_before;
	forget_notes();
	if (noted != NIL)
		CommandCounterIncrement();
	foreach(cell, noted)
		check_index(lfirst(cell));
}

/* A statement that fails leaves its notes.  They stay true, but their memory goes. */
static void
on_transaction(XactEvent event, void *argument)
{
	forget_notes();
}

void
key_members_install_hooks(void)
{
	next_object_access_hook = object_access_hook;
	object_access_hook = on_object_access;
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = on_utility;
	RegisterXactCallback(on_transaction, NULL);
}
