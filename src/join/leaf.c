/*
 * leaf.c
 *	  One table on a batched join's inner side: the rows that match each key.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/sysattr.h"
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/predicate.h"

#include "join/leaf.h"

/* Included columns come first here, as a key column may store a name as another type. */
static AttrNumber
index_column_of(Relation index, AttrNumber heap_column)
{
	for (int i = IndexRelationGetNumberOfAttributes(index) - 1; i >= 0; i--)
	{
		if (index->rd_index->indkey.values[i] == heap_column)
			return (AttrNumber) (i + 1);
	}
	elog(ERROR, "index \"%s\" lacks column %d", RelationGetRelationName(index),
		 heap_column);
}

static void
map_columns(JoinLeaf *leaf, const JoinPlan *plan)
{
	leaf->ncolumns = plan->ncolumns_read;
	leaf->columns = palloc0(sizeof(AttrNumber) * leaf->ncolumns);
	leaf->last_column = 0;
	for (int i = 0; i < leaf->ncolumns; i++)
	{
		AttrNumber column =
			join_plan_leaf_column(plan, RelationGetRelid(leaf->heap),
								  (AttrNumber) list_nth_int(plan->columns, i));

		if (leaf->index_only)
			column = index_column_of(leaf->index, column);
		leaf->columns[i] = column;
		leaf->last_column = Max(leaf->last_column, column);
	}
}

JoinTable
join_table_open(const JoinPlan *plan, int number, EState *estate, int flags)
{
	Index relid = join_plan_relid(plan, plan->leaves, number);
	JoinTable table = {ExecOpenScanRelation(estate, relid, flags), NULL};

	if (!(flags & EXEC_FLAG_EXPLAIN_ONLY))
		table.index = index_open(list_nth_oid(plan->indexes, number),
								 exec_rt_fetch(relid, estate)->rellockmode);
	return table;
}

/* The executor closes the heap, and the locks last until the transaction ends. */
void
join_table_close(JoinTable table)
{
	if (table.index != NULL)
		index_close(table.index, NoLock);
}

JoinLeaf *
join_leaf_begin(const JoinPlan *plan, int number, JoinTable table, PlanState *join)
{
	EState *estate = join->state;
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);
	JoinLeaf *leaf = palloc(sizeof(JoinLeaf));

	leaf->heap = table.heap;
	leaf->index = table.index;
	leaf->index_only = list_nth_int(plan->index_only, number);
	leaf->first_only =
		plan->single_match && plan->join_clauses == NIL && plan->inner_clauses == NIL;
	leaf->heap_fetches = 0;
	leaf->key = 0;
	leaf->map_buffer = InvalidBuffer;
	map_columns(leaf, plan);
	leaf->bounds = join_bounds_create(plan, join, leaf->index);
	probe_init(&leaf->probe, leaf->index, estate->es_snapshot, leaf->bounds != NULL,
			   leaf->bounds != NULL ? join_bounds_filter(leaf->bounds) : NULL);
	heap_fetch_init(&leaf->fetch, leaf->heap, estate->es_snapshot);

	leaf->slot = NULL;
	leaf->decoder = NULL;
	if (leaf->ncolumns > 0 && leaf->index_only)
		leaf->decoder = key_decoder_create(leaf->probe.pos.state->schema, leaf->index);
	else if (leaf->ncolumns > 0)
		leaf->slot = ExecInitExtraTupleSlot(estate, RelationGetDescr(leaf->heap),
											&TTSOpsHeapTuple);
	MemoryContextSwitchTo(caller);
	return leaf;
}

void
join_leaf_release(JoinLeaf *leaf)
{
	heap_fetch_release(&leaf->fetch);
	if (BufferIsValid(leaf->map_buffer))
		ReleaseBuffer(leaf->map_buffer);
	leaf->map_buffer = InvalidBuffer;
}

void
join_leaf_end(JoinLeaf *leaf)
{
	join_leaf_release(leaf);
	probe_free(&leaf->probe);
}

void
join_leaf_start(JoinLeaf *leaf, int key)
{
	leaf->run = probe_start(&leaf->probe, key);
	if (leaf->run.fresh || key <= leaf->key)
		leaf->prepared = 0;
	leaf->key = key;
}

static inline ItemPointerData
tid_of(const JoinLeaf *leaf, uint32 number)
{
	const ScanPos *pos = &leaf->probe.pos;
	ItemPointerData tid;

	scanpos_entry_tid(pos, tree_batch_entry(&pos->batch, number), &tid);
	return tid;
}

static inline JoinEntry *
entry_of(JoinLeaf *leaf, uint32 number)
{
	return &leaf->entries[number % lengthof(leaf->entries)];
}

/* Ask the visibility map about an entry.  Returns whether the heap must be visited. */
static inline bool
prepare_entry(JoinLeaf *leaf, uint32 number, ItemPointerData tid)
{
	JoinEntry *entry = entry_of(leaf, number);

	entry->hint = InvalidBuffer;
	entry->all_visible =
		leaf->index_only &&
		VM_ALL_VISIBLE(leaf->heap, ItemPointerGetBlockNumber(&tid), &leaf->map_buffer);
	return !entry->all_visible;
}

