/*
 * caller.c
 *	  The ways in which callers in C drive a btree, one small function for each.
 *
 * Each is given an index on the columns (a int, b text COLLATE "C") of a table whose
 * first column is an integer ID, and reports the IDs that it finds.
 * test/t/081_callers.pl compares that with what it finds in a btree.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "tcop/tcopprot.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#if PG_VERSION_NUM >= 180000
#define NO_INSTRUMENTATION NULL,
#else
#define NO_INSTRUMENTATION
#endif

#define COLUMN_A 1
#define COLUMN_B 2

typedef struct Caller
{
	Relation heap;
	Relation index;
	TupleTableSlot *slot;
	IndexScanDesc scan;
	ScanKeyData keys[2];
	StringInfoData found;
	MemoryContext executor; /* the calling statement's */
	IndexInfo *info;
} Caller;

static void
open_caller(Caller *caller, Oid index)
{
	caller->index = index_open(index, RowExclusiveLock);
	caller->heap = table_open(caller->index->rd_index->indrelid, RowExclusiveLock);
	caller->slot = table_slot_create(caller->heap, NULL);
	caller->scan = NULL;
	initStringInfo(&caller->found);
}

static void
close_caller(Caller *caller)
{
	if (caller->scan != NULL)
		index_endscan(caller->scan);
	ExecDropSingleTupleTableSlot(caller->slot);
	table_close(caller->heap, NoLock);
	index_close(caller->index, NoLock);
}

static void
begin_under(Caller *caller, Snapshot snapshot, int nkeys)
{
	if (caller->scan != NULL)
		index_endscan(caller->scan);
	caller->scan = index_beginscan(caller->heap, caller->index, snapshot,
								   NO_INSTRUMENTATION nkeys, 0);
}

static void
rescan(Caller *caller, ScanKey keys)
{
	index_rescan(caller->scan, keys, caller->scan->numberOfKeys, NULL, 0);
}

static void
start(Caller *caller, int nkeys)
{
	begin_under(caller, GetActiveSnapshot(), nkeys);
	rescan(caller, caller->keys);
}

static void
note_id(Caller *caller, TupleTableSlot *row)
{
	bool isnull;

	appendStringInfo(&caller->found, "%d ", DatumGetInt32(slot_getattr(row, 1, &isnull)));
}

static bool
fetch_one(Caller *caller, ScanDirection direction)
{
	if (!index_getnext_slot(caller->scan, direction, caller->slot))
		return false;
	note_id(caller, caller->slot);
	return true;
}

static void
fetch_all(Caller *caller)
{
	while (fetch_one(caller, ForwardScanDirection))
		;
	appendStringInfoChar(&caller->found, '/');
}

static void
fetch_tids(Caller *caller)
{
	ItemPointer tid;

	while ((tid = index_getnext_tid(caller->scan, ForwardScanDirection)) != NULL)
		appendStringInfo(&caller->found, "%u ", ItemPointerGetOffsetNumber(tid));
}

static void
a_equals(ScanKey key, int value)
{
	ScanKeyInit(key, COLUMN_A, BTEqualStrategyNumber, F_INT4EQ, Int32GetDatum(value));
}

static void
b_from(ScanKey key, const char *value)
{
	ScanKeyInit(key, COLUMN_B, BTGreaterEqualStrategyNumber, F_TEXT_GE,
				CStringGetTextDatum(value));
}

static void
a_in(ScanKey key, int first, int second)
{
	Datum values[] = {Int32GetDatum(first), Int32GetDatum(second)};

	a_equals(key, 0);
	key->sk_flags = SK_SEARCHARRAY;
	key->sk_argument = PointerGetDatum(
		construct_array(values, 2, INT4OID, sizeof(int32), true, TYPALIGN_INT));
}

/* When keys are read */

static void
value_after_rescan(Caller *caller)
{
	a_equals(&caller->keys[0], 0);
	start(caller, 1);
	caller->scan->keyData[0].sk_argument = Int32GetDatum(2);
	fetch_all(caller);
}

static void
pointer_after_rescan(Caller *caller)
{
	a_equals(&caller->keys[0], 1);
	ScanKeyInit(&caller->keys[1], COLUMN_B, BTEqualStrategyNumber, F_TEXTEQ, (Datum) 0);
	start(caller, 2);
	caller->scan->keyData[1].sk_argument = CStringGetTextDatum("c");
	fetch_all(caller);
}

