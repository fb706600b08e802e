/*
 * disguise.c
 *	  Showing indexes of ours to one statement as the btrees that it insists on.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/xact.h"
#include "catalog/pg_am.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "compat.h"
#include "ddl/disguise.h"
#include "ddl/index_catalog.h"
#include "sync/hooks.h"

/* What the relation cache says of an index, where PostgreSQL's DDL looks. */
typedef struct CachedIdentity
{
	Oid method;
	Oid opfamilies[INDEX_MAX_KEYS];
} CachedIdentity;

typedef struct Disguise
{
	Relation index;
	int level; /* of the statement that it is for */
	SubTransactionId subtransaction;
	CachedIdentity real;
	CachedIdentity shown;
	bool definition; /* pg_class has been changed */
	bool opclasses;	 /* pg_index has been changed */
} Disguise;

/* Oldest first, in TopTransactionContext. */
static List *disguises;

/* How deeply the running code is nested in statements, plannings and executions. */
static int level;

static void
show(Relation index, const CachedIdentity *identity)
{
	index->rd_rel->relam = identity->method;
	memcpy(index->rd_opfamily, identity->opfamilies,
		   sizeof(Oid) * IndexRelationGetNumberOfKeyAttributes(index));
}

void
disguise_update_cache(Oid index)
{
	ListCell *cell;

	foreach(cell, disguises)
	{
		Disguise *disguise = lfirst(cell);

		if (!OidIsValid(index) || index == RelationGetRelid(disguise->index))
			show(disguise->index,
				 disguise->level == level ? &disguise->shown : &disguise->real);
	}
}

void
disguise_enter_nested(void)
{
	level++;
	disguise_update_cache(InvalidOid);
}

void
disguise_leave_nested(void)
{
	level--;
	disguise_update_cache(InvalidOid);
}

bool
disguise_any(void)
{
	return disguises != NIL;
}

/* The abort has yet to close the indexes, and to free the list. */
void
disguise_at_abort(SubTransactionId subtransaction)
{
	while (disguises != NIL &&
		   ((Disguise *) llast(disguises))->subtransaction >= subtransaction)
	{
		Disguise *disguise = llast(disguises);

		show(disguise->index, &disguise->real);
		disguises = list_delete_last(disguises);
	}
}

void
disguise_at_transaction(XactEvent event)
{
	if (event == XACT_EVENT_ABORT)
		disguise_at_abort(InvalidSubTransactionId);
	else if ((event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE) &&
			 disguises != NIL)
		elog(ERROR, "cannot commit while index \"%s\" is shown as a btree",
			 RelationGetRelationName(((Disguise *) linitial(disguises))->index));
}

/* The index's disguise, or NULL.  Raises an error if it is another statement's. */
static Disguise *
find(Oid index)
{
	ListCell *cell;

	foreach(cell, disguises)
	{
		Disguise *disguise = lfirst(cell);

		if (RelationGetRelid(disguise->index) != index)
			continue;
		if (disguise->level != level)
			ereport(
				ERROR,
				(errcode(ERRCODE_OBJECT_IN_USE),
				 errmsg("index \"%s\" is being used by an active command in this session",
						RelationGetRelationName(disguise->index)),
				 errhint("Run this command after the other has ended.")));
		return disguise;
	}
	return NULL;
}

/* The index's disguise, as yet empty if it is new. */
static Disguise *
begin(Oid oid)
{
	Disguise *disguise = find(oid);
	MemoryContext caller;
	Relation index;

	if (disguise != NULL)
		return disguise;
	index = index_open(oid, AccessShareLock);
	catalog_refresh_relcache(index);

	caller = MemoryContextSwitchTo(TopTransactionContext);
	disguise = palloc(sizeof(Disguise));
	*disguise = (Disguise){.index = index,
						   .level = level,
						   .subtransaction = GetCurrentSubTransactionId(),
						   .real.method = index->rd_rel->relam};
	memcpy(disguise->real.opfamilies, index->rd_opfamily,
		   sizeof(Oid) * IndexRelationGetNumberOfKeyAttributes(index));
	disguise->shown = disguise->real;
	disguises = lappend(disguises, disguise);
	MemoryContextSwitchTo(caller);
	return disguise;
}

