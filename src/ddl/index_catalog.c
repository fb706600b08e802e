/*
 * index_catalog.c
 *	  Writing an index's definition to the catalogs, and to the relation cache.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "commands/defrem.h"
#include "storage/lmgr.h"
#include "storage/procarray.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "compat.h"
#include "ddl/index_catalog.h"
#include "key/opclass.h"

void
catalog_write_method(Oid index, Oid method, List *options)
{
	Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
	HeapTuple row = copy_catalog_row(RELOID, index);
	ItemPointerData place = row->t_self;
	int column = Anum_pg_class_reloptions;
	Datum value = transformRelOptions((Datum) 0, options, NULL, NULL, false, false);
	bool isnull = value == (Datum) 0;

	row = heap_modify_tuple_by_cols(row, RelationGetDescr(catalog), 1, &column, &value,
									&isnull);
	((Form_pg_class) GETSTRUCT(row))->relam = method;

	/* Newer minor releases ask for this lock of anyone who has only a ShareLock. */
	LockTuple(catalog, &place, ExclusiveLock);
	CatalogTupleUpdate(catalog, &place, row);
	UnlockTuple(catalog, &place, ExclusiveLock);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

/*
 * Under indcheckxmin, an index is for those snapshots alone that see its row of pg_index
 * as old, so a new version of the row would hide it from the planner.  But once every
 * snapshot does, the flag has done its work.  A standby may have an older snapshot, which
 * is then cancelled as it would be were the row frozen.
 */
static void
retire_checkxmin(HeapTuple row)
{
	Form_pg_index index = (Form_pg_index) GETSTRUCT(row);
	TransactionId xmin = HeapTupleHeaderGetXmin(row->t_data);
	Relation table;

	if (!index->indcheckxmin)
		return;
	table = table_open(index->indrelid, NoLock);
	if (TransactionIdPrecedes(xmin, GetOldestNonRemovableTransactionId(table)) &&
		TransactionIdPrecedes(xmin, TransactionXmin))
	{
		index->indcheckxmin = false;
		if (TransactionIdIsNormal(xmin) && RelationNeedsWAL(table) &&
			XLogStandbyInfoActive())
			compat_log_snapshot_conflict(table, xmin);
	}
	table_close(table, NoLock);
}

void
catalog_write_opclasses(Oid index, const Oid *opclasses)
{
	Relation catalog = table_open(IndexRelationId, RowExclusiveLock);
	HeapTuple row = copy_catalog_row(INDEXRELID, index);
	int column = Anum_pg_index_indclass;
	Datum value = PointerGetDatum(
		buildoidvector(opclasses, ((Form_pg_index) GETSTRUCT(row))->indnkeyatts));
	bool isnull = false;

	retire_checkxmin(row);
	row = heap_modify_tuple_by_cols(row, RelationGetDescr(catalog), 1, &column, &value,
									&isnull);
	CatalogTupleUpdate(catalog, &row->t_self, row);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

static void
add_dependency(ObjectAddresses *addresses, Oid catalog, Oid object)
{
	ObjectAddress address = {catalog, object, 0};

	if (OidIsValid(object))
		add_exact_object_address(&address, addresses);
}

/* btree's opclasses tie an index to nothing of ours, so it depends on its method too. */
void
catalog_update_dependencies(Relation index, const IndexDefinition *former)
{
	IndexDefinition definition = definition_of(index);
	ObjectAddress self = {RelationRelationId, RelationGetRelid(index), 0};
	ObjectAddresses *addresses = new_object_addresses();
	bool borrows = key_opclass_is_btrees(definition.opclasses[0]);

	deleteDependencyRecordsForClass(self.classId, self.objectId, OperatorClassRelationId,
									DEPENDENCY_NORMAL);
	deleteDependencyRecordsForClass(self.classId, self.objectId, AccessMethodRelationId,
									DEPENDENCY_NORMAL);
	if (borrows)
	{
		add_dependency(addresses, AccessMethodRelationId, definition.method);
		deleteDependencyRecordsForClass(self.classId, self.objectId,
										OperatorFamilyRelationId, DEPENDENCY_NORMAL);
	}

	for (int i = 0; i < definition.nkeys; i++)
	{
		add_dependency(addresses, OperatorClassRelationId, definition.opclasses[i]);
		if (borrows && definition.method != BTREE_AM_OID)
			add_dependency(addresses, OperatorClassRelationId,
						   key_opclass_under(definition.opclasses[i],
											 index->rd_indcollation[i], definition.method)
							   .function_opclass);

		/* This is the mark of default_opclass.c, which only our own opclasses have. */
		if (!borrows && !key_opclass_is_btrees(former->opclasses[i]))
		{
			changeDependencyFor(self.classId, self.objectId, OperatorFamilyRelationId,
								get_opclass_family(former->opclasses[i]),
								get_opclass_family(definition.opclasses[i]));
			CommandCounterIncrement();
		}
	}
	record_object_address_dependencies(&self, addresses, DEPENDENCY_NORMAL);
	free_object_addresses(addresses);
	CommandCounterIncrement();
}

/*
 * An invalidation never reloads the method or opclasses of an index that is open, or new
 * in this transaction.  It does parse the options again, which must come second.
 *
 * This frees what the cache had, so nobody may be using the index.
 */
static void
reload(Relation index)
{
	MemoryContext context = index->rd_indexcxt;
	HeapTuple row = index->rd_indextuple;

	index->rd_opcoptions = NULL;
	RelationInitIndexAccessInfo(index);
	MemoryContextDelete(context);
	heap_freetuple(row);

	CacheInvalidateRelcache(index);
	(void) GetCurrentCommandId(true);
	CommandCounterIncrement();
}

static Oid
handler_of(Oid method)
{
	return GetSysCacheOid1(AMOID, Anum_pg_am_amhandler, ObjectIdGetDatum(method));
}

static bool
cache_is_stale(Relation index)
{
	bool stale = index->rd_amhandler != handler_of(index->rd_rel->relam);

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		stale |= key_column_opclass(index, i) !=
				 get_index_column_opclass(RelationGetRelid(index), i + 1);
	return stale;
}

void
catalog_refresh_relcache(Relation index)
{
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX && index->rd_refcnt == 1 &&
		cache_is_stale(index))
		reload(index);
}

