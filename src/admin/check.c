/*
 * check.c
 *	  art_index_check(): the tree against the file, and the file against the heap.
 *
 * The check blocks neither writers nor VACUUM.  It takes a snapshot, then reads
 * the heap, the tree and the file in that order into one sort, so that the copies
 * of each entry meet.  A row that the snapshot sees must be in all three.  Any
 * other difference may be the work of VACUUM, and counts as a fault only if a
 * second look confirms it.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "storage/procarray.h"

#include "admin/access.h"
#include "am/insert_buffer.h"
#include "ddl/default_opclass.h"
#include "ddl/run_as_owner.h"
#include "key/ties.h"
#include "shmem/wait.h"
#include "store/sort.h"

PG_FUNCTION_INFO_V1(art_index_check);

typedef enum Source
{
	FROM_HEAP,
	FROM_TREE,
	FROM_FILE,
	FROM_HEAP_EXCLUSIVE, /* no other such row may have its key */
	SOURCES
} Source;

typedef struct Check
{
	Relation heap;
	Relation index;
	IndexState *state;
	IndexInfo *info;
	Snapshot snapshot;
	TreeHandle tree; /* none if it could not be read to its end */
	Stamp stamp;
	Spool *spool;

	KeyEntry entry; /* the one in hand */
	int copies[SOURCES];
	KeyEntry exclusive; /* the key of the latest such row */
} Check;

static _Noreturn void
report_fault(Check *check, const char *fault, const ItemPointerData *tid)
{
	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" is corrupted", RelationGetRelationName(check->index)),
			 tid == NULL
				 ? errdetail("The tree is malformed: %s.", fault)
				 : errdetail("The entry for row (%u,%u) %s.",
							 ItemPointerGetBlockNumberNoCheck(tid), tid->ip_posid, fault),
			 errhint("Please REINDEX it.")));
}

static void
collect_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive,
			void *argument)
{
	Check *check = argument;

	key_form_entry(check->state->schema, index, values, isnull, tid, &check->entry);
	spool_add(check->spool, (TreeKey){check->entry.bytes, check->entry.length},
			  key_must_be_unique(index, &check->entry) ? FROM_HEAP_EXCLUSIVE : FROM_HEAP);
}

static void
collect_heap(Check *check)
{
	TableScanDesc scan =
		table_beginscan_strat(check->heap, check->snapshot, 0, NULL, true, true);

	/* As a concurrent build does: visible rows only, and no waiting. */
	check->info->ii_Concurrent = true;
	check->info->ii_Unique = false;
	check->info->ii_ExclusionOps = NULL;
	table_index_build_scan(check->heap, check->index, check->info, true, false,
						   collect_row, check, scan);
}

static void
collect_tree_entry(TreeKey entry, void *check)
{
	spool_add(((Check *) check)->spool, entry, FROM_TREE);
}

static void
collect_tree(Check *check)
{
	TreeInspection inspection;

	if (!state_await_tree(check->state, check->index))
		return;
	check->tree = check->state->tree;
	check->stamp = tree_handle_stamp(&check->tree);

	if (tree_handle_inspect(&check->tree, &inspection) && inspection.fault != NULL)
		report_fault(check, inspection.fault, NULL);
	if (!tree_handle_visit(&check->tree, collect_tree_entry, check))
		check->tree = (TreeHandle){0};
}

static void
collect_file(Check *check)
{
	StoreReader reader;
	TreeKey entry;

	store_begin_read(&reader, check->index, &check->state->meta);
	while (store_read_entry(&reader, &entry))
		spool_add(check->spool, entry, FROM_FILE);
	store_end_read(&reader);
}

/* Judge an entry of the file that no visible row accounts for. */
static void
judge_unmatched(Check *check, ItemPointerData tid)
{
	ItemPointerData member = tid;
	HeapTupleData tuple;
	bool visible = false;
	bool vacant = true;

	if (ItemPointerGetBlockNumber(&tid) < RelationGetNumberOfBlocks(check->heap))
	{
		Buffer buffer = ReadBuffer(check->heap, ItemPointerGetBlockNumber(&tid));
		Page page = BufferGetPage(buffer);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		vacant = tid.ip_posid > PageGetMaxOffsetNumber(page) ||
				 !ItemIdIsUsed(PageGetItemId(page, tid.ip_posid));
		visible = !vacant && heap_hot_search_buffer(&member, check->heap, buffer,
													check->snapshot, &tuple, NULL, true);
		UnlockReleaseBuffer(buffer);
	}

	if (visible)
		report_fault(check, "does not match that row", &tid);
	if (vacant && stamp_holds(check->stamp))
		report_fault(check, "points to no row", &tid);
}

/* Might the statement that made a row still be holding its entry back from the file? */
static bool
is_being_inserted(Check *check, ItemPointerData tid)
{
	TransactionId inserter = InvalidTransactionId;
	Buffer buffer;
	Page page;

	if (ItemPointerGetBlockNumber(&tid) >= RelationGetNumberOfBlocks(check->heap))
		return false;
	buffer = ReadBuffer(check->heap, ItemPointerGetBlockNumber(&tid));
	page = BufferGetPage(buffer);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	if (tid.ip_posid <= PageGetMaxOffsetNumber(page) &&
		ItemIdIsNormal(PageGetItemId(page, tid.ip_posid)))
		inserter = HeapTupleHeaderGetXmin(
			(HeapTupleHeader) PageGetItem(page, PageGetItemId(page, tid.ip_posid)));
	UnlockReleaseBuffer(buffer);
	return TransactionIdIsNormal(inserter) && TransactionIdIsInProgress(inserter);
}

