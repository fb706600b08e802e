/*
 * unique.c
 *	  Checking that no other row has a key.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"

#include "am/scanpos.h"
#include "am/serializable.h"
#include "am/unique.h"
#include "lock/key_lock.h"

/* Another row with the same key, which is or may become live. */
typedef struct Conflict
{
	TransactionId deciding_xid; /* the one to wait for, or invalid if it is live */
	uint32 speculative_token;
} Conflict;

typedef struct Insertion
{
	Relation heap;
	Relation index;
	IndexState *state;
	const KeyEntry *entry;
	ItemPointerData tid;
} Insertion;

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
entry_conflicts(Insertion *insertion, ScanPos *pos, TreeKey entry, Conflict *conflict)
{
	SnapshotData dirty;
	ItemPointerData tid;
	bool all_dead = false;

	scanpos_entry_tid(pos, entry, &tid);
	if (ItemPointerEquals(&tid, &insertion->tid))
		return false;

	InitDirtySnapshot(dirty);
	if (!chain_is_visible(insertion->heap, tid, &dirty, &all_dead))
	{
		if (all_dead)
			scanpos_kill(pos, entry);
		return false;
	}
	conflict->deciding_xid = TransactionIdIsValid(dirty.xmin) ? dirty.xmin : dirty.xmax;
	conflict->speculative_token = dirty.speculativeToken;
	return scanpos_confirm(pos, entry);
}

/* The caller holds the key's lock. */
static bool
find_conflict(Insertion *insertion, Conflict *conflict)
{
	TreeKey key = {insertion->entry->bytes, insertion->entry->key_length};
	TreeRange range = {{key.bytes, key.length, false}, {key.bytes, key.length, true}};
	KeySearch search = {.ranges = &range, .nranges = 1, .prefixes = &key, .exact = true};
	ScanPos pos;
	bool found = false;

	ART_ASSERT(key_lock_is_held());
	scanpos_init(&pos, insertion->index, insertion->state, NULL, CurrentMemoryContext);
	scanpos_rewind(&pos, &search, false);
	while (!found && scanpos_fill(&pos))
	{
		STOP_POINT("unique_after_batch");
		for (uint32 i = 0; i < pos.batch.count && !found; i++)
			found = entry_conflicts(insertion, &pos, tree_batch_entry(&pos.batch, i),
									conflict);
	}
	scanpos_free(&pos);
	return found;
}

static void
report_duplicate(Insertion *insertion, Datum *values, bool *isnull)
{
	const char *name = RelationGetRelationName(insertion->index);
	const KeyEntry *entry = insertion->entry;
	Datum decoded[INDEX_MAX_KEYS];
	bool decoded_null[INDEX_MAX_KEYS];
	char *key;

	/* A failure to serialize is the truer error, and the one worth a retry. */
	if (IsolationIsSerializable())
		serializable_check_entry(insertion->index, entry);

	if (values == NULL)
	{
		KeyDecoder *decoder =
			key_decoder_create(insertion->state->schema, insertion->index);

		values = decoded;
		isnull = decoded_null;
		index_deform_tuple(key_decode_entry(decoder, entry->bytes, entry->length),
						   RelationGetDescr(insertion->index), values, isnull);
	}
	key = BuildIndexValueDescription(insertion->index, values, isnull);
	ereport(ERROR, (errcode(ERRCODE_UNIQUE_VIOLATION),
					errmsg("duplicate key value violates unique constraint \"%s\"", name),
					key != NULL ? errdetail("Key %s already exists.", key) : 0,
					errtableconstraint(insertion->heap, name)));
}

void
unique_lock_key(const AddTarget *target, const KeyEntry *entry)
{
	/* Wait for a load now, rather than with the lock held. */
	(void) state_await_tree(target->state, target->index);

	key_lock_acquire(target->index, (TreeKey){entry->bytes, entry->key_length});
}

bool
unique_check_key(const AddTarget *target, const KeyEntry *entry, IndexUniqueCheck check,
				 Datum *values, bool *isnull)
{
	Insertion insertion = {target->heap, target->index, target->state, entry, {{0}, 0}};
	Conflict conflict;

	entry_read_tid(entry->bytes + entry->key_length, &insertion.tid);
	while (find_conflict(&insertion, &conflict))
	{
		/* With a partial check, the executor sorts out a conflict later. */
		if (check == UNIQUE_CHECK_PARTIAL)
			return false;

		/* A concurrent build can bring us a row that has since died. */
		if (!TransactionIdIsValid(conflict.deciding_xid) &&
			!chain_is_visible(target->heap, insertion.tid, SnapshotSelf, NULL))
			return false;

		key_lock_release();
		if (!TransactionIdIsValid(conflict.deciding_xid))
			report_duplicate(&insertion, values, isnull);
		else if (conflict.speculative_token != 0)
			SpeculativeInsertionWait(conflict.deciding_xid, conflict.speculative_token);
		else
			XactLockTableWait(conflict.deciding_xid, target->heap, &insertion.tid,
							  XLTW_InsertIndex);
		unique_lock_key(target, entry);
	}
	return true;
}