static void
bytes_at_one_address(Caller *caller)
{
	a_equals(&caller->keys[0], 1);
	b_from(&caller->keys[1], "a");
	start(caller, 2);
	for (const char *letter = "bbbdc"; *letter != '\0'; letter++)
	{
		rescan(caller, NULL);
		*VARDATA(DatumGetPointer(caller->keys[1].sk_argument)) = *letter;
		fetch_all(caller);
	}
}

/* btree's answer depends on the version. */
static void
array_after_rescan(Caller *caller)
{
	a_in(&caller->keys[0], 1, 3);
	start(caller, 1);
	a_in(&caller->scan->keyData[0], 2, 4);
	fetch_all(caller);
}

static void
value_after_first_fetch(Caller *caller)
{
	a_equals(&caller->keys[0], 1);
	start(caller, 1);
	fetch_one(caller, ForwardScanDirection);
	caller->scan->keyData[0].sk_argument = Int32GetDatum(2);
	fetch_all(caller);
}

/* So does this one. */
static void
fetch_after_last_row(Caller *caller)
{
	a_equals(&caller->keys[0], 1);
	start(caller, 1);
	fetch_all(caller);
	fetch_all(caller);
	caller->scan->keyData[0].sk_argument = Int32GetDatum(2);
	fetch_all(caller);
}

static void
no_keys(Caller *caller)
{
	start(caller, 0);
	fetch_all(caller);
}

static void
mark_before_first_fetch(Caller *caller)
{
	a_equals(&caller->keys[0], 0);
	start(caller, 1);
	index_markpos(caller->scan);
	caller->scan->keyData[0].sk_argument = Int32GetDatum(2);
	fetch_one(caller, ForwardScanDirection);
	index_restrpos(caller->scan);
	fetch_one(caller, ForwardScanDirection);
	index_markpos(caller->scan);
	fetch_all(caller);
	index_restrpos(caller->scan);
	fetch_all(caller);
}

static void
bitmap_value_after_rescan(Caller *caller)
{
	TIDBitmap *bitmap = tbm_create(1024 * 1024, NULL);

	caller->scan =
		index_beginscan_bitmap(caller->index, GetActiveSnapshot(), NO_INSTRUMENTATION 1);
	a_equals(&caller->keys[0], -1);
	rescan(caller, caller->keys);
	caller->scan->keyData[0].sk_argument = Int32GetDatum(2);
	appendStringInfo(&caller->found, "%d", (int) index_getbitmap(caller->scan, bitmap));
}

/* With an array or a skip, btree would keep what it allocates in this context. */
static void
first_fetch_in_brief_context(Caller *caller)
{
	MemoryContext brief =
		AllocSetContextCreate(CurrentMemoryContext, "brief", ALLOCSET_SMALL_SIZES);
	MemoryContext outer;

	a_equals(&caller->keys[0], 1);
	b_from(&caller->keys[1], "b");
	start(caller, 2);
	outer = MemoryContextSwitchTo(brief);
	fetch_one(caller, ForwardScanDirection);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(brief);
	fetch_all(caller);
}

/* What keys say */

/* SELECT DISTINCT a, by one key that is by turns IS NOT NULL, ">" and IS NULL. */
static void
skip_by_flags(Caller *caller)
{
	ScanKey key = &caller->keys[0];
	bool isnull;

	ScanKeyInit(key, COLUMN_A, BTGreaterStrategyNumber, F_INT4GT, (Datum) 0);
	key->sk_flags = SK_ISNULL | SK_SEARCHNOTNULL;
	start(caller, 1);
	while (fetch_one(caller, ForwardScanDirection))
	{
		key->sk_flags = 0;
		key->sk_argument = slot_getattr(caller->slot, 2, &isnull);
		rescan(caller, key);
	}
	key->sk_flags = SK_ISNULL | SK_SEARCHNULL;
	rescan(caller, key);
	fetch_one(caller, ForwardScanDirection);
}

static void
null_flags(Caller *caller)
{
	static const int flags[] = {SK_SEARCHNULL, SK_SEARCHNULL | SK_ISNULL,
								SK_SEARCHNOTNULL, SK_ISNULL, 0};

	a_equals(&caller->keys[0], 2);
	start(caller, 1);
	for (size_t i = 0; i < lengthof(flags); i++)
	{
		caller->keys[0].sk_flags = flags[i];
		rescan(caller, caller->keys);
		fetch_all(caller);
	}
}

