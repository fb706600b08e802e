/*
 * advice.c
 *	  art_index_advice(): which btree indexes to switch, and what that will cost.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/catalog.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/resowner.h"
#include "utils/syscache.h"

#include "admin/access.h"
#include "admin/sample.h"
#include "ddl/convert_check.h"
#include "shmem/limits.h"

/* Scans that read this many entries, on average, are better served by olc_btree. */
#define LONG_SCAN 50

/* art is the faster at lookups, which is worth this much more memory. */
#define ART_ALLOWANCE 1.5

/*
 * So many scans of a table, and none of one of its indexes, show that index to be idle.
 */
#define TELLING_SCANS 1000

/* Of a limit that would refuse writes, the share to fill, leaving the rest for growth. */
#define SAFE_SHARE 0.75

/* An index, with its partitions added up. */
typedef struct Advice
{
	Oid index;
	const char *name; /* qualified and quoted */
	bool enforces;	  /* uniqueness or exclusion */
	bool excludes;
	double scans;
	double entries_read;
	double table_scans; /* by any means */
	Estimate estimate;

	bool stays;
	SampleMethod method;
	const char *reason;
} Advice;

PG_FUNCTION_INFO_V1(art_index_advice);

static double
scans_of(Oid relation)
{
	const PgStat_StatTabEntry *counts = pgstat_fetch_stat_tabentry(relation);

	return counts != NULL ? (double) counts->numscans : 0;
}

static void
add_use(Advice *advice, Relation index)
{
	const PgStat_StatTabEntry *counts =
		pgstat_fetch_stat_tabentry(RelationGetRelid(index));
	Relation table = relation_open(index->rd_index->indrelid, NoLock);
	ListCell *cell;

	if (counts != NULL)
	{
		advice->scans += (double) counts->numscans;
		advice->entries_read += (double) counts->tuples_returned;
	}
	advice->table_scans += scans_of(RelationGetRelid(table));
	foreach(cell, RelationGetIndexList(table))
		advice->table_scans += scans_of(lfirst_oid(cell));
	relation_close(table, NoLock);
}

/* Take in the index, or one of its partitions.  Returns a reason to leave it, or NULL. */
static const char *
add_member(Advice *advice, Relation index, Sampler *sampler)
{
	const char *reason = NULL;
	Estimate estimate;
	Oid method = InvalidOid;

	if (!RelationIsPermanent(index) && RecoveryInProgress())
		return "It is unlogged, so only the primary can tell.";
	for (int i = 0; i < SAMPLE_METHODS && reason == NULL; i++)
	{
		method = get_index_am_oid(sample_methods[i], false);
		reason = convert_check_method(index, method);
	}
	if (reason != NULL || (reason = convert_check_unless_named(index, method)) != NULL ||
		(reason = convert_check_rows(index, method, false, true)) != NULL ||
		index->rd_rel->relkind != RELKIND_INDEX)
		return reason;

	add_use(advice, index);
	estimate = sampler_estimate(sampler, index);
	advice->estimate.entries += estimate.entries;
	for (int i = 0; i < SAMPLE_METHODS; i++)
		advice->estimate.bytes[i] += estimate.bytes[i];
	return NULL;
}

/* There may be more indexes than locks, so each is held only while it is looked at. */
static const char *
visit_member(Advice *advice, Oid oid, Sampler *sampler)
{
	Oid table = IndexGetRelation(oid, true);
	const char *reason = NULL;
	Relation index;

	if (!OidIsValid(table))
		return NULL;
	LockRelationOid(table, AccessShareLock);
	index = try_relation_open(oid, AccessShareLock);
	if (index != NULL)
	{
		if (oid == advice->index)
			advice->name = quote_qualified_identifier(
				get_namespace_name(RelationGetNamespace(index)),
				RelationGetRelationName(index));
		advice->excludes |= index->rd_index->indisexclusion;
		advice->enforces |= index->rd_index->indisunique || advice->excludes;
		if (index->rd_rel->relam == BTREE_AM_OID)
			reason = add_member(advice, index, sampler);
		relation_close(index, AccessShareLock);
	}
	UnlockRelationOid(table, AccessShareLock);
	return reason;
}

/*
 * An expression may have a name that its owner's search path resolves, and ours does not.
 * That is one index's trouble, and must not end the advice on the others.
 * It takes a subtransaction, which a parallel query cannot begin.
 */
