/*
 * prepare.c
 *	  Readying the indexes that a statement will look at.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "compat.h"
#include "ddl/citext.h"
#include "ddl/convert.h"
#include "ddl/creation.h"
#include "ddl/disguise.h"
#include "ddl/obstacle.h"
#include "ddl/prepare.h"
#include "key/class.h"
#include "key/family.h"

/* What the rules below ask about an index of ours. */
typedef struct Facts
{
	Oid oid;
	Oid method;
	bool borrows;
	bool unique;
	bool attached; /* to a parent index */
	bool ordered;  /* in all of its columns */
	Bitmapset *columns;
} Facts;

static Facts *
gather_facts(Oid oid)
{
	Relation index = index_open(oid, AccessShareLock);
	Facts *facts = palloc(sizeof(Facts));

	form_refresh(index);
	*facts = (Facts){.oid = oid,
					 .method = index->rd_rel->relam,
					 .borrows = key_borrows_classes(index),
					 .unique = index->rd_index->indisunique,
					 .attached = index->rd_rel->relispartition,
					 .ordered = true};
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		facts->ordered &= !key_column_family(index, i).loses_order;
	for (int i = 0; i < IndexRelationGetNumberOfAttributes(index); i++)
		facts->columns =
			bms_add_member(facts->columns, index->rd_index->indkey.values[i]);
	index_close(index, AccessShareLock);
	return facts;
}

/* The Facts of a table's indexes of ours.  Leaves no lock behind. */
static List *
our_indexes(Oid table_oid)
{
	Relation table = try_relation_open(table_oid, AccessShareLock);
	List *found = NIL;
	ListCell *cell;

	if (table == NULL)
		return NIL;
	foreach(cell, RelationGetIndexList(table))
	{
		if (am_owns_relation(lfirst_oid(cell)))
			found = lappend(found, gather_facts(lfirst_oid(cell)));
	}
	relation_close(table, AccessShareLock);
	return found;
}

/*
 * An index with our own classes is left to match a parent that has them too, which a
 * unique parent never does.
 */
static List *
adoptable_indexes(Oid table)
{
	List *found = NIL;
	ListCell *cell;

	foreach(cell, our_indexes(table))
	{
		const Facts *index = lfirst(cell);

		if (!index->attached && (index->borrows || index->unique))
			found = lappend_oid(found, index->oid);
	}
	return found;
}

/* Let a partitioned btree, real or not, adopt indexes of a table and its partitions. */
static void
offer_for_adoption(Oid table, LOCKMODE lock)
{
	ListCell *table_cell;
	ListCell *cell;

	foreach(table_cell, find_all_inheritors(table, NoLock, NULL))
	{
		if (adoptable_indexes(lfirst_oid(table_cell)) == NIL)
			continue;
		LockRelationOid(lfirst_oid(table_cell), lock);
		foreach(cell, adoptable_indexes(lfirst_oid(table_cell)))
			disguise_in_cache(lfirst_oid(cell));
	}
}

/* A new partition is about to get a copy of each of the table's indexes. */
static void
offer_for_copying(Oid parent)
{
	ListCell *cell;

	foreach(cell, our_indexes(parent))
	{
		const Facts *index = lfirst(cell);

		if (index->borrows)
			disguise_definition(index->oid, REQUEST_IF_POSSIBLE);
	}
}

static bool
is_partitioned(Oid table)
{
	return get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE;
}

static void
prepare_create_table(const CreateStmt *statement)
{
	RangeVar *name;
	Oid parent;

	if (statement->partbound == NULL ||
		(statement->if_not_exists &&
		 OidIsValid(
			 get_relname_relid(statement->relation->relname,
							   RangeVarGetCreationNamespace(statement->relation)))))
		return;
	name = linitial_node(RangeVar, statement->inhRelations);
	parent = RangeVarGetRelidExtended(name, AccessExclusiveLock, RVR_MISSING_OK,
									  RangeVarCallbackOwnsRelation, NULL);
	if (is_partitioned(parent))
		offer_for_copying(parent);
}

static void
prepare_create_index(const IndexStmt *statement)
{
	if (statement->concurrent || !statement->relation->inh ||
		strcmp(statement->accessMethod, DEFAULT_INDEX_TYPE) != 0 ||
		!is_partitioned(RangeVarGetRelid(statement->relation, NoLock, true)))
		return;
	offer_for_adoption(RangeVarGetRelidExtended(statement->relation, ShareLock, 0,
												RangeVarCallbackOwnsRelation, NULL),
					   ShareLock);
}

