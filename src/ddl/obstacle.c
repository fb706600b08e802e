/*
 * obstacle.c
 *	  Why an index cannot, or should not, have another method.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/catalog.h"
#include "catalog/dependency.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "catalog/pg_subscription_rel.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "compat.h"
#include "ddl/obstacle.h"
#include "ddl/owner.h"
#include "key/class.h"
#include "key/family.h"
#include "key/key.h"

/* More than an entry adds to any value, or to all of them together. */
#define ENTRY_OVERHEAD 16

static const char *
column_name(Relation index, int column)
{
	return NameStr(TupleDescAttr(RelationGetDescr(index), column)->attname);
}

static const char *
no_class(Relation index, int column, Oid method)
{
	return psprintf(
		"Access method \"%s\" has no operator class that compares column \"%s\", of type %s, as the index does.",
		get_am_name(method), column_name(index, column),
		format_type_be(TupleDescAttr(RelationGetDescr(index), column)->atttypid));
}

static const char *
table_obstacle(Relation index)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	const char *obstacle = NULL;

	if (IsSystemRelation(table))
		obstacle = "It belongs to a system catalog or a TOAST table.";
	else if (table->rd_tableam != NULL && table->rd_tableam != GetHeapamTableAmRoutine())
		obstacle = "Its table is not a heap.";
	table_close(table, NoLock);
	return obstacle;
}

const char *
obstacle_to_form(Relation index, const IndexForm *form)
{
	for (int i = 0; i < form->nkeys; i++)
	{
		Oid collation = index->rd_indcollation[i];
		KeyEncoding encoding =
			key_class_under(form->classes[i], collation, form->method).encoding;

		if (encoding == KEY_NO_ENCODING ||
			(encoding < KEY_BY_ICU && OidIsValid(collation) &&
			 !get_collation_isdeterministic(collation)))
			return no_class(index, i, form->method);
	}
	return table_obstacle(index);
}

const char *
obstacle_to_method(Relation index, Oid method)
{
	IndexForm form = form_of(index);
	int column = form_change_method(&form, method);

	if (column >= 0)
		return no_class(index, column, method);
	return method == BTREE_AM_OID ? NULL : obstacle_to_form(index, &form);
}

static bool
is_subscribed(Oid table)
{
	Relation catalog = table_open(SubscriptionRelRelationId, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	bool found;

	ScanKeyInit(&key, Anum_pg_subscription_rel_srrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	scan = systable_beginscan(catalog, SubscriptionRelSrrelidSrsubidIndexId, true, NULL,
							  1, &key);
	found = HeapTupleIsValid(systable_getnext(scan));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

/* PostgreSQL asks whether the predicate simplifies to true, which may run functions. */
static bool
covers_all_rows(Relation index)
{
	OwnerVisit visit;
	bool covers;

	if (heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL))
		return true;
	visit = owner_enter(index);
	covers = RelationGetIndexPredicate(index) == NIL;
	owner_leave(visit);
	return covers;
}

bool
obstacle_suits_refresh(Relation index)
{
	return COMPAT_REFRESH_NEEDS_BTREE &&
		   get_rel_relkind(index->rd_index->indrelid) == RELKIND_MATVIEW &&
		   index->rd_index->indisunique &&
		   heap_attisnull(index->rd_indextuple, Anum_pg_index_indexprs, NULL) &&
		   covers_all_rows(index);
}

/* Is the index one that PostgreSQL would use for something, were it a btree? */
static const char *
reserved_use(Relation index)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	const char *use = NULL;

	if (obstacle_suits_refresh(index))
		use = "REFRESH MATERIALIZED VIEW CONCURRENTLY needs a unique btree index.";
	else if (COMPAT_APPLY_PREFERS_BTREE && is_subscribed(RelationGetRelid(table)) &&
			 !OidIsValid(RelationGetReplicaIndex(table)) &&
			 !OidIsValid(table->rd_pkindex) && covers_all_rows(index))
		use =
			"A subscription finds the rows of a table that has no key by a btree index.";
	table_close(table, NoLock);
	return use;
}

/* Between our two methods nothing is lost, and btree is the way back at any price. */
const char *
obstacle_loss(Relation index, Oid method)
{
	if (index->rd_rel->relam != BTREE_AM_OID || method == BTREE_AM_OID)
		return NULL;

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (key_column_family_under(index, i, method).loses_order)
			return psprintf(
				"It would give no order for column \"%s\", %s.", column_name(index, i),
				index->rd_opcintype[i] == ANYENUMOID
					? "which is an enum"
					: psprintf("which has collation \"%s\"",
							   get_collation_name(index->rd_indcollation[i])));
	}
	return reserved_use(index);
}

