/*
 * collect.c
 *	  The first half of a build: a table's entries, in order.
 *
 * In a parallel build, each participant scans and sorts its share.  The workers
 * then stream their records to the leader, which merges them with its own.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "storage/shm_mq.h"
#include "tcop/tcopprot.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "am/collect.h"
#include "am/options.h"
#include "compat.h"
#include "key/opclass.h"

#define KEY_PLAN UINT64CONST(0xA27D000000000001)
#define KEY_TABLE_SCAN UINT64CONST(0xA27D000000000002)
#define KEY_QUERY_TEXT UINT64CONST(0xA27D000000000003)

#define QUEUE_SIZE (512 * 1024)
#define MESSAGE_SIZE (32 * 1024)

/* A worker fills in its counts before it sends anything. */
typedef struct WorkerShare
{
	int64 entries;
	double heap_tuples;
	bool broken_hot_chain;
	uint64 queue[QUEUE_SIZE / sizeof(uint64)];
} WorkerShare;

typedef struct TeamPlan
{
	Oid heap;
	Oid index;
	Oid first_opclass;	/* as the leader has it */
	uint32 fingerprint; /* likewise */
	Size budget;		/* of each participant */

	/*
	 * What the leader's IndexInfo says, where that may differ from the catalog.
	 * VACUUM FULL and CLUSTER turn constraints off, as an invalid index's need not hold.
	 */
	bool concurrent;
	bool unique;
	bool exclusion;

	WorkerShare shares[FLEXIBLE_ARRAY_MEMBER];
} TeamPlan;

typedef struct Team
{
	ParallelContext *context;
	TeamPlan *plan;
	ParallelTableScanDesc scan;
	Snapshot snapshot;
} Team;

PGDLLEXPORT void art_index_build_main(dsm_segment *segment, shm_toc *contents);

static void
collect_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive,
			void *argument)
{
	Collection *collection = argument;
	KeyEntry *entry = &collection->entry;
	bool exclusive;

	key_form_entry(collection->schema, index, values, isnull, tid, entry);
	exclusive = collection->info->ii_Unique && alive && key_must_be_unique(index, entry);
	spool_add(collection->spool, (TreeKey){entry->bytes, entry->length},
			  exclusive ? TAG_EXCLUSIVE : 0);
	collection->entries++;
}

static Collection *
scan_share(Relation heap, Relation index, IndexInfo *info, const KeySchema *schema,
		   Size budget, ParallelTableScanDesc shared_scan)
{
	Collection *collection = palloc0(sizeof(Collection));

	collection->info = info;
	collection->schema = schema;
	collection->spool = spool_create(budget);
	collection->heap_tuples = table_index_build_scan(
		heap, index, info, true, !IsParallelWorker(), collect_row, collection,
		shared_scan != NULL ? table_beginscan_parallel(heap, shared_scan) : NULL);
	return collection;
}

/* Stream the sorted records to the leader, each message ending on a whole one. */
static void
send_records(Spool *spool, shm_mq_handle *queue)
{
	uint8 *message = palloc0(MESSAGE_SIZE + SORT_SLACK);
	const uint8 *record = spool_next(spool);

	while (record != NULL)
	{
		Size size = 0;

		while (record != NULL &&
			   size + SORT_RECORD_HEADER + TREE_MAX_ENTRY <= MESSAGE_SIZE)
		{
			Size record_size = SORT_RECORD_HEADER + sort_record_entry(record).length;

			memcpy(message + size, record, record_size);
			size += record_size;
			record = spool_next(spool);
		}
		if (shm_mq_send(queue, size + SORT_SLACK, message, false, true) != SHM_MQ_SUCCESS)
			return; /* the leader has failed */
	}
}

static bool
receive_records(void *queue, const uint8 **records, Size *size)
{
	void *message;

	if (shm_mq_receive(queue, size, &message, false) != SHM_MQ_SUCCESS)
		return false;
	*records = message;
	*size -= SORT_SLACK;
	return true;
}

void
art_index_build_main(dsm_segment *segment, shm_toc *contents)
{
	TeamPlan *plan = shm_toc_lookup(contents, KEY_PLAN, false);
	WorkerShare *share = &plan->shares[ParallelWorkerNumber];

	/* The leader's locks, which its group shares. */
	Relation heap =
		table_open(plan->heap, plan->concurrent ? ShareUpdateExclusiveLock : ShareLock);
	Relation index = index_open(plan->index, plan->concurrent ? RowExclusiveLock
															  : AccessExclusiveLock);
	IndexInfo *info = BuildIndexInfo(index);
	const KeySchema *schema;
	Collection *collection;
	shm_mq_handle *queue;

	shm_mq_set_sender((shm_mq *) share->queue, MyProc);
	queue = shm_mq_attach((shm_mq *) share->queue, segment, NULL);

	debug_query_string = shm_toc_lookup(contents, KEY_QUERY_TEXT, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);

	if (key_column_opclass(index, 0) != plan->first_opclass)
		elog(ERROR, "a worker sees other operator classes in index %u than its leader",
			 plan->index);

	/* The leader may have loaded a locale that has since been replaced. */
	schema = key_schema_create(index, index->rd_rel->relam, KEY_FORMAT_NEWEST);
	if (key_schema_fingerprint(schema) != plan->fingerprint)
		ereport(
			ERROR,
			(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			 errmsg("collation of index \"%s\" has changed since this session loaded it",
					RelationGetRelationName(index)),
			 errhint("Build the index in a new session.")));

	info->ii_Concurrent = plan->concurrent;
	info->ii_Unique = plan->unique;
	if (!plan->exclusion)
		info->ii_ExclusionOps = NULL;
	collection = scan_share(heap, index, info, schema, plan->budget,
							shm_toc_lookup(contents, KEY_TABLE_SCAN, false));
	share->entries = collection->entries;
	share->heap_tuples = collection->heap_tuples;
	share->broken_hot_chain = info->ii_BrokenHotChain;

	spool_sort(collection->spool);
	send_records(collection->spool, queue);
	shm_mq_detach(queue);

	spool_free(collection->spool);
	index_close(index, NoLock);
	table_close(heap, NoLock);
}