static void
number_of_keys_changes(Caller *caller)
{
	ScanKeyInit(&caller->keys[0], COLUMN_A, BTLessStrategyNumber, F_INT4LT,
				Int32GetDatum(1));
	b_from(&caller->keys[1], "d");
	begin_under(caller, GetActiveSnapshot(), 2);
	for (const char *count = "1112221"; *count != '\0'; count++)
	{
		caller->scan->numberOfKeys = *count - '0';
		rescan(caller, caller->keys);
		fetch_all(caller);
	}
}

/* The low half of the argument is a key that the index has. */
static void
wider_type_without_subtype(Caller *caller)
{
	ScanKeyInit(&caller->keys[0], COLUMN_A, BTEqualStrategyNumber, F_INT48EQ,
				Int64GetDatum((INT64CONST(1) << 32) + 2));
	start(caller, 1);
	fetch_all(caller);
	caller->keys[0].sk_argument = Int64GetDatum(2);
	start(caller, 1);
	fetch_all(caller);
}

static void
function_of_other_strategy(Caller *caller)
{
	ScanKeyInit(&caller->keys[0], COLUMN_A, BTGreaterEqualStrategyNumber, F_INT4GT,
				Int32GetDatum(3));
	start(caller, 1);
	fetch_all(caller);

	a_equals(&caller->keys[0], 1);
	b_from(&caller->keys[1], "c");
	start(caller, 2);
	for (int round = 0; round < 4; round++)
	{
		fmgr_info(round < 3 ? F_TEXT_GE : F_TEXT_GT, &caller->keys[1].sk_func);
		rescan(caller, caller->keys);
		fetch_all(caller);
	}
}

static void
row_comparison(Caller *caller)
{
	for (int strategy = BTLessStrategyNumber; strategy <= BTMaxStrategyNumber; strategy++)
	{
		ScanKeyData members[2];

		if (strategy == BTEqualStrategyNumber)
			continue;
		ScanKeyInit(&members[0], COLUMN_A, strategy, F_BTINT4CMP, (Datum) 0);
		ScanKeyInit(&members[1], COLUMN_B, strategy, F_BTTEXTCMP,
					CStringGetTextDatum("c"));
		members[0].sk_flags = SK_ROW_MEMBER;
		members[1].sk_flags = SK_ROW_MEMBER | SK_ROW_END;
		caller->keys[0] = (ScanKeyData){.sk_flags = SK_ROW_HEADER,
										.sk_attno = COLUMN_A,
										.sk_strategy = strategy,
										.sk_argument = PointerGetDatum(members)};
		begin_under(caller, GetActiveSnapshot(), 1);
		for (int value = 1; value < 5; value++)
		{
			members[0].sk_argument = Int32GetDatum(value);
			members[1].sk_flags |= value == 4 ? SK_ISNULL : 0;
			rescan(caller, caller->keys);
			fetch_all(caller);
		}
	}
}

/* btree refuses these, or may read uninitialized memory. */

static void
no_rescan(Caller *caller)
{
	begin_under(caller, GetActiveSnapshot(), 2);

	/* index_getnext_slot() reads this, which only a rescan would have set. */
	caller->scan->xs_heap_continue = false;
	a_equals(&caller->scan->keyData[0], 1);
	b_from(&caller->scan->keyData[1], "d");
	fetch_all(caller);
}

static void
keys_out_of_order(Caller *caller)
{
	b_from(&caller->keys[0], "d");
	a_equals(&caller->keys[1], 1);
	start(caller, 2);
	fetch_all(caller);
}

static void
no_collation(Caller *caller)
{
	a_equals(&caller->keys[0], 1);
	b_from(&caller->keys[1], "d");
	caller->keys[1].sk_collation = InvalidOid;
	start(caller, 2);
	fetch_all(caller);
}

/* How rows are fetched */

static void
other_snapshots(Caller *caller)
{
	SnapshotData dirty;
	Snapshot snapshots[] = {&dirty, SnapshotSelf, SnapshotAny};

	InitDirtySnapshot(dirty);
	a_equals(&caller->keys[0], 2);
	for (size_t i = 0; i < lengthof(snapshots); i++)
	{
		begin_under(caller, snapshots[i], 1);
		rescan(caller, caller->keys);
		fetch_all(caller);
		rescan(caller, NULL);
		fetch_tids(caller);
	}
	index_endscan(caller->scan);
	caller->scan = NULL;
}