const char *
obstacle_unless_named(Relation index, Oid method)
{
	if (index->rd_rel->relkind == RELKIND_INDEX && !index->rd_index->indisvalid)
		return "It is not valid.";
	if (method != BTREE_AM_OID &&
		OidIsValid(getExtensionOfObject(RelationRelationId, index->rd_index->indrelid)))
		return "Its table belongs to an extension.";
	return obstacle_loss(index, method);
}

/* Do the columns' types leave room for a key of more than "limit" bytes? */
static bool
may_be_long(Relation index, Oid method, int64 limit)
{
	int64 total = ENTRY_OVERHEAD;

	for (int i = 0; i < IndexRelationGetNumberOfAttributes(index); i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(index), i);
		int32 size = column->attlen > 0
						 ? column->attlen
						 : type_maximum_size(column->atttypid, column->atttypmod);

		/* A sort key, or what a function returns, may be of any length. */
		if (size < 0 ||
			(method != BTREE_AM_OID && i < IndexRelationGetNumberOfKeyAttributes(index) &&
			 key_class_under(key_column_class(index, i), index->rd_indcollation[i],
							 method)
					 .encoding >= KEY_BY_ICU))
			return true;

		/* Escapes can double a value, and the payload may hold it again. */
		total += 3 * (int64) size + ENTRY_OVERHEAD;
	}
	return total > limit;
}

typedef struct Measuring
{
	const KeySchema *schema; /* NULL to measure for btree */
	bool too_long;
} Measuring;

static void
measure_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive,
			void *argument)
{
	Measuring *measuring = argument;
	IndexTuple tuple;

	if (measuring->too_long)
		return;
	if (measuring->schema != NULL)
	{
		measuring->too_long = !key_entry_fits(measuring->schema, values, isnull);
		return;
	}
	tuple = index_form_tuple(RelationGetDescr(index), values, isnull);
	measuring->too_long = IndexTupleSize(tuple) > COMPAT_BTREE_MAX_ITEM;
	pfree(tuple);
}

static bool
has_long_key(Relation index, Oid method, bool locked)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	Measuring measuring = {0};
	IndexInfo *info;
	OwnerVisit visit = owner_enter(table);

	if (method != BTREE_AM_OID)
		measuring.schema = key_schema_create(index, method);
	info = BuildIndexInfo(index);
	info->ii_Concurrent = !locked;
	info->ii_Unique = false;
	table_index_build_scan(table, index, info, true, false, measure_row, &measuring,
						   NULL);

	owner_leave(visit);
	table_close(table, NoLock);
	return measuring.too_long;
}

const char *
obstacle_long_key(Relation index, Oid method, bool locked)
{
	bool to_btree = method == BTREE_AM_OID;

	if (index->rd_rel->relkind != RELKIND_INDEX ||
		to_btree == (index->rd_rel->relam == BTREE_AM_OID) ||
		!may_be_long(index, method, to_btree ? COMPAT_BTREE_MAX_ITEM : TREE_MAX_ENTRY) ||
		!has_long_key(index, method, locked))
		return NULL;
	return psprintf(
		"Table \"%s\" has a row whose key is too long for access method \"%s\".",
		get_rel_name(index->rd_index->indrelid), get_am_name(method));
}
