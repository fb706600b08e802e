/*
 * savings.c
 *	  art_index_savings(): the time that each btree index would have saved as art.
 *
 * The cumulative statistics count three kinds of work that art makes cheaper, and each
 * has a price here.  The prices are differences between the two methods, measured by the
 * benchmark, and "scripts/bench --savings" shows how well they hold.
 *
 * art also gains by other plans, with an index scan in the place of a sequential or a
 * bitmap scan.  The counts cannot tell which of those scans would go, so their price is
 * given apart, and is no part of the estimate.
 */
#include "postgres.h"

#include <math.h>

#include "access/relation.h"
#include "catalog/pg_statistic.h"
#include "commands/defrem.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "admin/survey.h"
#include "compat.h"
#include "key/opclass.h"

/* Nanoseconds saved, for a relation that the processor's caches hold and do not hold. */
#define SEARCH_CACHED_NS 100.0
#define SEARCH_UNCACHED_NS 450.0
#define FETCH_UNCACHED_NS 500.0
#define SEQUENTIAL_UNCACHED_NS 50.0

/* The sizes that count as those two. */
#define CACHED_BYTES (1024.0 * 1024)
#define UNCACHED_BYTES (256 * CACHED_BYTES)

/* What a collation's comparisons add to the search of a page. */
#define COLLATION_NS 650.0

/* The least that a read takes, which is a copy from the kernel's cache. */
#define READ_NS 1500.0

/* Few btrees are taller. */
#define MAX_LEVELS 4

/* Only so small a table is read for keys that would keep its index a btree. */
#define MAX_TABLE_BLOCKS (4 * 1024 * 1024 / BLCKSZ)

#define MILLISECOND_NS 1e6

/* Of an index, with its partitions added up. */
typedef struct Savings
{
	double search_ns;
	double fetch_ns;
	double read_ns;
	double replan_ns;
} Savings;

PG_FUNCTION_INFO_V1(art_index_savings);

static PgStat_StatTabEntry
counts_of(Relation relation)
{
	const PgStat_StatTabEntry *counts =
		pgstat_fetch_stat_tabentry(RelationGetRelid(relation));

	return counts != NULL ? *counts : (PgStat_StatTabEntry){0};
}

/* From 0 to 1, by an equal step each time that the relation doubles. */
static double
uncached_share(Relation relation)
{
	double bytes = (double) RelationGetNumberOfBlocks(relation) * BLCKSZ;

	bytes = Min(Max(bytes, CACHED_BYTES), UNCACHED_BYTES);
	return log(bytes / CACHED_BYTES) / log(UNCACHED_BYTES / CACHED_BYTES);
}

static bool
compares_by_collation(Relation index)
{
	Oid art = get_index_am_oid("art", false);

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		KeyEncoding encoding = key_opclass_under(key_column_opclass(index, i),
												 index->rd_indcollation[i], art)
								   .encoding;

		if (encoding == KEY_BY_LIBC || encoding == KEY_BY_ICU)
			return true;
	}
	return false;
}