void
disguise_in_cache(Oid index, Oid method)
{
	Disguise *disguise = begin(index);
	IndexDefinition definition = definition_of(disguise->index);

	if (definition_borrow_opclasses(&definition) >= 0)
		return;
	disguise->shown.method = method;
	for (int i = 0; i < definition.nkeys; i++)
		disguise->shown.opfamilies[i] = get_opclass_family(definition.opclasses[i]);
	show(disguise->index, &disguise->shown);
	STOP_POINT("disguise_after_begin");
}

void
disguise_as_parent(Oid index, Oid parent_oid)
{
	Disguise *disguise = begin(index);
	Relation parent = index_open(parent_oid, NoLock);
	IndexDefinition own = definition_of(disguise->index);
	IndexDefinition wanted;

	catalog_refresh_relcache(parent);
	wanted = definition_of(parent);
	if (own.nkeys == wanted.nkeys && definition_borrow_opclasses(&own) < 0 &&
		definition_borrow_opclasses(&wanted) < 0)
	{
		disguise->shown.method = wanted.method;
		for (int i = 0; i < own.nkeys; i++)
		{
			if (get_opclass_family(own.opclasses[i]) ==
				get_opclass_family(wanted.opclasses[i]))
				disguise->shown.opfamilies[i] = parent->rd_opfamily[i];
		}
		show(disguise->index, &disguise->shown);
	}
	index_close(parent, NoLock);
	STOP_POINT("disguise_after_begin");
}

/* A cached plan on the table may be parallel, and is made anew without workers. */
static void
expire_plans(Relation index)
{
	CacheInvalidateRelcacheByRelid(index->rd_index->indrelid);
}

void
disguise_definition(Oid index, Fallback fallback)
{
	Disguise *disguise;
	IndexDefinition definition;

	/* ALTER INDEX may change the same row without locking the table. */
	LockRelationOid(index, ShareUpdateExclusiveLock);
	disguise = begin(index);
	if (disguise->definition)
		return;

	definition = definition_of(disguise->index);
	disguise->definition = true;
	expire_plans(disguise->index);
	catalog_write_method(
		index, BTREE_AM_OID,
		method_option_encode(definition.options, definition.method, fallback));
	STOP_POINT("disguise_after_begin");
}

void
disguise_adopt(Oid index)
{
	begin(index)->definition = true;
}

void
disguise_opclasses(Oid index, const Oid *opclasses)
{
	Disguise *disguise = begin(index);

	disguise->opclasses = true;
	expire_plans(disguise->index);
	catalog_write_opclasses(index, opclasses);
	STOP_POINT("disguise_after_begin");
}

/* Define the index as its request says.  Only a new one changes by that. */
static void
restore_definition(Relation index, Oid real_method)
{
	IndexDefinition definition = definition_of(index);
	MethodRequest request = method_option_decode(&definition.options);

	if (!OidIsValid(request.method))
		elog(ERROR, "index \"%s\" was altered while in use",
			 RelationGetRelationName(index));
	method_option_apply(&request, &definition);
	if (definition.method == real_method)
		catalog_write_method(RelationGetRelid(index), definition.method,
							 definition.options);
	else
		catalog_define_unbuilt(index, &definition);
}

static void
end(Disguise *disguise, bool restore_catalogs)
{
	Relation index = disguise->index;

	STOP_POINT("disguise_before_end");
	disguises = list_delete_ptr(disguises, disguise);
	show(index, &disguise->real);

	/* The cache has kept the real opclasses. */
	if (restore_catalogs && disguise->opclasses)
		catalog_write_opclasses(RelationGetRelid(index), definition_of(index).opclasses);
	if (restore_catalogs && disguise->definition)
		restore_definition(index, disguise->real.method);
	index_close(index, NoLock);
	pfree(disguise);
}

void
disguise_end(Oid index)
{
	Disguise *disguise = find(index);

	if (disguise != NULL)
		end(disguise, true);
}

void
disguise_end_all(void)
{
	while (disguises != NIL && ((Disguise *) llast(disguises))->level == level)
		end(llast(disguises), true);
}

void
disguise_forget(Oid index)
{
	Disguise *disguise = find(index);

	if (disguise != NULL)
		end(disguise, false);
}
