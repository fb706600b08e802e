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
#include "ddl/disguise.h"
#include "ddl/form.h"
#include "ddl/lookup.h"
#include "ddl/notice.h"
#include "ddl/obstacle.h"
#include "key/class.h"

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

/*
 * A dump can bring back a constraint's index only with btree's classes, so the index gets
 * them.  Returns its OID, which is a new one if it had to be rebuilt for that.
 */
static Oid
give_btrees_classes(Oid oid)
{
	Relation index = index_open(oid, AccessExclusiveLock);
	IndexForm form = form_of(index);
	bool changes = !key_borrows_classes(index) && index->rd_index->indisunique &&
				   index->rd_index->indisvalid && form_borrow_classes(&form) < 0 &&
				   obstacle_to_form(index, &form) == NULL;
	bool in_place = changes && keeps_its_bytes(index, &form) && form_can_redefine(index);

	CheckTableNotInUse(index, "ALTER TABLE");
	if (changes)
		notice_lost_prefixes(index, &form);
	index_close(index, NoLock);

	if (in_place)
		form_redefine(oid, &form);
	else if (changes)
		return convert_now(oid, &form, &(ReindexParams){0});
	return oid;
}

void
constraint_prepare_using_index(Oid table, const char *name)
{
	Oid index = get_relname_relid(name, get_rel_namespace(table));

	if (IndexGetRelation(index, true) != table || !am_owns_relation(index))
		return;

	/* PostgreSQL refuses a partitioned one, in better words if it seems to be a btree. */
	if (get_rel_relkind(index) == RELKIND_INDEX)
		index = give_btrees_classes(index);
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
	IndexForm form = form_of(index);

	if (COMPAT_KEYS_NEED_BTREE_CLASSES && index->rd_index->indisunique &&
		heap_attisnull(index->rd_indextuple, Anum_pg_index_indexprs, NULL) &&
		heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL) &&
		!key_borrows_classes(index) && form_borrow_classes(&form) < 0)
		disguise_classes(RelationGetRelid(index), form.classes);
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
constraint_prepare_target(Oid table, const Bitmapset *columns, const Bitmapset *retyped,
						  LOCKMODE lock)
{
	ListCell *cell;

	if (!constraint_target_may_be_ours(table))
		return;
	LockRelationOid(table, lock);
	foreach(cell, lookup_ours(table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (bms_equal(first_columns(index, index->rd_index->indnkeyatts), columns) &&
			!bms_overlap(first_columns(index, index->rd_index->indnatts), retyped))
			constraint_offer_target(index);
		index_close(index, AccessShareLock);
	}
}
