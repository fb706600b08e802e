/*
 * insert.c
 *	  Inserting an entry: into the file first, then into the tree.
 *
 * If the second step fails, the transaction aborts, and the entry that it leaves
 * in the file is one that no snapshot sees and that VACUUM will remove.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"

#include "am/cursor.h"
#include "am/insert.h"
#include "am/serializable.h"
#include "am/sweep.h"
#include "server/key_lock.h"
#include "server/memory.h"

typedef struct Insertion
{
	Relation heap;
	Relation index;
	IndexState *state;
	ItemPointer tid;
	bool unchanged; /* the row is a new version of one with the same key */
	KeyEntry entry;
} Insertion;

/* Another row with the same key, which is or may become live. */
typedef struct Rival
{
	TransactionId deciding_xid; /* the one to wait for, or invalid if it is live */
	uint32 speculative_token;
} Rival;

static inline ChangeResult
add_to_tree(IndexState *state, Relation index, TreeKey entry)
{
	ChangeResult result = CHANGE_TREE_GONE;

	if (state_find_tree(state, index) == RESIDENT_READY)
	{
		resident_touch(&state->tree);
		result = resident_insert(&state->tree, entry);
	}
	return result == CHANGE_TREE_GONE ? resident_follow_append(&state->file, entry)
									  : result;
}

/*
 * Add the entry to the file and then to the tree.  For a unique key, the caller holds
 * the key's lock, so that no rival's check can come between the two.
 */
static void
add_entry(Insertion *insertion)
{
	IndexState *state = insertion->state;
	TreeKey entry = {insertion->entry.bytes, insertion->entry.length};
	ChangeResult result;

	if (unlikely(
			!store_append(insertion->index, &state->meta, &state->target, entry, false)))
	{
		sweep_for_room(insertion->heap, insertion->index, state,
					   FRAME_HEADER + entry.length, insertion->unchanged);
		(void) store_append(insertion->index, &state->meta, &state->target, entry, true);
	}
	STOP_POINT("insert_before_tree");

	if (server_arena == NULL)
		return;

	/* The tree may hold only what the file holds. */
	ART_ASSERT(store_target_contains(insertion->index, &state->target, entry));
	while ((result = add_to_tree(state, insertion->index, entry)) == CHANGE_STALLED)
		resident_await_ring();

	if (result == CHANGE_NO_MEMORY)
		server_report_full(insertion->index);
	if (result == CHANGE_BAD_ENTRY)
		store_report_damage(insertion->index, state->target.block,
							"One of its entries conflicts with a malformed one.");
}

/* table_index_fetch_tuple_check(), without making a slot. */
static bool
chain_is_visible(Relation heap, ItemPointerData tid, Snapshot snapshot, bool *all_dead)
{
	Buffer buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(&tid));
	HeapTupleData tuple;
	bool visible;

	heap_page_prune_opt(heap, buffer);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	visible =
		heap_hot_search_buffer(&tid, heap, buffer, snapshot, &tuple, all_dead, true);
	UnlockReleaseBuffer(buffer);
	return visible;
}

/*
 * The key's lock keeps other entries of this key from being added.  So an entry
 * that is still there after our visit to the heap was there throughout, and the
 * row that we saw was its own, not a stranger in a reused slot.
 */
static bool
entry_is_rival(Insertion *insertion, Cursor *cursor, TreeKey entry, Rival *rival)
{
	SnapshotData dirty;
	ItemPointerData tid;
	bool all_dead = false;

	cursor_entry_tid(cursor, entry, &tid);
	if (ItemPointerEquals(&tid, insertion->tid))
		return false;

	InitDirtySnapshot(dirty);
	if (!chain_is_visible(insertion->heap, tid, &dirty, &all_dead))
	{
		if (all_dead)
			cursor_kill(cursor, entry);
		return false;
	}
	rival->deciding_xid = TransactionIdIsValid(dirty.xmin) ? dirty.xmin : dirty.xmax;
	rival->speculative_token = dirty.speculativeToken;
	return cursor_confirm(cursor, entry);
}