/* Between the first column and the order of the table; 0 if ANALYZE has not told. */
static double
correlation_of(Relation index)
{
	AttrNumber column = index->rd_index->indkey.values[0];
	bool is_expression = column == InvalidAttrNumber;
	Oid relation = is_expression ? RelationGetRelid(index) : index->rd_index->indrelid;
	HeapTuple row =
		SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(relation),
						Int16GetDatum(is_expression ? 1 : column), BoolGetDatum(false));
	double correlation = 0;
	AttStatsSlot slot;

	if (!HeapTupleIsValid(row))
		return 0;
	if (get_attstatsslot(&slot, row, STATISTIC_KIND_CORRELATION, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
	{
		correlation = slot.numbers[0];
		free_attstatsslot(&slot);
	}
	ReleaseSysCache(row);
	return correlation;
}

/*
 * The pages that scans and inserts have searched on their way down.  The index's count of
 * blocks knows of its height, of its predicate, and of inserts that went straight to its
 * last page.  But it also counts the pages that VACUUM and long scans step through, which
 * art does no faster.
 */
static double
pages_searched(const PgStat_StatTabEntry *index, const PgStat_StatTabEntry *table)
{
	/* TRUNCATE takes back its transaction's updates, but not their count as HOT. */
	int64 moved = Max(table->tuples_updated - table->tuples_hot_updated, 0);
	double descents = (double) (index->numscans + table->tuples_inserted + moved);

	return Min((double) index->blocks_fetched, MAX_LEVELS * descents);
}

/* Rows after a scan's first are scattered only if the table has another order. */
static double
scattered_rows(Relation index, double rows, double scans)
{
	double first = Min(rows, scans);
	double correlation = correlation_of(index);

	return first + (rows - first) * (1 - correlation * correlation);
}

/* The database's mean, where track_io_timing has measured one. */
static double
time_of_read(void)
{
	Datum database = ObjectIdGetDatum(MyDatabaseId);
	int64 reads =
		DatumGetInt64(DirectFunctionCall1(pg_stat_get_db_blocks_fetched, database)) -
		DatumGetInt64(DirectFunctionCall1(pg_stat_get_db_blocks_hit, database));
	double ms =
		DatumGetFloat8(DirectFunctionCall1(pg_stat_get_db_blk_read_time, database));

	return Max(ms * MILLISECOND_NS / (double) Max(reads, 1), READ_NS);
}

static double
time_of_search(Relation index)
{
	return SEARCH_CACHED_NS +
		   (SEARCH_UNCACHED_NS - SEARCH_CACHED_NS) * uncached_share(index) +
		   (compares_by_collation(index) ? COLLATION_NS : 0);
}

static void
add_member(Relation index, void *argument)
{
	Savings *savings = argument;
	Relation table = relation_open(index->rd_index->indrelid, NoLock);
	PgStat_StatTabEntry counts = counts_of(index);
	PgStat_StatTabEntry table_counts = counts_of(table);
	double scans = (double) counts.numscans;
	double pages = pages_searched(&counts, &table_counts);
	double missed = (double) Max(counts.blocks_fetched - counts.blocks_hit, 0) /
					(double) Max(counts.blocks_fetched, 1);
	double uncached = uncached_share(table);

	/* The rows of these two kinds of scan are counted for the table alone. */
	double by_bitmap =
		(double) Min(Max(counts.tuples_returned - counts.tuples_fetched, 0),
					 table_counts.tuples_fetched);
	double in_sequence = (double) table_counts.tuples_returned /
						 Max(list_length(RelationGetIndexList(table)), 1);

	savings->search_ns += pages * time_of_search(index);
	savings->fetch_ns += scattered_rows(index, (double) counts.tuples_fetched, scans) *
						 FETCH_UNCACHED_NS * uncached;
	savings->read_ns += pages * missed * time_of_read();
	savings->replan_ns += (scattered_rows(index, by_bitmap, scans) * FETCH_UNCACHED_NS +
						   in_sequence * SEQUENTIAL_UNCACHED_NS) *
						  uncached;
	relation_close(table, NoLock);
}

static void
put_row(ReturnSetInfo *result, Oid index, Savings savings)
{
	double total = savings.search_ns + savings.fetch_ns + savings.read_ns;
	Datum values[] = {ObjectIdGetDatum(index),
					  Float8GetDatum(total / MILLISECOND_NS),
					  Float8GetDatum(savings.search_ns / MILLISECOND_NS),
					  Float8GetDatum(savings.fetch_ns / MILLISECOND_NS),
					  Float8GetDatum(savings.read_ns / MILLISECOND_NS),
					  Float8GetDatum(savings.replan_ns / MILLISECOND_NS)};
	bool nulls[lengthof(values)] = {false};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

Datum
art_index_savings(PG_FUNCTION_ARGS)
{
	MemoryContext scratch = AllocSetContextCreate(
		CurrentMemoryContext, "art_index savings", ALLOCSET_DEFAULT_SIZES);
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);
	foreach(cell, survey_list_btrees())
	{
		MemoryContext caller = MemoryContextSwitchTo(scratch);
		Savings savings = {0};
		Survey survey = {.index = lfirst_oid(cell),
						 .max_table_blocks = MAX_TABLE_BLOCKS,
						 .visit = add_member,
						 .argument = &savings};

		survey_index(&survey);
		if (survey.name != NULL)
			put_row((ReturnSetInfo *) fcinfo->resultinfo, survey.index,
					survey.obstacle == NULL ? savings : (Savings){0});
		MemoryContextSwitchTo(caller);
		MemoryContextReset(scratch);
	}
	return (Datum) 0;
}
