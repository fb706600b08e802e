/*
 * convert_check.c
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
#include "common/hashfn.h"
#include "lib/hyperloglog.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "compat.h"
#include "ddl/convert_check.h"
#include "ddl/run_as_owner.h"
#include "key/key.h"
#include "key/opclass.h"
#include "key/opfamily.h"
#include "key/ties.h"

/* More than an entry adds to any value, or to all of them together. */
#define ENTRY_OVERHEAD 16

/* Bits of a hash that choose a register, in counting distinct strings to within 3%. */
#define COUNT_PRECISION 10

static const char *
column_name(Relation index, int column)
{
	return NameStr(TupleDescAttr(RelationGetDescr(index), column)->attname);
}

static const char *
no_opclass(Relation index, int column, Oid method)
{
	return psprintf(
		"Access method \"%s\" has no operator class that compares column \"%s\", of type %s, as the index does.",
		get_am_name(method), column_name(index, column),
		format_type_be(TupleDescAttr(RelationGetDescr(index), column)->atttypid));
}

static const char *
check_table(Relation index)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	const char *reason = NULL;

	if (IsSystemRelation(table))
		reason = "It belongs to a system catalog or a TOAST table.";
	else if (table->rd_tableam != NULL && table->rd_tableam != GetHeapamTableAmRoutine())
		reason = "Its table is not a heap.";
	table_close(table, NoLock);
	return reason;
}

const char *
convert_check_definition(Relation index, const IndexDefinition *definition)
{
	for (int i = 0; i < definition->nkeys; i++)
	{
		Oid collation = index->rd_indcollation[i];
		KeyEncoding encoding =
			key_opclass_under(definition->opclasses[i], collation, definition->method)
				.encoding;

		if (encoding == KEY_NO_ENCODING ||
			(encoding < KEY_BY_ICU && OidIsValid(collation) &&
			 !get_collation_isdeterministic(collation)))
			return no_opclass(index, i, definition->method);
	}
	return check_table(index);
}

const char *
convert_check_method(Relation index, Oid method)
{
	IndexDefinition definition = definition_of(index);
	int column = definition_change_method(&definition, method);

	if (column >= 0)
		return no_opclass(index, column, method);
	return method == BTREE_AM_OID ? NULL : convert_check_definition(index, &definition);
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
	SavedUser saved;
	bool covers;

	if (heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL))
		return true;
	saved = run_as_owner_begin(index);
	covers = RelationGetIndexPredicate(index) == NIL;
	run_as_owner_end(saved);
	return covers;
}

bool
convert_check_serves_refresh(Relation index)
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

	if (convert_check_serves_refresh(index))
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
convert_check_loss(Relation index, Oid method)
{
	if (index->rd_rel->relam != BTREE_AM_OID || method == BTREE_AM_OID)
		return NULL;

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (key_column_opfamily_under(index, i, method, KEY_FORMAT_NEWEST).loses_order)
			return psprintf(
				"It would give no order for column \"%s\", which has collation \"%s\".",
				column_name(index, i), get_collation_name(index->rd_indcollation[i]));
	}
	return reserved_use(index);
}

const char *
convert_check_unless_named(Relation index, Oid method)
{
	if (index->rd_rel->relkind == RELKIND_INDEX && !index->rd_index->indisvalid)
		return "It is not valid.";
	if (method != BTREE_AM_OID &&
		OidIsValid(getExtensionOfObject(RelationRelationId, index->rd_index->indrelid)))
		return "Its table belongs to an extension.";
	return convert_check_loss(index, method);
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

		/* A sort key, a first level, or what a function returns, may be far longer. */
		if (size < 0 ||
			(method != BTREE_AM_OID && i < IndexRelationGetNumberOfKeyAttributes(index) &&
			 key_opclass_under(key_column_opclass(index, i), index->rd_indcollation[i],
							   method)
					 .encoding >= KEY_BY_LIBC))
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

	/* For each key column, its distinct strings that have no first level. */
	hyperLogLogState weightless[INDEX_MAX_KEYS];
	KeyEntry entry;
} Measuring;

static void
count_weightless(Measuring *measuring, Relation index)
{
	TreeKey entry = {measuring->entry.bytes, measuring->entry.length};

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		TreeKey string = key_weightless_string(measuring->schema, i, entry);

		if (string.length > 0)
			addHyperLogLog(&measuring->weightless[i],
						   hash_bytes(string.bytes, (int) string.length));
	}
}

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
		measuring->too_long =
			!key_entry_fits(measuring->schema, values, isnull, &measuring->entry);
		if (!measuring->too_long)
			count_weightless(measuring, index);
		return;
	}
	tuple = index_form_tuple(RelationGetDescr(index), values, isnull);
	measuring->too_long = IndexTupleSize(tuple) > COMPAT_BTREE_MAX_ITEM;
	pfree(tuple);
}

static void
measure_rows(Measuring *measuring, Relation index, Oid method, bool locked)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	IndexInfo *info;
	SavedUser saved = run_as_owner_begin(table);

	if (method != BTREE_AM_OID)
		measuring->schema = key_schema_create(index, method, KEY_FORMAT_NEWEST);
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		initHyperLogLog(&measuring->weightless[i], COUNT_PRECISION);
	info = BuildIndexInfo(index);
	info->ii_Concurrent = !locked;
	info->ii_Unique = false;
	table_index_build_scan(table, index, info, true, false, measure_row, measuring, NULL);

	run_as_owner_end(saved);
	table_close(table, NoLock);
}

const char *
convert_check_rows(Relation index, Oid method, bool locked, bool minds_loss)
{
	bool to_btree = method == BTREE_AM_OID;
	Measuring measuring = {0};
	const char *reason = NULL;

	if (index->rd_rel->relkind != RELKIND_INDEX ||
		to_btree == (index->rd_rel->relam == BTREE_AM_OID) ||
		!may_be_long(index, method, to_btree ? COMPAT_BTREE_MAX_ITEM : TREE_MAX_ENTRY))
		return NULL;

	measure_rows(&measuring, index, method, locked);
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (minds_loss &&
			estimateHyperLogLog(&measuring.weightless[i]) > KEY_LARGE_TIE_GROUP)
			reason = psprintf(
				"It would be slow to give the order of column \"%s\", as collation \"%s\" finds no letters in thousands of its strings.",
				column_name(index, i), get_collation_name(index->rd_indcollation[i]));
		freeHyperLogLog(&measuring.weightless[i]);
	}
	if (measuring.too_long)
		reason = psprintf(
			"Table \"%s\" has a row whose key is too long for access method \"%s\".",
			get_rel_name(index->rd_index->indrelid), get_am_name(method));
	return reason;
}
