/*
 * build.c
 *	  CREATE INDEX: sort the entries, then write the file and the tree together.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "commands/progress.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/ipc.h"

#include "am/build.h"
#include "am/collect.h"
#include "am/options.h"
#include "am/state.h"
#include "am/tie_census.h"
#include "registry/tree_create.h"
#include "registry/tree_drop.h"
#include "shmem/limits.h"

/* These follow PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE. */
#define PHASE_SCAN 2
#define PHASE_SORT 3
#define PHASE_WRITE 4

#define PROGRESS_INTERVAL 4096

typedef struct Build
{
	Relation heap;
	Relation index;
	IndexInfo *info;
	const KeySchema *schema;
	StoreMeta meta;
	Collection *collection;
	int64 entries;

	TreeCreation creation;
	TreeBuilder *builder; /* NULL if no tree is being made */

	KeyEntry latest;   /* the key of the latest exclusive entry */
	TieCensus *census; /* NULL unless the index has first levels */
} Build;

char *
am_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case PHASE_SCAN:
			return "scanning table";
		case PHASE_SORT:
			return "sorting entries";
		case PHASE_WRITE:
			return "loading entries in tree";
		default:
			return NULL;
	}
}

static StoreMeta
describe_index(Relation index, const KeySchema *schema)
{
	StoreMeta meta = {.version = key_schema_first_levels(schema) != 0
									 ? KEY_FORMAT_FIRST_LEVELS
									 : KEY_FORMAT_COMPRESSED,
					  .fingerprint = key_schema_fingerprint(schema),
					  .has_payload = key_schema_has_payload(schema)};

	options_copy_to_meta(index, &meta);
	while (meta.build_id == 0)
		meta.build_id = pg_prng_uint64(&pg_global_prng_state);
	return meta;
}

static void
report_duplicate(Build *build, TreeKey entry)
{
	const char *name = RelationGetRelationName(build->index);
	KeyDecoder *decoder = key_decoder_create(build->schema, build->index);
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	char *key;

	/* A sort's records have less slack than decoding needs. */
	memcpy(build->latest.bytes, entry.bytes, entry.length);
	index_deform_tuple(key_decode_entry(decoder, build->latest.bytes, entry.length),
					   RelationGetDescr(build->index), values, isnull);
	key = BuildIndexValueDescription(build->index, values, isnull);
	ereport(ERROR, (errcode(ERRCODE_UNIQUE_VIOLATION),
					errmsg("could not create unique index \"%s\"", name),
					key != NULL ? errdetail("Key %s is duplicated.", key)
								: errdetail("Duplicate keys exist."),
					errtableconstraint(build->heap, name)));
}

/*
 * Entries come in order, so two that must be unique and share a key are consecutive
 * among their kind, whatever dead rows lie between them.
 */
static inline void
check_exclusive(Build *build, TreeKey entry)
{
	KeyEntry *latest = &build->latest;
	uint32 length = entry_key_length(entry.bytes, entry.length, build->meta.has_payload);

	if (length == latest->key_length && memcmp(entry.bytes, latest->bytes, length) == 0)
		report_duplicate(build, entry);
	memcpy(latest->bytes, entry.bytes, length);
	latest->key_length = length;
}

/* PostgreSQL does not call it a REINDEX when it empties an index in place. */
static bool
is_rebuild(Build *build)
{
	return ReindexIsProcessingIndex(RelationGetRelid(build->index)) ||
		   (!build->info->ii_Concurrent &&
			build->index->rd_createSubid == InvalidSubTransactionId);
}

/*
 * Emptying a table must work at the limit, and so must a build for which a temporary
 * index gives way.  The tree can come at the first use.
 */
static void
run_out_of_memory(Build *build)
{
	if ((build->entries > 0 || !is_rebuild(build)) &&
		!tree_handle_displace_temporary(&build->creation.handle))
		limits_report_full(build->index);
	tree_create_abandon(&build->creation, ABANDON_ABSENT);
	build->builder = NULL;
}

/* Begin the file's tree.  Leaves no builder where there is to be no tree. */
static void
begin_tree(Build *build)
{
	if (shmem_arena == NULL ||
		!tree_create_begin(&build->creation, build->index, build->meta.build_id))
		return;
	if (tree_create_empty(&build->creation, build->meta.tree_kind))
		build->builder =
			build->creation.handle.tree->ops->build_begin(build->creation.handle.tree);
	if (build->builder == NULL)
		run_out_of_memory(build);
}