static pg_noinline const char *
try_member(Advice *advice, Oid oid, Sampler *sampler)
{
	MemoryContext caller = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	const char *volatile reason = NULL;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(caller);
	PG_TRY();
	{
		reason = visit_member(advice, oid, sampler);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(caller);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
	CurrentResourceOwner = owner;

	if (error == NULL)
		return reason;
	if (error->sqlerrcode != ERRCODE_UNDEFINED_SCHEMA &&
		ERRCODE_TO_CATEGORY(error->sqlerrcode) !=
			ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION)
		ReThrowError(error);
	return psprintf("Its expressions could not be run: %s.", error->message);
}

static void
choose_method(Advice *advice)
{
	const double *bytes = advice->estimate.bytes;

	advice->method = SAMPLE_OLC_BTREE;
	if (advice->scans == 0 && advice->table_scans >= TELLING_SCANS && !advice->enforces)
	{
		advice->stays = true;
		advice->reason = "Its table is in use, but no query here has used it.";
	}
	else if (advice->scans > 0 && advice->entries_read >= LONG_SCAN * advice->scans)
		advice->reason = psprintf("Its scans are long, at %.0f entries on average.",
								  advice->entries_read / advice->scans);
	else if (bytes[SAMPLE_ART] > ART_ALLOWANCE * bytes[SAMPLE_OLC_BTREE] + 8 * BLCKSZ)
		advice->reason = "Its keys take much less memory than they would in art.";
	else
	{
		advice->method = SAMPLE_ART;
		advice->reason = advice->scans > 0
							 ? "It serves lookups, and its keys suit art."
							 : "Its keys suit art, and no scans are on record.";
	}
	if (advice->excludes)
		advice->reason = psprintf(
			"%s Converting it locks its table against reads and writes.", advice->reason);
}

/* NULL if the index has gone. */
static Advice *
advise(Oid index, Sampler *sampler, MemoryContext scratch)
{
	Advice *advice = palloc0(sizeof(Advice));
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	ListCell *cell;

	advice->index = index;
	foreach(cell, find_all_inheritors(index, NoLock, NULL))
	{
		CHECK_FOR_INTERRUPTS();
		advice->reason = (IsInParallelMode() ? visit_member : try_member)(
			advice, lfirst_oid(cell), sampler);
		advice->stays = advice->reason != NULL;
		if (advice->stays)
			break;
	}
	if (!advice->stays)
		choose_method(advice);

	MemoryContextSwitchTo(caller);
	if (advice->name == NULL)
		advice = NULL;
	else
	{
		advice->name = pstrdup(advice->name);
		advice->reason = pstrdup(advice->reason);
	}
	MemoryContextReset(scratch);
	return advice;
}

/* Judged by the catalog row alone, as the index is not locked and may have gone. */
static bool
is_visible_btree(Form_pg_class index)
{
	return index->relam == BTREE_AM_OID &&
		   (admin_is_monitor() || has_privs_of_role(GetUserId(), index->relowner));
}

/* A partition has no row of its own if an ancestor's stands for it. */
static bool
comes_with_ancestor(Oid index)
{
	bool found = false;
	ListCell *cell;

	foreach(cell, get_partition_ancestors(index))
	{
		HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(lfirst_oid(cell)));

		if (!HeapTupleIsValid(row))
			continue;
		found |= is_visible_btree((Form_pg_class) GETSTRUCT(row));
		ReleaseSysCache(row);
	}
	return found;
}

static bool
has_own_row(Form_pg_class index)
{
	return is_visible_btree(index) && !IsSystemClass(index->oid, index) &&
		   !isOtherTempNamespace(index->relnamespace) &&
		   !(index->relispartition && comes_with_ancestor(index->oid));
}

static List *
list_btrees(void)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
	List *indexes = NIL;
	HeapTuple row;

	while ((row = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		if (has_own_row((Form_pg_class) GETSTRUCT(row)))
			indexes = lappend_oid(indexes, ((Form_pg_class) GETSTRUCT(row))->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}

static int
most_used_first(const ListCell *a, const ListCell *b)
{
	const Advice *first = lfirst(a);
	const Advice *second = lfirst(b);

	if (first->scans != second->scans)
		return first->scans < second->scans ? 1 : -1;
	return first->index < second->index ? -1 : 1;
}

/* Count the index against the limits, beside the "used" bytes of those before it. */
static void
fit_in_memory(Advice *advice, double *used)
{
	double limit = (double) limits_memory();
	double needed = *used + advice->estimate.bytes[advice->method];

	if (limits_spill() >= 0 && needed > SAFE_SHARE * (limit + (double) limits_spill()))
	{
		advice->stays = true;
		advice->reason = psprintf(
			"It would not fit beside the indexes that are used more: it needs %.0f kB of art_index.memory_limit.",
			advice->estimate.bytes[advice->method] / 1024);
		return;
	}
	if (needed > limit)
		advice->reason = psprintf(
			"%s Raise art_index.memory_limit first, or it will spill.", advice->reason);
	*used = needed;
}

static void
put_row(ReturnSetInfo *result, const Advice *advice)
{
	const char *method = sample_methods[advice->method];
	Datum values[] = {ObjectIdGetDatum(advice->index), CStringGetTextDatum(method),
					  CStringGetTextDatum(advice->reason),
					  Int64GetDatum((int64) advice->estimate.bytes[advice->method]),
					  CStringGetTextDatum(psprintf(
						  "REINDEX (METHOD %s) INDEX %s%s", method,
						  advice->excludes ? "" : "CONCURRENTLY ", advice->name))};
	bool nulls[] = {false, advice->stays, false, advice->stays, advice->stays};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

Datum
art_index_advice(PG_FUNCTION_ARGS)
{
	MemoryContext scratch = AllocSetContextCreate(
		CurrentMemoryContext, "art_index advice", ALLOCSET_DEFAULT_SIZES);
	Sampler *sampler = sampler_create();
	double used = shmem_arena != NULL ? (double) (arena_backed(shmem_arena, TIER_MEMORY) +
												  arena_spilled(shmem_arena))
									  : 0;
	List *all = NIL;
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);
	foreach(cell, list_btrees())
	{
		Advice *advice = advise(lfirst_oid(cell), sampler, scratch);

		if (advice != NULL)
			all = lappend(all, advice);
	}

	list_sort(all, most_used_first);
	foreach(cell, all)
	{
		Advice *advice = lfirst(cell);

		if (!advice->stays)
			fit_in_memory(advice, &used);
		put_row((ReturnSetInfo *) fcinfo->resultinfo, advice);
	}
	return (Datum) 0;
}