/*
 * A worker opens the index by what the catalogs say.  In the middle of some statements
 * they have btree's method or opclasses, and it would make other entries than we do.
 */
static bool
is_disguised(Relation index)
{
	Oid oid = RelationGetRelid(index);
	bool differs = GetSysCacheOid1(RELOID, Anum_pg_class_relam, ObjectIdGetDatum(oid)) !=
				   am_method_of(index);

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		differs |= get_index_column_opclass(oid, i + 1) != key_column_opclass(index, i);
	return differs;
}

/* A table that was emptied in place is rebuilt with no snapshot to give to workers. */
static int
count_workers(Relation heap, Relation index)
{
	if (!IsNormalProcessingMode() || IsInParallelMode() || !ActiveSnapshotSet() ||
		RelationGetNumberOfBlocks(heap) == 0 || is_disguised(index))
		return 0;
	return plan_create_index_workers(RelationGetRelid(heap), RelationGetRelid(index));
}

/* With no shared memory or no workers to be had, the leader does it all. */
static Team *
start_team(Relation heap, Relation index, const IndexInfo *info, const KeySchema *schema,
		   int workers)
{
	const char *query = debug_query_string != NULL ? debug_query_string : "";
	Team *team = palloc(sizeof(Team));
	Size plan_size = sizeof(TeamPlan) + workers * sizeof(WorkerShare);
	Size scan_size;
	ParallelContext *context;

	EnterParallelMode();
	context = team->context =
		CreateParallelContext("art_index", "art_index_build_main", workers);
	team->snapshot =
		info->ii_Concurrent ? RegisterSnapshot(GetTransactionSnapshot()) : SnapshotAny;
	scan_size = table_parallelscan_estimate(heap, team->snapshot);
	shm_toc_estimate_chunk(&context->estimator, plan_size);
	shm_toc_estimate_chunk(&context->estimator, scan_size);
	shm_toc_estimate_chunk(&context->estimator, strlen(query) + 1);
	shm_toc_estimate_keys(&context->estimator, 3);
	InitializeParallelDSM(context);

	team->plan = shm_toc_allocate(context->toc, plan_size);
	*team->plan = (TeamPlan){.heap = RelationGetRelid(heap),
							 .index = RelationGetRelid(index),
							 .first_opclass = key_column_opclass(index, 0),
							 .fingerprint = key_schema_fingerprint(schema),
							 .budget = (Size) maintenance_work_mem * 1024 / (workers + 1),
							 .concurrent = info->ii_Concurrent,
							 .unique = info->ii_Unique,
							 .exclusion = info->ii_ExclusionOps != NULL};
	for (int i = 0; i < workers; i++)
	{
		WorkerShare *share = &team->plan->shares[i];

		memset(share, 0, offsetof(WorkerShare, queue));
		shm_mq_set_receiver(shm_mq_create(share->queue, QUEUE_SIZE), MyProc);
	}
	team->scan = shm_toc_allocate(context->toc, scan_size);
	table_parallelscan_initialize(heap, team->scan, team->snapshot);
	shm_toc_insert(context->toc, KEY_PLAN, team->plan);
	shm_toc_insert(context->toc, KEY_TABLE_SCAN, team->scan);
	shm_toc_insert(context->toc, KEY_QUERY_TEXT,
				   memcpy(shm_toc_allocate(context->toc, strlen(query) + 1), query,
						  strlen(query) + 1));

	LaunchParallelWorkers(context);
	return team;
}

Collection *
collect_scan(Relation heap, Relation index, IndexInfo *info, const KeySchema *schema)
{
	int workers = count_workers(heap, index);
	Collection *collection;
	Team *team;

	if (workers == 0)
		return scan_share(heap, index, info, schema, (Size) maintenance_work_mem * 1024,
						  NULL);

	team = start_team(heap, index, info, schema, workers);
	collection = scan_share(heap, index, info, schema, team->plan->budget, team->scan);
	collection->team = team;
	return collection;
}

void
collect_sort(Collection *collection)
{
	Team *team = collection->team;
	int workers = team != NULL ? team->context->nworkers_launched : 0;

	if (team != NULL)
		WaitForParallelWorkersToAttach(team->context);
	for (int i = 0; i < workers; i++)
		spool_add_feed(collection->spool, receive_records,
					   shm_mq_attach((shm_mq *) team->plan->shares[i].queue,
									 team->context->seg,
									 team->context->worker[i].bgwhandle));

	/* This waits for each worker's first message, or for its end. */
	spool_sort(collection->spool);

	for (int i = 0; i < workers; i++)
	{
		const WorkerShare *share = &team->plan->shares[i];

		collection->entries += share->entries;
		collection->heap_tuples += share->heap_tuples;
		collection->info->ii_BrokenHotChain |= share->broken_hot_chain;
	}
}

void
collect_end(Collection *collection)
{
	Team *team = collection->team;

	if (team != NULL)
	{
		WaitForParallelWorkersToFinish(team->context);
		if (IsMVCCSnapshot(team->snapshot))
			UnregisterSnapshot(team->snapshot);
		DestroyParallelContext(team->context);
		ExitParallelMode();
	}
	spool_free(collection->spool);
	pfree(collection);
}
