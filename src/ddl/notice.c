/*
 * notice.c
 *	  Saying, when an index is created, what it will not do that a btree would.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/pg_am.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "compat.h"
#include "ddl/convert_check.h"
#include "ddl/notice.h"
#include "key/key.h"
#include "key/opclass.h"
#include "key/opfamily.h"

static bool
has_identifying_btree(Relation heap, Relation except)
{
	bool found = false;
	ListCell *cell;

	foreach(cell, RelationGetIndexList(heap))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (index != except && index->rd_rel->relam == BTREE_AM_OID &&
			convert_check_serves_refresh(index))
			found = true;
		index_close(index, AccessShareLock);
	}
	return found;
}

/*
 * Most of what PostgreSQL reserves for btree fails with an error that says so.  A
 * concurrent refresh instead asks for a unique index, which the user has just made.
 */
static void
notice_refresh(Relation heap, Relation index)
{
	if (!convert_check_serves_refresh(index) || has_identifying_btree(heap, index))
		return;

	ereport(WARNING, errcode(ERRCODE_WARNING),
			errmsg("index \"%s\" does not allow REFRESH MATERIALIZED VIEW CONCURRENTLY",
				   RelationGetRelationName(index)),
			errdetail("PostgreSQL accepts only a unique btree index for that."),
			errhint("To refresh \"%s\" concurrently, give it a unique btree index too.",
					RelationGetRelationName(heap)));
}

/* Would the column have an order if the index borrowed btree's opclass for it? */
static bool
option_gives_order(Relation index, int column, Oid method)
{
	Oid collation = index->rd_indcollation[column];
	KeyOpclass opclass;
	Oid btrees;

	if (key_borrows_opclasses(index) ||
		!OidIsValid(btrees = key_btree_opclass(key_column_opclass(index, column))))
		return false;
	opclass = key_opclass_under(btrees, collation, method);
	return key_opclass_is_ordered(&opclass, collation);
}

static void
notice_order(Relation index, int column, Oid method)
{
	ereport(
		NOTICE,
		(errmsg("index \"%s\" gives no order for column \"%s\"",
				RelationGetRelationName(index),
				NameStr(TupleDescAttr(RelationGetDescr(index), column)->attname)),
		 index->rd_opcintype[column] == ANYENUMOID
			 ? errdetail("It serves = and IN on an enum, but not ORDER BY.")
			 : errdetail(
				   "It serves = and IN under the column's collation, but not < or ORDER BY."),
		 option_gives_order(index, column, method)
			 ? errhint(
				   "If queries need an order, create the index with the option \"method\".")
			 : errhint(
				   "If queries need an order, use the collation \"C\" or a btree index.")));
}

void
notice_limits(Relation index, Oid method)
{
	Relation heap = table_open(index->rd_index->indrelid, NoLock);

	notice_refresh(heap, index);
	table_close(heap, NoLock);
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (key_column_opfamily_under(index, i, method, KEY_FORMAT_NEWEST).loses_order)
			notice_order(index, i, method);
	}
}

void
notice_lost_prefixes(Relation index, const IndexDefinition *definition)
{
	for (int i = 0; i < definition->nkeys; i++)
	{
		Oid collation = index->rd_indcollation[i];
		Oid bytewise = key_column_opfamily(index, i).bytewise;

		if (!OidIsValid(bytewise) ||
			bytewise == get_opclass_family(definition->opclasses[i]) ||
			collation_is_bytewise(collation))
			continue;
		ereport(
			NOTICE,
			(errmsg("index \"%s\" will no longer serve prefix searches on column \"%s\"",
					RelationGetRelationName(index),
					NameStr(TupleDescAttr(RelationGetDescr(index), i)->attname)),
			 errdetail(
				 "A constraint's index has btree's operator classes, which serve LIKE 'x%%' and ~<~ only under the collation \"C\"."),
			 errhint(
				 "If queries need those, create another index with a pattern class, such as text_pattern_ops.")));
	}
}

void
notice_refuse_method(Relation index, Oid method, const char *reason)
{
	ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("index \"%s\" cannot have access method \"%s\"",
						   RelationGetRelationName(index), get_am_name(method)),
					errdetail_internal("%s", reason),
					errhint("Use access method \"%s\" for this index.",
							get_am_name(index->rd_rel->relam))));
}

void
notice_keeps_method(int level, Relation index, const char *reason)
{
	ereport(level,
			(errmsg("index \"%s\" stays with access method \"%s\"",
					RelationGetRelationName(index), get_am_name(index->rd_rel->relam)),
			 errdetail_internal("%s", reason)));
}
