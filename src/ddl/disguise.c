/*
 * disguise.c
 *	  Showing indexes of ours to one statement as the btrees that it insists on.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_am.h"
#include "optimizer/planner.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "compat.h"
#include "ddl/disguise.h"
#include "key/class.h"

/* What the relation cache says of an index, where PostgreSQL's DDL looks. */
typedef struct Look
{
	Oid method;
	Oid families[INDEX_MAX_KEYS];
} Look;

typedef struct Disguise
{
	Relation index;
	Look real;
	Look shown;
	bool definition; /* pg_class has been changed */
	bool classes;	 /* pg_index has been changed */
} Disguise;

static planner_hook_type next_planner;
static DisguiseScope *innermost;
static bool planning;

static void
show(Relation index, const Look *look)
{
	index->rd_rel->relam = look->method;
	memcpy(index->rd_opfamily, look->families,
		   sizeof(Oid) * IndexRelationGetNumberOfKeyAttributes(index));
}

/*
 * Bring the cache up to date for one index, or with InvalidOid for all.  Whatever might
 * read a file as a btree's is shown the truth: the planner, and a statement that runs
 * within the one that made the disguise.
 */
static void
show_again(Oid index)
{
	for (DisguiseScope *scope = innermost; scope != NULL; scope = scope->outer)
	{
		ListCell *cell;

		foreach(cell, scope->disguises)
		{
			Disguise *disguise = lfirst(cell);

			if (OidIsValid(index) && index != RelationGetRelid(disguise->index))
				continue;
			if (planning ||
				(scope != innermost && disguise->index->rd_rel->relkind == RELKIND_INDEX))
				show(disguise->index, &disguise->real);
			else
				show(disguise->index, &disguise->shown);
		}
	}
}

static bool
any_disguise(void)
{
	for (DisguiseScope *scope = innermost; scope != NULL; scope = scope->outer)
	{
		if (scope->disguises != NIL)
			return true;
	}
	return false;
}

/*
 * An open index may just have had its row of pg_class read again.  A backend that exits
 * in mid-statement closes its indexes without leaving its scopes.
 */
static void
on_invalidation(Datum argument, Oid relation)
{
	if (!proc_exit_inprogress)
		show_again(relation);
}

static PlannedStmt *
on_planning(Query *query, const char *text, int options, ParamListInfo parameters)
{
	planner_hook_type plan = next_planner != NULL ? next_planner : standard_planner;
	PlannedStmt *volatile result = NULL;
	bool was_planning = planning;

	if (!any_disguise())
		return plan(query, text, options, parameters);

	planning = true;
	show_again(InvalidOid);
	PG_TRY();
	{
		/* A parallel worker would believe the catalogs. */
		result = plan(query, text, options & ~CURSOR_OPT_PARALLEL_OK, parameters);
	}
	PG_FINALLY();
	{
		planning = was_planning;
		show_again(InvalidOid);
	}
	PG_END_TRY();
	return result;
}

void
disguise_install_hooks(void)
{
	next_planner = planner_hook;
	planner_hook = on_planning;
	CacheRegisterRelcacheCallback(on_invalidation, (Datum) 0);
}

void
disguise_enter(DisguiseScope *scope)
{
	*scope = (DisguiseScope){.outer = innermost, .context = CurrentMemoryContext};
	innermost = scope;
	show_again(InvalidOid);
}

void
disguise_leave(DisguiseScope *scope)
{
	ListCell *cell;

	foreach(cell, scope->disguises)
	{
		Disguise *disguise = lfirst(cell);

		show(disguise->index, &disguise->real);
	}
	innermost = scope->outer;
	show_again(InvalidOid);
}

static Disguise *
find(const DisguiseScope *scope, Oid index)
{
	ListCell *cell;

	foreach(cell, scope != NULL ? scope->disguises : NIL)
	{
		if (RelationGetRelid(((Disguise *) lfirst(cell))->index) == index)
			return lfirst(cell);
	}
	return NULL;
}