/* Is an entry in the tree and not in the file, at one moment? */
static bool
confirm_tree_only(Check *check, TreeKey entry, ItemPointerData tid)
{
	Stamp stamp = tree_handle_stamp(&check->tree);

	if (!tree_handle_contains(&check->tree, entry) || is_being_inserted(check, tid) ||
		store_contains(check->index, &check->state->meta, entry))
		return false;

	/* Replay removes from the file first: let it finish the record in hand. */
	if (RecoveryInProgress())
	{
		XLogRecPtr in_hand = GetCurrentReplayRecPtr(NULL);

		while (stamp_holds(stamp) && GetXLogReplayRecPtr(NULL) < in_hand)
			wait_nap(1);
	}
	return stamp_holds(stamp);
}

static void
judge_entry(Check *check)
{
	const int *copies = check->copies;
	TreeKey entry = {check->entry.bytes, check->entry.length};
	int key_length =
		entry_key_length(entry.bytes, entry.length, check->state->meta.has_payload);
	bool visible = copies[FROM_HEAP] + copies[FROM_HEAP_EXCLUSIVE] > 0;
	ItemPointerData tid;

	if (key_length < 1)
		report_fault(check, "an entry is too short", NULL);
	entry_read_tid(entry.bytes + key_length, &tid);

	if (visible && copies[FROM_FILE] == 0)
		report_fault(check, "is missing from the file", &tid);
	if (visible && copies[FROM_TREE] == 0 && check->tree.tree != NULL)
		report_fault(check, "is missing from the tree", &tid);
	if (copies[FROM_FILE] > 1 && (visible || stamp_holds(check->stamp)))
		report_fault(check, "is in the file more than once", &tid);
	if (copies[FROM_FILE] == 0 && confirm_tree_only(check, entry, tid))
		report_fault(check, "is in the tree but not in the file", &tid);
	if (copies[FROM_FILE] > 0 && !visible)
		judge_unmatched(check, tid);

	if (copies[FROM_HEAP_EXCLUSIVE] > 0)
	{
		if (check->exclusive.key_length == (uint32) key_length &&
			memcmp(check->exclusive.bytes, entry.bytes, key_length) == 0)
			report_fault(check, "repeats a key that must be unique", &tid);
		memcpy(check->exclusive.bytes, entry.bytes, key_length);
		check->exclusive.key_length = key_length;
	}
}

/* Confirm that the C library orders an entry after the one in hand, as its bytes say. */
static void
judge_order(Check *check, TreeKey next)
{
	const KeySchema *schema = check->state->schema;

	if (key_schema_first_levels(schema) != 0 &&
		!key_first_levels_hold(schema, (TreeKey){check->entry.bytes, check->entry.length},
							   next))
		ereport(
			ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" is not in the order of its collation",
					RelationGetRelationName(check->index)),
			 errdetail(
				 "The C library's strcoll() and strxfrm() disagree on two of its strings."),
			 errhint("Convert it with REINDEX (METHOD btree).")));
}

/*
 * An entry begins with its key and TID, so copies that are compressed otherwise meet too.
 */
static void
judge_entries(Check *check)
{
	const uint8 *record = spool_next(check->spool);

	check->entry.length = 0;
	while (record != NULL)
	{
		TreeKey entry = sort_record_entry(record);

		CHECK_FOR_INTERRUPTS();
		if (check->entry.length > 0)
			judge_order(check, entry);
		entry.bytes = memcpy(check->entry.bytes, entry.bytes, entry.length);
		check->entry.length = entry.length;
		memset(check->copies, 0, sizeof(check->copies));
		while (record != NULL && key_entries_match(check->state->schema, check->index,
												   sort_record_entry(record), entry))
		{
			check->copies[sort_record_tag(record)]++;
			record = spool_next(check->spool);
		}
		judge_entry(check);
	}
}

static void
run_check(Check *check)
{
	StoreMeta meta;

	insert_buffer_flush();
	default_opclass_check(check->index);
	store_read_meta(check->index, &meta);
	check->state = state_for_keys(check->index);
	check->info = BuildIndexInfo(check->index);

	/*
	 * An older snapshot could see rows that the build left out, or a row that
	 * another has deleted beside the one that we have given its key.
	 */
	check->snapshot = RegisterSnapshot(GetLatestSnapshot());
	check->spool = spool_create((Size) maintenance_work_mem * 1024);

	collect_heap(check);
	collect_tree(check);
	collect_file(check);
	spool_sort(check->spool);
	judge_entries(check);

	spool_free(check->spool);
	UnregisterSnapshot(check->snapshot);
}

Datum
art_index_check(PG_FUNCTION_ARGS)
{
	Check *check = palloc0(sizeof(Check));
	SavedUser saved;

	check->index = admin_open_for_user(PG_GETARG_OID(0));
	check->heap = table_open(check->index->rd_index->indrelid, AccessShareLock);

	/* The index's expressions are its owner's code, and run with only their rights. */
	saved = run_as_owner_begin(check->heap);
	run_check(check);
	run_as_owner_end(saved);

	relation_close(check->index, AccessShareLock);
	table_close(check->heap, AccessShareLock);
	pfree(check);
	PG_RETURN_VOID();
}