/* The caller holds the key's lock. */
static bool
find_rival(Insertion *insertion, Rival *rival)
{
	TreeKey key = {insertion->entry.bytes, insertion->entry.key_length};
	TreeRange range = {{key.bytes, key.length, false}, {key.bytes, key.length, true}};
	KeyPlan plan = {.ranges = &range, .nranges = 1, .prefixes = &key, .exact = true};
	Cursor cursor;
	bool found = false;

	ART_ASSERT(key_lock_is_held());
	cursor_init(&cursor, insertion->index, insertion->state, NULL);
	cursor_rewind(&cursor, &plan, false);
	while (!found && cursor_fill(&cursor))
	{
		STOP_POINT("unique_after_batch");
		for (uint32 i = 0; i < cursor.batch.count && !found; i++)
			found = entry_is_rival(insertion, &cursor, tree_batch_entry(&cursor.batch, i),
								   rival);
	}
	cursor_free(&cursor);
	return found;
}

static void
report_duplicate(Insertion *insertion, Datum *values, bool *isnull)
{
	const char *name = RelationGetRelationName(insertion->index);
	char *key;

	/* A failure to serialize is the truer error, and the one worth a retry. */
	if (IsolationIsSerializable())
		serializable_check_entry(insertion->index, &insertion->entry);

	key = BuildIndexValueDescription(insertion->index, values, isnull);
	ereport(ERROR, (errcode(ERRCODE_UNIQUE_VIOLATION),
					errmsg("duplicate key value violates unique constraint \"%s\"", name),
					key != NULL ? errdetail("Key %s already exists.", key) : 0,
					errtableconstraint(insertion->heap, name)));
}

/* Returns whether the entry is known to be the only one of its key. */
static bool
add_unique_entry(Insertion *insertion, IndexUniqueCheck check, Datum *values,
				 bool *isnull)
{
	TreeKey key = {insertion->entry.bytes, insertion->entry.key_length};
	Rival rival;
	bool alone;

	for (;;)
	{
		/* Wait for a load now, rather than with the lock held. */
		(void) state_await_tree(insertion->state, insertion->index);

		key_lock_acquire(insertion->index, key);
		alone = !find_rival(insertion, &rival);

		/* With a partial check, the executor sorts out a conflict later. */
		if (alone || check == UNIQUE_CHECK_PARTIAL)
			break;

		/* A concurrent build can bring us a row that has since died. */
		if (!TransactionIdIsValid(rival.deciding_xid) &&
			!chain_is_visible(insertion->heap, *insertion->tid, SnapshotSelf, NULL))
			break;

		key_lock_release();
		if (!TransactionIdIsValid(rival.deciding_xid))
			report_duplicate(insertion, values, isnull);
		else if (rival.speculative_token != 0)
			SpeculativeInsertionWait(rival.deciding_xid, rival.speculative_token);
		else
			XactLockTableWait(rival.deciding_xid, insertion->heap, insertion->tid,
							  XLTW_InsertIndex);
	}

	STOP_POINT("insert_after_check");
	if (check != UNIQUE_CHECK_EXISTING)
		add_entry(insertion);
	key_lock_release();
	return alone;
}

bool
am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
		  IndexUniqueCheck check, bool unchanged, IndexInfo *info)
{
	Insertion insertion;
	bool alone = true;

	insertion.heap = heap;
	insertion.index = index;
	insertion.state = state_for_keys(index);
	insertion.tid = tid;
	insertion.unchanged = unchanged;
	key_form_entry(insertion.state->schema, index, values, isnull, tid, &insertion.entry);

	if (check == UNIQUE_CHECK_NO || !key_must_be_unique(index, &insertion.entry))
		add_entry(&insertion);
	else
		alone = add_unique_entry(&insertion, check, values, isnull);

	if (IsolationIsSerializable())
		serializable_check_entry(index, &insertion.entry);
	if (server_arena != NULL)
		server_watch_memory();
	return alone;
}