static void
prepare_attach_table(Oid parent, const PartitionCmd *command)
{
	Oid usual = get_default_partition_oid(parent);
	Oid child;

	if (OidIsValid(usual))
		LockRelationOid(usual, AccessExclusiveLock);
	child = RangeVarGetRelid(command->name, AccessExclusiveLock, true);
	if (!OidIsValid(child) || !object_ownercheck(RelationRelationId, child, GetUserId()))
		return;
	offer_for_copying(parent);
	offer_for_adoption(child, AccessExclusiveLock);
}

/* Partitions may have other methods than their parent, as in mid-conversion. */
static void
prepare_attach_index(Oid parent, const PartitionCmd *command)
{
	Oid child = RangeVarGetRelid(command->name, NoLock, true);
	Oid child_table = IndexGetRelation(child, true);

	if (!OidIsValid(child_table) || child == parent || !form_is_convertible(parent) ||
		!form_is_convertible(child) ||
		(!am_owns_relation(parent) && !am_owns_relation(child)))
		return;
	LockRelationOid(IndexGetRelation(parent, false), AccessShareLock);
	LockRelationOid(child_table, AccessShareLock);
	LockRelationOid(child, AccessExclusiveLock);
	if (get_rel_relkind(child) != '\0')
		disguise_as_parent(child, parent);
}

/* Would btree's classes give each column the same key bytes and the same stored type? */
static bool
keeps_its_bytes(Relation index, const IndexForm *form)
{
	for (int i = 0; i < form->nkeys; i++)
	{
		Oid collation = index->rd_indcollation[i];
		KeyClass now =
			key_class_under(key_column_class(index, i), collation, form->method);
		KeyClass then = key_class_under(form->classes[i], collation, form->method);

		if (now.encoding != then.encoding || now.function_class != then.function_class ||
			now.type == NAMEOID)
			return false;
	}
	return true;
}

/* A dump can bring back a constraint's index only with btree's classes. */
static void
prepare_using_index(Oid table, const char *name)
{
	Oid oid = get_relname_relid(name, get_rel_namespace(table));
	Relation index;
	IndexForm form;
	bool rebuild = false;

	if (IndexGetRelation(oid, true) != table || !am_owns_relation(oid) ||
		is_partitioned(table))
		return;
	index = index_open(oid, AccessExclusiveLock);
	CheckTableNotInUse(index, "ALTER TABLE");
	form_refresh(index);
	form = form_of(index);
	if (!key_borrows_classes(index) && index->rd_index->indisunique &&
		index->rd_index->indisvalid && form_borrow_classes(&form) < 0 &&
		obstacle_to_form(index, &form) == NULL)
	{
		rebuild = !keeps_its_bytes(index, &form);
		if (!rebuild)
			form_assume(index, &form);
	}
	index_close(index, NoLock);

	if (rebuild)
		oid = convert_now(oid, &form, &(ReindexParams){0});
	disguise_in_cache(oid);
}

/*
 * Let a foreign key point at any unique index of the table, except for those on the
 * "retyped" columns: they are about to be made anew, and creation.c sees to them.
 */
static void
offer_for_reference(Oid table, LOCKMODE lock, const Bitmapset *retyped)
{
	ListCell *cell;

	if (!COMPAT_KEYS_NEED_BTREE_CLASSES || our_indexes(table) == NIL)
		return;
	LockRelationOid(table, lock);
	foreach(cell, our_indexes(table))
	{
		const Facts *index = lfirst(cell);

		if (!bms_overlap(index->columns, retyped))
			disguise_for_foreign_keys(index->oid);
	}
}

static Bitmapset *
retyped_columns(Oid table, const AlterTableStmt *statement)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		if (compat_is_retyping(command->subtype) && get_attnum(table, command->name) > 0)
			columns = bms_add_member(columns, get_attnum(table, command->name));
	}
	return columns;
}

