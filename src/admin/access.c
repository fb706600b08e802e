/*
 * access.c
 *	  Who may look into an index, and opening one for them.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/pg_authid.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "admin/access.h"
#include "am/method.h"
#include "compat.h"

bool
admin_is_monitor(void)
{
	return has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS);
}

bool
admin_may_inspect(Oid relation)
{
	return admin_is_monitor() ||
		   object_ownercheck(RelationRelationId, relation, GetUserId());
}

static void
require_our_index(Relation index)
{
	const char *name = RelationGetRelationName(index);

	if (!am_owns_index(index))
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("\"%s\" is not an art or olc_btree index", name),
						errhint("The view art_index_stats lists those that are.")));
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(
			ERROR,
			(errcode(ERRCODE_WRONG_OBJECT_TYPE),
			 errmsg("\"%s\" is a partitioned index", name),
			 errhint(
				 "Name the indexes of its partitions, which pg_partition_tree() lists.")));
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary indexes of other sessions"),
						errhint("Use the session that created \"%s\".", name)));
	if (index->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED && RecoveryInProgress())
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot access unlogged index \"%s\" during recovery", name),
				 errhint("Use the primary server.")));
	if (!index->rd_index->indisvalid)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" is not valid", name),
						errhint("Wait for its build to end, or REINDEX or drop it.")));
}

void
admin_require_inspection(Oid index_oid)
{
	if (!admin_may_inspect(index_oid))
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied for index %s", get_rel_name(index_oid)),
				 errhint("Only its owner and members of pg_monitor may do this.")));
}

Relation
admin_open_for_user(Oid index_oid)
{
	Oid heap_oid = IndexGetRelation(index_oid, true);
	Relation index;

	admin_require_inspection(index_oid);
	if (OidIsValid(heap_oid))
		LockRelationOid(heap_oid, AccessShareLock);
	index = try_relation_open(index_oid, AccessShareLock);
	if (index == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("relation with OID %u does not exist", index_oid),
						errhint("The view art_index_stats lists the indexes.")));
	require_our_index(index);
	return index;
}

Relation
admin_open_briefly(Oid index_oid)
{
	Oid table = IndexGetRelation(index_oid, true);
	Relation index;

	if (!OidIsValid(table))
		return NULL;
	LockRelationOid(table, AccessShareLock);
	index = try_relation_open(index_oid, AccessShareLock);
	if (index == NULL)
		UnlockRelationOid(table, AccessShareLock);
	return index;
}

void
admin_close_briefly(Relation index)
{
	Oid table = index->rd_index->indrelid;

	relation_close(index, AccessShareLock);
	UnlockRelationOid(table, AccessShareLock);
}

bool
admin_find_file(Oid index_oid, TreeFile *file)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index_oid));
	Form_pg_class index;
	bool found;

	if (!HeapTupleIsValid(tuple))
		return false;
	index = (Form_pg_class) GETSTRUCT(tuple);
	found = index->relkind == RELKIND_INDEX && am_owns_method(index->relam) &&
			(admin_is_monitor() || has_privs_of_role(GetUserId(), index->relowner));
	*file = tree_file_in_catalog(index);
	if (index->relpersistence == RELPERSISTENCE_TEMP)
		file->owner = GetTempNamespaceProcNumber(index->relnamespace);
	ReleaseSysCache(tuple);
	return found;
}