/* The index's disguise, as yet empty if it is new. */
static Disguise *
begin(Oid index)
{
	Disguise *disguise = find(innermost, index);
	MemoryContext caller;

	if (disguise != NULL)
		return disguise;

	/* An event trigger, or a function, has started a statement within another. */
	for (DisguiseScope *scope = innermost->outer; scope != NULL; scope = scope->outer)
	{
		if (find(scope, index) != NULL)
			ereport(
				ERROR,
				(errcode(ERRCODE_OBJECT_IN_USE),
				 errmsg("index \"%s\" is being used by an active command in this session",
						get_rel_name(index)),
				 errhint("Run this command after the other has ended.")));
	}

	disguise = MemoryContextAllocZero(innermost->context, sizeof(Disguise));
	disguise->index = index_open(index, AccessShareLock);
	form_refresh(disguise->index);
	disguise->real.method = disguise->index->rd_rel->relam;
	memcpy(disguise->real.families, disguise->index->rd_opfamily,
		   sizeof(Oid) * IndexRelationGetNumberOfKeyAttributes(disguise->index));
	disguise->shown = disguise->real;

	caller = MemoryContextSwitchTo(innermost->context);
	innermost->disguises = lappend(innermost->disguises, disguise);
	MemoryContextSwitchTo(caller);
	return disguise;
}

void
disguise_in_cache(Oid index)
{
	Disguise *disguise = begin(index);
	IndexForm form = form_of(disguise->index);

	if (form_borrow_classes(&form) >= 0)
		return;
	disguise->shown.method = BTREE_AM_OID;
	for (int i = 0; i < form.nkeys; i++)
		disguise->shown.families[i] = get_opclass_family(form.classes[i]);
	show(disguise->index, &disguise->shown);
}

void
disguise_as_parent(Oid index, Oid parent_oid)
{
	Disguise *disguise = begin(index);
	Relation parent = index_open(parent_oid, NoLock);
	IndexForm own = form_of(disguise->index);
	IndexForm wanted = form_of(parent);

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
	disguise->shown.method = BTREE_AM_OID;

	/* A cached plan may be parallel: see on_planning(). */
	CacheInvalidateRelcacheByRelid(disguise->index->rd_index->indrelid);
	form_write_method(index, BTREE_AM_OID,
					  request_pack(form.options, form.method, insistence));
}

void
disguise_adopt(Oid index)
{
	begin(index)->definition = true;
}

void
disguise_classes(Oid index, const Oid *stand_ins)
{
	Disguise *disguise = begin(index);
	IndexForm form = form_of(disguise->index);
	Oid both[2 * INDEX_MAX_KEYS];

	memcpy(both, stand_ins, sizeof(Oid) * form.nkeys);
	memcpy(both + form.nkeys, form.classes, sizeof(Oid) * form.nkeys);
	disguise->classes = true;
	form_write_classes(index, both, 2 * form.nkeys);
}

void
disguise_for_foreign_keys(Oid index_oid)
{
	Relation index = index_open(index_oid, AccessShareLock);
	IndexForm form = form_of(index);

	if (COMPAT_KEYS_NEED_BTREE_CLASSES && form_identifies_rows(index) &&
		!key_borrows_classes(index) && form_borrow_classes(&form) < 0)
		disguise_classes(index_oid, form.classes);
	index_close(index, AccessShareLock);
}

static void
end(Disguise *disguise, bool restore_catalogs)
{
	Relation index = disguise->index;

	innermost->disguises = list_delete_ptr(innermost->disguises, disguise);
	show(index, &disguise->real);
	if (restore_catalogs && (disguise->classes || disguise->definition))
	{
		IndexForm form = form_of(index);

		if (disguise->classes)
			form_write_classes(RelationGetRelid(index), form.classes, form.nkeys);
		if (disguise->definition)
		{
			Request request = request_unpack(&form.options);

			if (!OidIsValid(request.method))
				elog(ERROR, "index \"%s\" was altered while in use",
					 RelationGetRelationName(index));
			request_apply(&request, &form);
			if (form.method == disguise->real.method)
				form_write_method(RelationGetRelid(index), form.method, form.options);
			else
				form_assume(index, &form);
		}
	}
	index_close(index, NoLock);
	pfree(disguise);
}

void
disguise_end(Oid index)
{
	Disguise *disguise = find(innermost, index);

	if (disguise != NULL)
		end(disguise, true);
}

void
disguise_end_all(void)
{
	while (innermost->disguises != NIL)
		end(llast(innermost->disguises), true);
}

void
disguise_forget(Oid index)
{
	Disguise *disguise = find(innermost, index);

	if (disguise != NULL)
		end(disguise, false);
}
