/*
 * convert_partitioned.c
 *	  Converting an index together with its partitions.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relation.h"
#include "access/xact.h"
#include "catalog/pg_am.h"
#include "catalog/pg_inherits.h"
#include "commands/event_trigger.h"
#include "commands/tablecmds.h"
#include "storage/lmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "am/method.h"
#include "ddl/convert.h"
#include "ddl/convert_check.h"
#include "ddl/convert_partitioned.h"
#include "ddl/index_catalog.h"
#include "ddl/notice.h"

void
convert_next_transaction(void)
{
	if (ActiveSnapshotSet())
		PopActiveSnapshot();
	CommitTransactionCommand();
	StartTransactionCommand();
	PushActiveSnapshot(GetTransactionSnapshot());
}

/* Lock an index after its table, and open it.  NULL if it has gone. */
static Relation
open_member(const ConvertJob *job, Oid index)
{
	Oid table = IndexGetRelation(index, true);
	Relation member;

	if (!OidIsValid(table))
		return NULL;
	LockRelationOid(table, convert_table_lock(job));
	member = try_relation_open(index, convert_table_lock(job));
	if (member != NULL)
		catalog_refresh_relcache(member);
	return member;
}

/* Naming an index that is not partitioned rebuilds it, as REINDEX always does. */
static bool
needs_work(const ConvertJob *job, Relation member, Oid root)
{
	return (member->rd_rel->relam != job->method ||
			(job->named && RelationGetRelid(member) == root &&
			 member->rd_rel->relkind == RELKIND_INDEX)) &&
		   (!OidIsValid(job->schema) || RelationGetNamespace(member) == job->schema);
}

/* The members that are to change, parents first, and locked. */
static List *
list_members(const ConvertJob *job, Oid root)
{
	List *members = NIL;
	ListCell *cell;

	/* With the tables locked, no partition's index can come or go. */
	if (get_rel_relkind(root) == RELKIND_PARTITIONED_INDEX)
		(void) find_all_inheritors(IndexGetRelation(root, false), convert_table_lock(job),
								   NULL);
	foreach(cell, find_all_inheritors(root, NoLock, NULL))
	{
		Relation member = open_member(job, lfirst_oid(cell));

		if (member == NULL)
			continue;
		if (needs_work(job, member, root))
		{
			MemoryContext caller = MemoryContextSwitchTo(job->context);

			members = lappend_oid(members, lfirst_oid(cell));
			MemoryContextSwitchTo(caller);
		}
		relation_close(member, NoLock);
	}
	return members;
}

static bool
is_concurrent(const ConvertJob *job, Relation index)
{
	return job->concurrently && !RelationUsesLocalBuffers(index);
}

static const char *
find_reason(const ConvertJob *job, Relation index)
{
	const char *reason = convert_check_method(index, job->method);

	if (reason == NULL && !job->named)
		reason = convert_check_unless_named(index, job->method);
	if (reason == NULL && is_concurrent(job, index) && index->rd_index->indisexclusion)
		reason = "An exclusion constraint's index cannot be rebuilt concurrently.";
	if (reason == NULL)
		reason = convert_check_rows(index, job->method, !job->concurrently, !job->named);
	return reason;
}

/* If one partition's index cannot be converted, none is. */
static bool
may_convert(const ConvertJob *job, Oid root_oid, const List *members)
{
	const char *reason = NULL;
	Relation root;
	ListCell *cell;

	foreach(cell, members)
	{
		Relation member = index_open(lfirst_oid(cell), NoLock);

		reason = find_reason(job, member);
		index_close(member, NoLock);
		if (reason != NULL)
			break;
	}

	root = index_open(root_oid, NoLock);
	if (reason != NULL && job->named)
		notice_refuse_method(root, job->method, reason);
	else if (reason != NULL)
		notice_keeps_method(NOTICE, root, reason);
	else if (root->rd_rel->relam == BTREE_AM_OID && job->method != BTREE_AM_OID)
		notice_limits(root, job->method);
	index_close(root, NoLock);
	return reason == NULL;
}

static void
report_to_triggers(const ConvertJob *job, Oid index)
{
	if (job->statement != NULL)
		EventTriggerCollectSimpleCommand((ObjectAddress){RelationRelationId, index, 0},
										 InvalidObjectAddress, (Node *) job->statement);
}

/* A partitioned index has no file, so it changes in place. */
static void
convert_parent(const ConvertJob *job, Oid oid)
{
	Relation index = index_open(oid, NoLock);
	IndexDefinition definition = definition_of(index);

	CheckTableNotInUse(index, "REINDEX");
	(void) definition_change_method(&definition, job->method);
	catalog_define_unbuilt(index, &definition);
	index_close(index, NoLock);
	report_to_triggers(job, oid);
}

static void
convert_leaf(const ConvertJob *job, Oid oid)
{
	Relation index = open_member(job, oid);
	ReindexParams parameters = job->parameters;
	IndexDefinition definition;
	bool concurrent;

	if (index == NULL)
		return;
	definition = definition_of(index);
	(void) definition_change_method(&definition, job->method);
	concurrent = is_concurrent(job, index);
	relation_close(index, NoLock);

	if (concurrent)
	{
		oid = convert_concurrently(oid, &definition, job->options);
		PushActiveSnapshot(GetTransactionSnapshot());
	}
	else
		oid = convert_now(oid, &definition, &parameters);
	report_to_triggers(job, oid);
}

/*
 * Parents go first, so that a partition added meanwhile gets the new method.  A
 * partitioned index that is left half converted works, and running the job again
 * finishes it.
 */
void
convert_with_partitions(const ConvertJob *job, Oid root)
{
	List *members = list_members(job, root);
	ListCell *cell;

	if (members != NIL && may_convert(job, root, members))
	{
		foreach(cell, members)
		{
			if (get_rel_relkind(lfirst_oid(cell)) == RELKIND_PARTITIONED_INDEX)
				convert_parent(job, lfirst_oid(cell));
		}
		foreach(cell, members)
		{
			if (get_rel_relkind(lfirst_oid(cell)) != RELKIND_INDEX)
				continue;
			if (job->commits && lfirst_oid(cell) != root)
				convert_next_transaction();
			convert_leaf(job, lfirst_oid(cell));
		}
	}
	list_free(members);
}

void
convert_adopted_partitions(Oid parent)
{
	ConvertJob job = {.method = am_of_relation(parent)};
	ListCell *cell;

	foreach(cell, find_all_inheritors(parent, NoLock, NULL))
	{
		Relation member = index_open(lfirst_oid(cell), AccessShareLock);
		bool follows = needs_work(&job, member, parent) &&
					   convert_check_method(member, job.method) == NULL;

		index_close(member, NoLock);
		if (follows && get_rel_relkind(lfirst_oid(cell)) == RELKIND_INDEX)
			convert_leaf(&job, lfirst_oid(cell));
		else if (follows)
			convert_parent(&job, lfirst_oid(cell));
	}
}