/* Prepare the entries from the next on, and prefetch the rows that are likely wanted. */
static void
prepare_window(JoinLeaf *leaf)
{
	const Probe *probe = &leaf->probe;
	uint32 end = probe->singly ? leaf->run.end : probe->starts[probe->end];
	uint32 number = leaf->run.next;
	int key = leaf->key;
	ItemPointerData tids[HEAP_FETCH_WINDOW];
	Buffer hints[HEAP_FETCH_WINDOW];
	uint32 numbers[HEAP_FETCH_WINDOW];
	int count = 0;

	end = Min(end, number + (uint32) lengthof(leaf->entries));
	for (; number < end && count < HEAP_FETCH_WINDOW; number++)
	{
		bool leads = number == leaf->run.next;

		while (!probe->singly && probe->starts[key + 1] <= number)
			leads |= probe->starts[++key] == number;
		if (!leads && leaf->first_only)
		{
			*entry_of(leaf, number) = (JoinEntry){false, InvalidBuffer};
			continue;
		}
		tids[count] = tid_of(leaf, number);
		numbers[count] = number;
		count += prepare_entry(leaf, number, tids[count]);
	}
	leaf->prepared = number;

	if (count > 0)
		heap_fetch_prefetch(&leaf->fetch, tids, count, hints);
	for (int i = 0; i < count; i++)
		entry_of(leaf, numbers[i])->hint = hints[i];
}

/*
 * Take the predicate lock that stands for a visit to an all-visible page.  A writer that
 * has changed the page since we asked the map found no lock, so we must ask again; and if
 * the bit has gone, find the conflict in the row itself.
 */
static pg_noinline bool
lock_all_visible_page(JoinLeaf *leaf, uint32 number)
{
	ItemPointerData tid = tid_of(leaf, number);
	BlockNumber block = ItemPointerGetBlockNumber(&tid);

	PredicateLockPage(leaf->heap, block, leaf->fetch.snapshot);
	return VM_ALL_VISIBLE(leaf->heap, block, &leaf->map_buffer);
}

/*
 * A page becomes all-visible only after its dead rows have left the index.  So if the
 * stamp still holds once we have seen the bit, this row was not one of them.  Any other
 * row is looked at: a new one in a reused slot is too new for the snapshot.
 */
static inline bool
is_visible(JoinLeaf *leaf, uint32 number, HeapTuple *row)
{
	ScanPos *pos = &leaf->probe.pos;
	bool all_dead = false;

	if (entry_of(leaf, number)->all_visible &&
		(likely(!IsolationIsSerializable()) || lock_all_visible_page(leaf, number)) &&
		stamp_holds(pos->stamp))
		return true;

	leaf->heap_fetches++;
	*row = heap_fetch_row(&leaf->fetch, tid_of(leaf, number),
						  entry_of(leaf, number)->hint, &all_dead);
	if (*row != NULL)
		pgstat_count_heap_fetch(leaf->index);
	else if (all_dead && !TransactionStartedDuringRecovery())
		scanpos_kill(pos, tree_batch_entry(&pos->batch, number));
	return *row != NULL;
}

static inline void
read_heap_columns(JoinLeaf *leaf, HeapTuple row, Datum *values, bool *isnull)
{
	TupleTableSlot *slot = ExecStoreHeapTuple(row, leaf->slot, false);

	slot_getsomeattrs(slot, leaf->last_column);
	for (int i = 0; i < leaf->ncolumns; i++)
	{
		AttrNumber column = leaf->columns[i];

		isnull[i] = column > 0 && slot->tts_isnull[column - 1];
		if (likely(column > 0))
			values[i] = slot->tts_values[column - 1];
		else if (column == SelfItemPointerAttributeNumber)
			values[i] = PointerGetDatum(&row->t_self);
		else
			values[i] = ObjectIdGetDatum(RelationGetRelid(leaf->heap));
	}
}

static inline void
read_index_columns(JoinLeaf *leaf, uint32 number, Datum *values, bool *isnull)
{
	TreeKey entry = tree_batch_entry(&leaf->probe.pos.batch, number);
	IndexTuple tuple = key_decode_entry(leaf->decoder, entry.bytes, entry.length);
	Datum all_values[INDEX_MAX_KEYS];
	bool all_nulls[INDEX_MAX_KEYS];

	index_deform_tuple(tuple, RelationGetDescr(leaf->index), all_values, all_nulls);
	for (int i = 0; i < leaf->ncolumns; i++)
	{
		AttrNumber column = leaf->columns[i];

		values[i] = all_values[column - 1];
		isnull[i] = all_nulls[column - 1];
	}
}

bool
join_leaf_next(JoinLeaf *leaf, Datum *values, bool *isnull)
{
	for (;;)
	{
		HeapTuple row = NULL;
		uint32 number;

		if (leaf->run.next == leaf->run.end)
		{
			if (!leaf->probe.singly || !probe_continue(&leaf->probe, &leaf->run))
				return false;
			leaf->prepared = 0;
		}
		if (leaf->run.next >= leaf->prepared)
			prepare_window(leaf);

		number = leaf->run.next++;
		pgstat_count_index_tuples(leaf->index, 1);
		if (!is_visible(leaf, number, &row))
			continue;
		if (leaf->decoder != NULL)
			read_index_columns(leaf, number, values, isnull);
		else if (leaf->slot != NULL)
			read_heap_columns(leaf, row, values, isnull);
		return true;
	}
}
