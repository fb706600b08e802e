/*
 * advice.c
 *	  art_index_advice(): which btree indexes to switch, and what that will cost.
 *
 * The method advised is always art, which measures as fast as olc_btree, long scans
 * included, and is nearly always the smaller.  So one column of memory serves both those
 * who follow the advice and those who run REINDEX (METHOD art) on everything.
 */
#include "postgres.h"

#include "access/relation.h"
#include "funcapi.h"
#include "pgstat.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "admin/sample.h"
#include "admin/survey.h"
#include "compat.h"
#include "shmem/limits.h"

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
	Sampler *sampler;
	double scans;
	double table_scans; /* by any means */
	double bytes;

	bool passed_over; /* by REINDEX, which takes no advice */
	const char *reason;
	const char *statement; /* NULL if it had better stay a btree */
} Advice;

PG_FUNCTION_INFO_V1(art_index_advice);

static double
scans_of(Oid relation)
{
	const PgStat_StatTabEntry *counts = pgstat_fetch_stat_tabentry(relation);

	return counts != NULL ? (double) counts->numscans : 0;
}

static void
add_member(Relation index, void *argument)
{
	Advice *advice = argument;
	Relation table = relation_open(index->rd_index->indrelid, NoLock);
	ListCell *cell;

	advice->scans += scans_of(RelationGetRelid(index));
	advice->table_scans += scans_of(RelationGetRelid(table));
	foreach(cell, RelationGetIndexList(table))
		advice->table_scans += scans_of(lfirst_oid(cell));
	relation_close(table, NoLock);

	advice->bytes += sampler_estimate(advice->sampler, index).bytes[SAMPLE_ART];
}

/* NULL if there is none. */
static const char *
reason_to_stay(const Advice *advice, const Survey *survey)
{
	if (survey->obstacle != NULL)
		return survey->obstacle;
	if (survey->doubt != NULL)
		return survey->doubt;
	if (advice->scans == 0 && advice->table_scans >= TELLING_SCANS && !survey->enforces)
		return "Its table is in use, but no query here has used it.";
	return NULL;
}

static void
decide(Advice *advice, const Survey *survey)
{
	const char *reason = reason_to_stay(advice, survey);

	advice->passed_over = survey->obstacle != NULL;
	if (reason != NULL)
	{
		advice->reason = pstrdup(reason);
		return;
	}
	advice->reason = psprintf(
		"%s%s",
		advice->scans > 0 ? "It serves lookups or scans, and would lose nothing."
						  : "It would lose nothing, but no scans are on record.",
		survey->excludes ? " Converting it locks its table against reads and writes."
						 : "");
	advice->statement = psprintf("REINDEX (METHOD art) INDEX %s%s",
								 survey->excludes ? "" : "CONCURRENTLY ", survey->name);
}

/* NULL if the index has gone. */
static Advice *
advise(Oid index, Sampler *sampler, MemoryContext scratch)
{
	Advice *advice = palloc0(sizeof(Advice));
	Survey survey = {.index = index,
					 .max_table_blocks = MaxBlockNumber,
					 .visit = add_member,
					 .argument = advice};
	MemoryContext caller = MemoryContextSwitchTo(scratch);

	advice->index = index;
	advice->sampler = sampler;
	survey_index(&survey);
	MemoryContextSwitchTo(caller);

	if (survey.name != NULL)
		decide(advice, &survey);
	MemoryContextReset(scratch);
	return survey.name != NULL ? advice : NULL;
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
	double needed = *used + advice->bytes;

	if (limits_spill() >= 0 && needed > SAFE_SHARE * (limit + (double) limits_spill()))
	{
		advice->statement = NULL;
		advice->reason = psprintf(
			"It would not fit beside the indexes that are used more: it needs %.0f kB of art_index.memory_limit.",
			advice->bytes / 1024);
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
	bool stays = advice->statement == NULL;
	Datum values[] = {ObjectIdGetDatum(advice->index), CStringGetTextDatum("art"),
					  CStringGetTextDatum(advice->reason),
					  Int64GetDatum((int64) advice->bytes),
					  stays ? (Datum) 0 : CStringGetTextDatum(advice->statement)};
	bool nulls[] = {false, stays, false, advice->passed_over, stays};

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
	foreach(cell, survey_list_btrees())
	{
		Advice *advice = advise(lfirst_oid(cell), sampler, scratch);

		if (advice != NULL)
			all = lappend(all, advice);
	}

	list_sort(all, most_used_first);
	foreach(cell, all)
	{
		Advice *advice = lfirst(cell);

		if (advice->statement != NULL)
			fit_in_memory(advice, &used);
		put_row((ReturnSetInfo *) fcinfo->resultinfo, advice);
	}
	return (Datum) 0;
}
