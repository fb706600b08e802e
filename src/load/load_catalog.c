/*
 * load_catalog.c
 *	  Which indexes of this database should have a tree.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xlog.h"
#include "catalog/pg_index.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "utils/syscache.h"

#include "load/load_catalog.h"
#include "load/load_queue.h"

typedef struct Methods
{
	Oid art;
	Oid olc_btree;
} Methods;

static Methods
find_methods(void)
{
	return (Methods){get_am_oid("art", true), get_am_oid("olc_btree", true)};
}

static bool
may_have_tree(Form_pg_class relation, Methods methods)
{
	return relation->relkind == RELKIND_INDEX &&
		   (relation->relam == methods.art || relation->relam == methods.olc_btree) &&
		   relation->relpersistence != RELPERSISTENCE_TEMP &&
		   (relation->relpersistence != RELPERSISTENCE_UNLOGGED || !RecoveryInProgress());
}

/* The file of an index that is not yet ready for inserts may be half built. */
static bool
is_built(Oid index_oid)
{
	HeapTuple tuple = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(index_oid));
	bool built;

	if (!HeapTupleIsValid(tuple))
		return false;
	built = ((Form_pg_index) GETSTRUCT(tuple))->indisready;
	ReleaseSysCache(tuple);
	return built;
}

/* No index is locked.  If one is dropped meanwhile, tree_drop_orphans() sees to it. */
List *
load_catalog_queue_all(void)
{
	Methods methods = find_methods();
	List *unready = NIL;
	bool added = false;
	Relation catalog;
	TableScanDesc scan;
	HeapTuple tuple;

	if (!OidIsValid(get_extension_oid("art_index", true)))
		return NIL;

	catalog = table_open(RelationRelationId, AccessShareLock);
	scan = table_beginscan_catalog(catalog, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_class relation = (Form_pg_class) GETSTRUCT(tuple);
		TreeFile file = tree_file_in_catalog(relation);
		bool is_missing;

		if (!may_have_tree(relation, methods) ||
			load_queue_state_of(&file, &is_missing) == TREE_STATE_READY ||
			!is_built(relation->oid))
			continue;
		unready = lappend_oid(unready, relation->oid);
		if (is_missing)
		{
			load_queue_add(&file, relation->oid);
			added = true;
		}
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	if (added)
		load_queue_note_change();
	return unready;
}

Relation
load_catalog_open(Oid index_oid)
{
	Relation index = try_relation_open(index_oid, NoLock);

	if (index == NULL ||
		(may_have_tree(index->rd_rel, find_methods()) && is_built(index_oid)))
		return index;
	relation_close(index, NoLock);
	return NULL;
}
