/*
 * outdated.c
 *	  art_index_outdated(): the indexes that need a rebuild, or would gain by one.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "admin/access.h"
#include "am/method.h"
#include "am/state.h"

PG_FUNCTION_INFO_V1(art_index_outdated);

static List *
list_indexes(void)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
	List *indexes = NIL;
	HeapTuple tuple;

	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_class row = (Form_pg_class) GETSTRUCT(tuple);

		if (row->relkind == RELKIND_INDEX && am_owns_relation(row->oid) &&
			(admin_is_monitor() || has_privs_of_role(GetUserId(), row->relowner)))
			indexes = lappend_oid(indexes, row->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}

static bool
would_gain_order(Relation index)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (key_column_opfamily(index, i).ordered &&
			!state_column_opfamily(index, i).ordered)
			return true;
	}
	return false;
}

static void
put_row(ReturnSetInfo *result, Relation index, bool usable)
{
	const char *name = quote_qualified_identifier(
		get_namespace_name(RelationGetNamespace(index)), RelationGetRelationName(index));
	Datum values[] = {
		ObjectIdGetDatum(RelationGetRelid(index)), BoolGetDatum(usable),
		CStringGetTextDatum(
			usable ? "Its file is in a format that keeps no order under its collation."
				   : "It was built with another version of its collation."),
		CStringGetTextDatum(psprintf(
			"REINDEX INDEX %s%s",
			usable && !index->rd_index->indisexclusion ? "CONCURRENTLY " : "", name))};
	bool nulls[lengthof(values)] = {0};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

/* An index that is not ready takes no inserts, and may have no file yet. */
static void
judge(ReturnSetInfo *result, Relation index)
{
	if (!index->rd_index->indisready || !state_has_readable_file(index))
		return;
	if (!state_keys_are_current(index))
		put_row(result, index, false);
	else if (would_gain_order(index))
		put_row(result, index, true);
}

static void
visit(ReturnSetInfo *result, Oid oid)
{
	Relation index = admin_open_briefly(oid);

	if (index == NULL)
		return;
	judge(result, index);
	admin_close_briefly(index);
}

Datum
art_index_outdated(PG_FUNCTION_ARGS)
{
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);
	foreach(cell, list_indexes())
	{
		CHECK_FOR_INTERRUPTS();
		visit((ReturnSetInfo *) fcinfo->resultinfo, lfirst_oid(cell));
	}
	return (Datum) 0;
}