/* The foreign keys from retyped columns are made anew too. */
static void
prepare_referenced_tables(Oid table_oid, const List *tables,
						  const AlterTableStmt *statement)
{
	Relation table = relation_open(table_oid, NoLock);
	List *keys = copyObject(RelationGetFKeyList(table));
	Bitmapset *retyped = retyped_columns(table_oid, statement);
	ListCell *cell;

	relation_close(table, NoLock);
	foreach(cell, keys)
	{
		const ForeignKeyCacheInfo *key = lfirst(cell);
		bool affected = false;

		for (int i = 0; i < key->nkeys; i++)
			affected |= bms_is_member(key->conkey[i], retyped);
		if (affected)
			offer_for_reference(key->confrelid, AccessExclusiveLock,
								list_member_oid(tables, key->confrelid)
									? retyped_columns(key->confrelid, statement)
									: NULL);
	}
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

/* The tables whose columns the statement changes, locked. */
static List *
retyped_tables(Oid relation, const AlterTableStmt *statement)
{
	List *tables = list_make1_oid(relation);
	ListCell *cell;

	if (get_rel_relkind(relation) != RELKIND_COMPOSITE_TYPE)
		return statement->relation->inh
				   ? find_all_inheritors(relation, AccessExclusiveLock, NULL)
				   : tables;
	foreach(cell, typed_tables(get_rel_type_id(relation)))
	{
		if (object_ownercheck(RelationRelationId, lfirst_oid(cell), GetUserId()))
		{
			LockRelationOid(lfirst_oid(cell), AccessExclusiveLock);
			tables = list_concat_unique_oid(
				tables, find_all_inheritors(lfirst_oid(cell), AccessExclusiveLock, NULL));
		}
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

/* NULL unless this is an index of ours, and still there once its table is locked. */
static const Facts *
lock_for_retyping(Oid index)
{
	Oid table = IndexGetRelation(index, true);

	if (!OidIsValid(table) || !am_owns_relation(index))
		return NULL;
	LockRelationOid(table, AccessExclusiveLock);
	return am_owns_relation(index) ? gather_facts(index) : NULL;
}

/*
 * PostgreSQL will drop some of the indexes, and make them again from the text of their
 * definitions.  An application that knows nothing of us must not lose an order by that.
 * A partition's index goes with its parent, and comes back as a copy of that.
 */
static void
prepare_retyping(Oid relation, const AlterTableStmt *statement)
{
	List *tables = retyped_tables(relation, statement);
	bool replacing = OidIsValid(creation_replacement());
	ListCell *table_cell;
	ListCell *cell;

	foreach(table_cell, tables)
		prepare_referenced_tables(lfirst_oid(table_cell), tables, statement);
	foreach(table_cell, tables)
	{
		Oid table = lfirst_oid(table_cell);

		foreach(cell, dependent_indexes(table, retyped_columns(table, statement)))
		{
			const Facts *index = lock_for_retyping(lfirst_oid(cell));

			if (index == NULL || (index->attached && table != relation))
				continue;
			if (index->borrows)
				disguise_definition(index->oid, replacing && index->ordered
													? REQUEST_IF_LOSSLESS
													: REQUEST_IF_POSSIBLE);
			else
				citext_prepare_retyping(statement, index->method);
		}
	}
}

static void
prepare_constraint(Oid table, const AlterTableStmt *statement,
				   const Constraint *constraint)
{
	if (constraint->contype == CONSTR_FOREIGN)
	{
		Oid target = RangeVarGetRelid(constraint->pktable, NoLock, true);

		if (OidIsValid(target))
			offer_for_reference(target, ShareRowExclusiveLock,
								target == table ? retyped_columns(table, statement)
												: NULL);
	}
	else if ((constraint->contype == CONSTR_PRIMARY ||
			  constraint->contype == CONSTR_UNIQUE) &&
			 statement->relation->inh && is_partitioned(table))
		offer_for_adoption(table, constraint->contype == CONSTR_PRIMARY
									  ? AccessExclusiveLock
									  : ShareLock);
}

static void
prepare_alter(AlterTableStmt *statement, Occasion *occasion)
{
	List *constraints = request_added_constraints(statement);
	const PartitionCmd *attachment = NULL;
	bool retypes = false;
	ListCell *cell;
	Oid relation;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		retypes |= compat_is_retyping(command->subtype);
		if (command->subtype == AT_AttachPartition)
			attachment = castNode(PartitionCmd, command->def);
	}
	if (constraints == NIL && attachment == NULL && !retypes)
		return;
	relation =
		AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
	if (!OidIsValid(relation))
		return;
	occasion->retypes = retypes;
	occasion->adds_constraints = constraints != NIL;

	if (attachment != NULL && is_partitioned(relation))
		prepare_attach_table(relation, attachment);
	else if (attachment != NULL && get_rel_relkind(relation) == RELKIND_PARTITIONED_INDEX)
		prepare_attach_index(relation, attachment);

	/* These come first, as they may replace an index. */
	foreach(cell, constraints)
	{
		if (lfirst_node(Constraint, cell)->indexname != NULL)
			prepare_using_index(relation, lfirst_node(Constraint, cell)->indexname);
	}
	foreach(cell, constraints)
		prepare_constraint(relation, statement, lfirst_node(Constraint, cell));
	if (retypes)
		prepare_retyping(relation, statement);
}

void
prepare_statement(Node *statement, Occasion *occasion)
{
	if ((!IsA(statement, AlterTableStmt) && !IsA(statement, CreateStmt) &&
		 !IsA(statement, IndexStmt)) ||
		XactReadOnly || IsInParallelMode() || !am_owns_method(get_am_oid("art", true)))
		return;

	if (IsA(statement, AlterTableStmt))
		prepare_alter((AlterTableStmt *) statement, occasion);
	else if (IsA(statement, CreateStmt))
		prepare_create_table((CreateStmt *) statement);
	else
		prepare_create_index((IndexStmt *) statement);
}
