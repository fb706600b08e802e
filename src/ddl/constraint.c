/*
 * constraint.c
 *	  Letting ALTER TABLE make a constraint of an index of ours, or point one at it.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "catalog/pg_type.h"
#include "commands/tablecmds.h"
#include "storage/lmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "compat.h"
#include "ddl/constraint.h"
#include "ddl/convert.h"
#include "ddl/convert_check.h"
#include "ddl/disguise.h"
#include "ddl/index_catalog.h"
#include "ddl/lookup.h"
#include "ddl/notice.h"
#include "key/opclass.h"

/*
 * Would btree's opclasses give each column the same key bytes and the same stored type?
 */
static bool
keeps_its_bytes(Relation index, const IndexDefinition *definition)
{
	for (int i = 0; i < definition->nkeys; i++)
	{
		Oid collation = index->rd_indcollation[i];
		KeyOpclass now = key_opclass_under(key_column_opclass(index, i), collation,
										   definition->method);
		KeyOpclass then =
			key_opclass_under(definition->opclasses[i], collation, definition->method);

		if (now.encoding != then.encoding ||
			now.function_opclass != then.function_opclass || now.type == NAMEOID)
			return false;
	}
	return true;
}

/*
 * A dump can bring back a constraint's index only with btree's opclasses, so the index
 * gets them.  Returns its OID, which is a new one if it had to be rebuilt for that.
 */
static Oid
give_btrees_opclasses(Oid oid)
{
	Relation index = index_open(oid, AccessExclusiveLock);
	IndexDefinition definition = definition_of(index);
	bool changes = !key_borrows_opclasses(index) && index->rd_index->indisunique &&
				   index->rd_index->indisvalid &&
				   definition_borrow_opclasses(&definition) < 0 &&
				   convert_check_definition(index, &definition) == NULL;
	bool in_place =
		changes && keeps_its_bytes(index, &definition) && catalog_can_redefine(index);

	CheckTableNotInUse(index, "ALTER TABLE");
	if (changes)
		notice_lost_prefixes(index, &definition);
	index_close(index, NoLock);

	if (in_place)
		catalog_redefine(oid, &definition);
	else if (changes)
		return convert_now(oid, &definition, &(ReindexParams){0});
	return oid;
}

void
constraint_before_using_index(Oid table, const char *name)
{
	Oid index = get_relname_relid(name, get_rel_namespace(table));

	if (IndexGetRelation(index, true) != table || !am_owns_relation(index))
		return;

	/* PostgreSQL refuses a partitioned one, in better words if it seems to be a btree. */
	if (get_rel_relkind(index) == RELKIND_INDEX)
		index = give_btrees_opclasses(index);
	disguise_in_cache(index, BTREE_AM_OID);
}

bool
constraint_target_may_be_ours(Oid table)
{
	return COMPAT_KEYS_NEED_BTREE_CLASSES && lookup_may_have_ours(table);
}

void
constraint_offer_target(Relation index)
{
	IndexDefinition definition = definition_of(index);

	if (COMPAT_KEYS_NEED_BTREE_CLASSES && index->rd_index->indisunique &&
		heap_attisnull(index->rd_indextuple, Anum_pg_index_indexprs, NULL) &&
		heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL) &&
		!key_borrows_opclasses(index) && definition_borrow_opclasses(&definition) < 0)
		disguise_opclasses(RelationGetRelid(index), definition.opclasses);
}

static Bitmapset *
first_columns(Relation index, int count)
{
	Bitmapset *columns = NULL;

	for (int i = 0; i < count; i++)
		columns = bms_add_member(columns, index->rd_index->indkey.values[i]);
	return columns;
}

void
constraint_before_foreign_key(Oid table, const Bitmapset *columns,
							  const Bitmapset *type_changes, LOCKMODE lock)
{
	ListCell *cell;

	if (!constraint_target_may_be_ours(table))
		return;
	LockRelationOid(table, lock);
	foreach(cell, lookup_ours(table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (bms_equal(first_columns(index, index->rd_index->indnkeyatts), columns) &&
			!bms_overlap(first_columns(index, index->rd_index->indnatts), type_changes))
			constraint_offer_target(index);
		index_close(index, AccessShareLock);
	}
}