static void
index_tuples_beside_rows(Caller *caller)
{
	a_equals(&caller->keys[0], 2);
	start(caller, 1);
	fetch_all(caller);
	caller->scan->xs_want_itup = true;
	rescan(caller, NULL);
	while (fetch_one(caller, BackwardScanDirection))
	{
		bool isnull;
		Datum b = index_getattr(caller->scan->xs_itup, COLUMN_B,
								caller->scan->xs_itupdesc, &isnull);

		appendStringInfoString(&caller->found, isnull ? "null" : TextDatumGetCString(b));
	}
}

static void
systable_scan(Caller *caller)
{
	SysScanDesc scan;
	HeapTuple tuple;

	/* These keys name the table's columns. */
	a_equals(&caller->keys[0], 2);
	caller->keys[0].sk_attno = caller->index->rd_index->indkey.values[0];
	scan = systable_beginscan_ordered(caller->heap, caller->index, GetActiveSnapshot(), 1,
									  caller->keys);
	while ((tuple = systable_getnext_ordered(scan, BackwardScanDirection)) != NULL)
		appendStringInfo(&caller->found, "%u ",
						 ItemPointerGetOffsetNumber(&tuple->t_self));
	systable_endscan_ordered(scan);
}

static void
fetch_tids_without_heap(Caller *caller, Snapshot snapshot)
{
	caller->scan = index_beginscan_bitmap(caller->index, snapshot, NO_INSTRUMENTATION 1);
	a_equals(&caller->keys[0], 2);
	rescan(caller, caller->keys);
	fetch_tids(caller);
}

static void
no_heap(Caller *caller)
{
	fetch_tids_without_heap(caller, GetActiveSnapshot());
}

static void
no_heap_any_snapshot(Caller *caller)
{
	fetch_tids_without_heap(caller, SnapshotAny);
}

/* Inserts */

/* "heap" is what the index is told. */
static void
insert_row(Caller *caller, int id, Relation heap, IndexUniqueCheck check)
{
	Datum values[] = {Int32GetDatum(id), Int32GetDatum(id), CStringGetTextDatum("new")};
	bool isnull[] = {false, false, false};
	HeapTuple tuple = heap_form_tuple(RelationGetDescr(caller->heap), values, isnull);

	simple_heap_insert(caller->heap, tuple);
	index_insert(caller->index, values + 1, isnull + 1, &tuple->t_self, heap, check,
				 false, caller->info);
}

/* Insert as the calling statement itself would, so that entries may be held back. */
static void
pass_for_executor(Caller *caller)
{
	MemoryContext own = MemoryContextSwitchTo(caller->executor);

	caller->info = BuildIndexInfo(caller->index);
	MemoryContextSwitchTo(own);
}

/* A function may go on to rebuild the index, once it has closed it. */
static void
insert_and_rebuild(Caller *caller)
{
	Oid index = RelationGetRelid(caller->index);

	caller->info = BuildIndexInfo(caller->index);
	for (int id = 1; id <= 100; id++)
		insert_row(caller, id, caller->heap, UNIQUE_CHECK_NO);
	index_close(caller->index, NoLock);
	CommandCounterIncrement();
#if PG_VERSION_NUM >= 170000
	reindex_index(NULL, index, false, RELPERSISTENCE_PERMANENT, &(ReindexParams){0});
#else
	reindex_index(index, false, RELPERSISTENCE_PERMANENT, &(ReindexParams){0});
#endif
	caller->index = index_open(index, NoLock);
}

/* Enough for several pages. */
static void
insert_without_heap(Caller *caller)
{
	for (int id = 1; id <= 2000; id++)
		insert_row(caller, id, NULL, UNIQUE_CHECK_NO);
}

static void
check_of_plain_index(Caller *caller)
{
	insert_row(caller, -1, caller->heap, UNIQUE_CHECK_YES);
	insert_row(caller, -1, caller->heap, UNIQUE_CHECK_YES);
}

static void
scan_open_over_inserts(Caller *caller)
{
	pass_for_executor(caller);
	begin_under(caller, SnapshotSelf, 1);
	for (int id = 1; id <= 100; id++)
	{
		insert_row(caller, id, caller->heap, UNIQUE_CHECK_NO);
		a_equals(&caller->keys[0], id);
		rescan(caller, caller->keys);
		fetch_all(caller);
	}
}

static void
newer_snapshot_over_inserts(Caller *caller)
{
	pass_for_executor(caller);
	PushCopiedSnapshot(GetActiveSnapshot());
	begin_under(caller, GetActiveSnapshot(), 1);
	for (int id = 1; id <= 100; id++)
	{
		insert_row(caller, id, caller->heap, UNIQUE_CHECK_NO);
		CommandCounterIncrement();
		UpdateActiveSnapshotCommandId();
		a_equals(&caller->keys[0], id);
		rescan(caller, caller->keys);
		fetch_all(caller);
	}
	PopActiveSnapshot();
}