static inline void
check_tree_status(Build *build, TreeStatus status)
{
	if (unlikely(status == TREE_NO_MEMORY))
		run_out_of_memory(build);
	else if (unlikely(status != TREE_OK))
		elog(ERROR, "entries of index \"%s\" are not distinct and in order",
			 RelationGetRelationName(build->index));
}

/*
 * Write the sorted entries to the file and the tree in one pass.  The index is locked
 * against writers, or not yet ready for them.  On an error the caller abandons the
 * tree's creation.
 */
static void
write_index(Build *build)
{
	const TreeOps *ops = tree_create_ops(build->meta.tree_kind);
	StoreWriter writer;
	const uint8 *record;
	int64 done = 0;

	store_begin_write(&writer, build->index, &build->meta);
	begin_tree(build);
	if (build->builder != NULL)
		tree_leave_room(ops, build->builder, build->meta.fillfactor);

	while ((record = spool_next(build->collection->spool)) != NULL)
	{
		TreeKey entry = sort_record_entry(record);

		if (sort_record_tag(record) == TAG_EXCLUSIVE)
			check_exclusive(build, entry);
		if (build->census != NULL)
			tie_census_add(build->census, entry);
		store_write_entry(&writer, entry);
		if (build->builder != NULL)
			check_tree_status(build,
							  ops->build_add(build->builder, entry.bytes, entry.length));
		ART_ASSERT(lock_count == 0);
		if (++done % PROGRESS_INTERVAL == 0)
			pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, done);
	}
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, done);
	collect_end(build->collection);
	STOP_POINT("build_before_finish");

	if (build->builder != NULL)
		check_tree_status(build, ops->build_finish(build->builder));
	store_end_write(&writer, &build->meta);

	/* Nobody can have written to the index yet, so there is nothing to catch up on. */
	if (build->builder != NULL)
		tree_handle_touch(&build->creation.handle);
	tree_create_finish(&build->creation);
}

static void
check_prerequisites(Build *build)
{
	/* Scans rely on how the heap prunes its pages and reuses its TIDs. */
	if (build->heap->rd_tableam != GetHeapamTableAmRoutine())
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot build index \"%s\" on a table that is not a heap",
							   RelationGetRelationName(build->index)),
						errhint("Use a btree index.")));

	/* TRUNCATE, VACUUM FULL and pg_upgrade must work on any server. */
	if (!IsBinaryUpgrade && !is_rebuild(build))
		shmem_require_preload();
}

IndexBuildResult *
am_build(Relation heap, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	Build *build = palloc0(sizeof(Build));

	build->heap = heap;
	build->index = index;
	build->info = info;
	check_prerequisites(build);
	build->schema = state_begin_build(index);
	build->meta = describe_index(index, build->schema);
	if (shmem_arena != NULL)
		tree_drop_note_build(heap, index);

	/*
	 * REINDEX CONCURRENTLY has reported the method of the index that this one replaces.
	 */
	pgstat_progress_update_param(PROGRESS_CREATEIDX_ACCESS_METHOD_OID,
								 index->rd_rel->relam);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);
	build->collection = collect_scan(heap, index, info, build->schema);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SORT);
	collect_sort(build->collection);
	build->entries = build->collection->entries;
	result->heap_tuples = build->collection->heap_tuples;
	result->index_tuples = (double) build->entries;

	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, build->entries);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_WRITE);
	if (key_schema_first_levels(build->schema) != 0)
		build->census = tie_census_begin(build->schema);
	PG_ENSURE_ERROR_CLEANUP(tree_create_cleanup, PointerGetDatum(&build->creation));
	write_index(build);
	PG_END_ENSURE_ERROR_CLEANUP(tree_create_cleanup, PointerGetDatum(&build->creation));

	if (build->census != NULL)
		tie_census_end(build->census, index);
	if (shmem_arena != NULL)
		limits_watch_memory();
	pfree(build);
	return result;
}

void
am_build_empty(Relation index)
{
	StoreMeta meta = describe_index(index, state_begin_build(index));

	store_write_init_fork(index, &meta);
}
