/*
 * partition.c
 *	  Letting PostgreSQL copy a partitioned index of ours, and match it with partitions'.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/pg_am.h"
#include "catalog/pg_inherits.h"
#include "storage/lmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "ddl/disguise.h"
#include "ddl/index_catalog.h"
#include "ddl/lookup.h"
#include "ddl/partition.h"
#include "key/opclass.h"

static bool
borrows_opclasses(Oid oid)
{
	Relation index = index_open(oid, AccessShareLock);
	bool borrows;

	catalog_refresh_relcache(index);
	borrows = key_borrows_opclasses(index);
	index_close(index, AccessShareLock);
	return borrows;
}

/*
 * Must an index be disguised for a parent of this method to adopt it?  One with our own
 * opclasses is left to match a parent that has them too, which a unique parent never
 * does.
 */
static bool
needs_disguise(Oid oid, Oid method)
{
	bool borrows = borrows_opclasses(oid);
	Relation index = index_open(oid, AccessShareLock);
	bool needs =
		!index->rd_rel->relispartition &&
		(borrows ? method == BTREE_AM_OID
				 : index->rd_index->indisunique &&
					   (method == BTREE_AM_OID || method == am_of_relation(oid)));

	index_close(index, AccessShareLock);
	return needs;
}

static void
offer_indexes_of(Oid partition, Oid method)
{
	ListCell *cell;

	foreach(cell, lookup_ours(partition))
	{
		if (needs_disguise(lfirst_oid(cell), method))
			disguise_in_cache(lfirst_oid(cell), method);
	}
}

void
partition_note_table(Oid parent, Oid partition)
{
	ListCell *cell;

	foreach(cell, lookup_ours(parent))
	{
		if (!borrows_opclasses(lfirst_oid(cell)))
			continue;
		disguise_definition(lfirst_oid(cell), FALLBACK_IF_UNSUPPORTED);
		disguise_in_cache(lfirst_oid(cell), BTREE_AM_OID);
	}
	offer_indexes_of(partition, BTREE_AM_OID);
}

/* A partitioned partition comes here in its turn, if it gets a new index. */
void
partition_offer_indexes(Oid parent, Oid method)
{
	ListCell *cell;

	foreach(cell, find_inheritance_children(parent, NoLock))
	{
		if (!lookup_may_have_ours(lfirst_oid(cell)))
			continue;
		LockRelationOid(lfirst_oid(cell), ShareLock);
		offer_indexes_of(lfirst_oid(cell), method);
	}
}

/* Partitions may have other methods than their parent, as in mid-conversion. */
void
partition_before_attach_index(Oid parent, const PartitionCmd *command)
{
	Oid child = RangeVarGetRelid(command->name, NoLock, true);
	Oid child_table = IndexGetRelation(child, true);

	if (!OidIsValid(child_table) || child == parent ||
		!definition_is_convertible(parent) || !definition_is_convertible(child) ||
		(!am_owns_relation(parent) && !am_owns_relation(child)))
		return;
	LockRelationOid(IndexGetRelation(parent, false), AccessShareLock);
	LockRelationOid(child_table, AccessShareLock);
	LockRelationOid(child, AccessExclusiveLock);
	if (get_rel_relkind(child) != '\0')
		disguise_as_parent(child, parent);
}