/* The planner */

static void
ask_whether_to_sort(Caller *caller)
{
	bool sorts = plan_cluster_use_sort(RelationGetRelid(caller->heap),
									   RelationGetRelid(caller->index));

	appendStringInfoString(&caller->found, sorts ? "sort" : "scan");
}

static QueryDesc *
start_query(const char *text)
{
	RawStmt *raw = linitial(pg_parse_query(text));
	Query *parsed =
		linitial(pg_analyze_and_rewrite_fixedparams(raw, text, NULL, 0, NULL));
	QueryDesc *query =
		CreateQueryDesc(pg_plan_query(parsed, text, 0, NULL), text, GetActiveSnapshot(),
						InvalidSnapshot, None_Receiver, NULL, NULL, 0);

	ExecutorStart(query, 0);
	return query;
}

/* A node above an index scan changes the first key that is on the second column. */
static void
steer_planned_scan(Caller *caller)
{
	QueryDesc *query =
		start_query(psprintf("SELECT id FROM %s WHERE (a, b) > (4, 'a') AND b > 'z'",
							 RelationGetRelationName(caller->heap)));
	ScanKey key;

	if (!IsA(query->planstate, IndexScanState))
		elog(ERROR, "the plan is not an index scan");
	key = ((IndexScanState *) query->planstate)->iss_ScanKeys;
	while (key->sk_attno != COLUMN_B)
		key++;
	key->sk_argument = CStringGetTextDatum("c");
	for (TupleTableSlot *row; row = ExecProcNode(query->planstate), !TupIsNull(row);)
		note_id(caller, row);
	ExecutorFinish(query);
	ExecutorEnd(query);
	FreeQueryDesc(query);
}

/* clang-format off */
#define HABIT(function) {#function, function}
/* clang-format on */

static const struct
{
	const char *name;
	void (*run)(Caller *caller);
} habits[] = {
	HABIT(value_after_rescan),
	HABIT(pointer_after_rescan),
	HABIT(bytes_at_one_address),
	HABIT(array_after_rescan),
	HABIT(value_after_first_fetch),
	HABIT(fetch_after_last_row),
	HABIT(no_keys),
	HABIT(mark_before_first_fetch),
	HABIT(bitmap_value_after_rescan),
	HABIT(first_fetch_in_brief_context),
	HABIT(skip_by_flags),
	HABIT(null_flags),
	HABIT(number_of_keys_changes),
	HABIT(wider_type_without_subtype),
	HABIT(function_of_other_strategy),
	HABIT(row_comparison),
	HABIT(no_rescan),
	HABIT(keys_out_of_order),
	HABIT(no_collation),
	HABIT(other_snapshots),
	HABIT(index_tuples_beside_rows),
	HABIT(systable_scan),
	HABIT(no_heap),
	HABIT(no_heap_any_snapshot),
	HABIT(insert_without_heap),
	HABIT(check_of_plain_index),
	HABIT(insert_and_rebuild),
	HABIT(scan_open_over_inserts),
	HABIT(newer_snapshot_over_inserts),
	HABIT(ask_whether_to_sort),
	HABIT(steer_planned_scan),
};

PG_FUNCTION_INFO_V1(neighbour_call);

Datum
neighbour_call(PG_FUNCTION_ARGS)
{
	const char *name = NameStr(*PG_GETARG_NAME(0));
	Caller caller = {.executor = fcinfo->flinfo->fn_mcxt};
	size_t i = 0;

	while (strcmp(habits[i].name, name) != 0)
	{
		if (++i == lengthof(habits))
			elog(ERROR, "there is no habit \"%s\"", name);
	}
	open_caller(&caller, PG_GETARG_OID(1));
	habits[i].run(&caller);
	close_caller(&caller);
	PG_RETURN_TEXT_P(cstring_to_text(caller.found.data));
}

PG_FUNCTION_INFO_V1(neighbour_describe_indexes);

/*
 * For the rest of the session, the planner sees indexes as it does those that an
 * extension has described to it: without any get_relation_info_hook.
 */
Datum
neighbour_describe_indexes(PG_FUNCTION_ARGS)
{
	get_relation_info_hook = NULL;
	PG_RETURN_VOID();
}
