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
#include "ddl/form.h"
#include "sync/hooks.h"

/* What the relation cache says of an index, where PostgreSQL's DDL looks. */
typedef struct Look
{
	Oid method;
	Oid families[INDEX_MAX_KEYS];
} Look;

typedef struct Disguise
{
	Relation index;
	int level; /* of the statement that it is for */
	SubTransactionId subtransaction;
	Look real;
	Look shown;
	bool definition; /* pg_class has been changed */
	bool classes;	 /* pg_index has been changed */
} Disguise;

/* Oldest first, in TopTransactionContext. */
static List *disguises;

/* How deeply the running code is nested in statements, plannings and executions. */
static int level;

static void
show(Relation index, const Look *look)
{
	index->rd_rel->relam = look->method;
	memcpy(index->rd_opfamily, look->families,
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
	form_refresh(index);

	caller = MemoryContextSwitchTo(TopTransactionContext);
	disguise = palloc(sizeof(Disguise));
	*disguise = (Disguise){.index = index,
						   .level = level,
						   .subtransaction = GetCurrentSubTransactionId(),
						   .real.method = index->rd_rel->relam};
	memcpy(disguise->real.families, index->rd_opfamily,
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
	IndexForm form = form_of(disguise->index);

	if (form_borrow_classes(&form) >= 0)
		return;
	disguise->shown.method = method;
	for (int i = 0; i < form.nkeys; i++)
		disguise->shown.families[i] = get_opclass_family(form.classes[i]);
	show(disguise->index, &disguise->shown);
	STOP_POINT("disguise_after_begin");
}

void
disguise_as_parent(Oid index, Oid parent_oid)
{
	Disguise *disguise = begin(index);
	Relation parent = index_open(parent_oid, NoLock);
	IndexForm own = form_of(disguise->index);
	IndexForm wanted;

	form_refresh(parent);
	wanted = form_of(parent);
	if (own.nkeys == wanted.nkeys && form_borrow_classes(&own) < 0 &&
		form_borrow_classes(&wanted) < 0)
	{
		disguise->shown.method = wanted.method;
		for (int i = 0; i < own.nkeys; i++)
		{
			if (get_opclass_family(own.classes[i]) ==
				get_opclass_family(wanted.classes[i]))
				disguise->shown.families[i] = parent->rd_opfamily[i];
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
disguise_definition(Oid index, Insistence insistence)
{
	Disguise *disguise;
	IndexForm form;

	/* ALTER INDEX may change the same row without locking the table. */
	LockRelationOid(index, ShareUpdateExclusiveLock);
	disguise = begin(index);
	if (disguise->definition)
		return;

	form = form_of(disguise->index);
	disguise->definition = true;
	expire_plans(disguise->index);
	form_write_method(index, BTREE_AM_OID,
					  request_pack(form.options, form.method, insistence));
	STOP_POINT("disguise_after_begin");
}

void
disguise_adopt(Oid index)
{
	begin(index)->definition = true;
}

void
disguise_classes(Oid index, const Oid *classes)
{
	Disguise *disguise = begin(index);

	disguise->classes = true;
	expire_plans(disguise->index);
	form_write_classes(index, classes);
	STOP_POINT("disguise_after_begin");
}

/* Define the index as its request says.  Only a new one changes by that. */
static void
restore_definition(Relation index, Oid real_method)
{
	IndexForm form = form_of(index);
	Request request = request_unpack(&form.options);

	if (!OidIsValid(request.method))
		elog(ERROR, "index \"%s\" was altered while in use",
			 RelationGetRelationName(index));
	request_apply(&request, &form);
	if (form.method == real_method)
		form_write_method(RelationGetRelid(index), form.method, form.options);
	else
		form_assume(index, &form);
}

static void
end(Disguise *disguise, bool restore_catalogs)
{
	Relation index = disguise->index;

	STOP_POINT("disguise_before_end");
	disguises = list_delete_ptr(disguises, disguise);
	show(index, &disguise->real);

	/* The cache has kept the real classes. */
	if (restore_catalogs && disguise->classes)
		form_write_classes(RelationGetRelid(index), form_of(index).classes);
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