static void
write_definition(Oid index, const IndexDefinition *definition,
				 const IndexDefinition *former)
{
	catalog_write_method(index, definition->method, definition->options);
	if (memcmp(former->opclasses, definition->opclasses,
			   sizeof(Oid) * definition->nkeys) != 0)
		catalog_write_opclasses(index, definition->opclasses);
}

void
catalog_define_unbuilt(Relation index, const IndexDefinition *definition)
{
	IndexDefinition former = definition_of(index);

	write_definition(RelationGetRelid(index), definition, &former);
	if (cache_is_stale(index))
		reload(index);
	catalog_update_dependencies(index, &former);
}

bool
catalog_can_redefine(Relation index)
{
	return index->rd_refcnt == 1 && index->rd_createSubid == InvalidSubTransactionId &&
		   index->rd_firstRelfilelocatorSubid == InvalidSubTransactionId;
}

void
catalog_redefine(Oid oid, const IndexDefinition *definition)
{
	Relation index = index_open(oid, NoLock);
	IndexDefinition former = definition_of(index);

	index_close(index, NoLock);
	write_definition(oid, definition, &former);
	index = index_open(oid, NoLock);
	catalog_update_dependencies(index, &former);

	/*
	 * Plans depend on the table alone, and may rely on an order that a rollback undoes.
	 */
	CacheInvalidateRelcacheByRelid(index->rd_index->indrelid);
	index_close(index, NoLock);
}

/* The value of the option, or "" if the row has none. */
static const char *
method_option_of(HeapTuple class_row)
{
	DefElem *option = reloption_find(reloptions_of(class_row), METHOD_OPTION);

	return option != NULL ? defGetString(option) : "";
}

/* The statement's own version of the row is not yet visible to the caches. */
void
catalog_check_method_option(Oid index)
{
	const char *before = method_option_of(copy_catalog_row(RELOID, index));
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, Anum_pg_class_oid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(index));
	scan = systable_beginscan(catalog, ClassOidIndexId, true, SnapshotSelf, 1, &key);
	row = systable_getnext(scan);
	if (HeapTupleIsValid(row) && pg_strcasecmp(before, method_option_of(row)) != 0)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot change option \"method\" of index \"%s\"",
						get_rel_name(index)),
				 errhint("Use REINDEX (METHOD ...) to change an index's method.")));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}
