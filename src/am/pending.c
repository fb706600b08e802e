/*
 * pending.c
 *	  Holding back a statement's entries, to add many at once.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "storage/ipc.h"
#include "utils/memutils.h"

#include "am/pending.h"
#include "am/unique.h"
#include "server/follow.h"
#include "server/key_lock.h"
#include "server/memory.h"

/* A statement's first entries are added at once, so that a small one pays nothing. */
#define IMMEDIATE_ENTRIES 32

#define PENDING_BYTES 2048

/* One index's entries, framed.  Each step can fail, and be taken up again later. */
struct Pending
{
	Pending *next;
	Oid index;
	TreeFile file;
	bool unchanged;

	/* For a unique index, the tree that has the entries already; else none. */
	TreeHandle tree;

	uint32 count;
	const char *end;
	const char *unfiled;   /* the first that is not in the file */
	const char *unchecked; /* the first that a new tree may still need checked */
	char frames[PENDING_BYTES];
};

bool pending_is_active;

static Pending *all;
static MemoryContext context;
static bool exit_is_guarded;

/* Advances when "all" is freed, so that an IndexState can tell that its own has been. */
static uint64 round_number = 1;
static uint32 entries_in_round;

/* The subtransaction whose inserts may be held back, or InvalidSubTransactionId. */
static SubTransactionId holder;

static void
empty(Pending *pending)
{
	pending->count = 0;
	pending->unchanged = false;
	pending->end = pending->unfiled = pending->unchecked = pending->frames;
}

static void
free_all(void)
{
	if (all != NULL)
		MemoryContextReset(context);
	all = NULL;
	resident_reserve_ring(false);
	round_number++;
	entries_in_round = 0;
}

/* The tree that showed this entry to rivals has gone, so one may have come since. */
static void
check_again(const AddTarget *target, const char *frame)
{
	TreeKey stored = {(const uint8 *) frame + FRAME_HEADER,
					  entry_whole_size(frame) - FRAME_HEADER};
	KeyEntry entry;
	bool checked;

	key_read_entry(target->state->schema, stored, &entry);
	checked = key_must_be_unique(target->index, &entry);
	if (checked)
	{
		unique_lock_key(target, &entry);
		(void) unique_check_key(target, &entry, UNIQUE_CHECK_YES, NULL, NULL);
	}
	add_to_tree(target, frame);
	if (checked)
		key_lock_release();
}

/* A tree that is dropped after the test below is replaced from a file that has them all.
 */
static void
flush(Pending *pending, const AddTarget *target)
{
	EntryRun run = {pending->unfiled, pending->end};

	while (run.next < run.end)
	{
		add_run_to_file(target, &run);
		pending->unfiled = run.next;
	}

	if (pending->tree.tree == NULL)
		add_run_to_tree(target, (EntryRun){pending->frames, pending->end});
	else if (!resident_is_current(&pending->tree))
	{
		for (; pending->unchecked < pending->end;
			 pending->unchecked += entry_whole_size(pending->unchecked))
			check_again(target, pending->unchecked);
	}
	empty(pending);
	server_watch_memory();
}

/* COPY has closed its indexes by the time it returns, but it still has the tables locked.
 */
void
pending_flush(void)
{
	for (Pending *pending = all; pending != NULL; pending = pending->next)
	{
		AddTarget target = {.unchanged = pending->unchanged};

		if (pending->count == 0)
			continue;
		target.index = index_open(pending->index, RowExclusiveLock);
		target.heap = table_open(target.index->rd_index->indrelid, NoLock);
		target.state = state_for_keys(target.index);
		flush(pending, &target);
		table_close(target.heap, NoLock);
		index_close(target.index, RowExclusiveLock);
	}
	free_all();
}

static void
discard_all(int code, Datum argument)
{
	RingWait wait = {0};

	server_leave_trees();
	for (Pending *pending = all; pending != NULL; pending = pending->next)
	{
		if (pending->unfiled < pending->end)
			follow_abort(&pending->tree, &pending->file,
						 (EntryRun){pending->unfiled, pending->end}, &wait);
	}
	free_all();
}

/*
 * A FATAL error unwinds nothing.  The callback must come before any that aborts the
 * transaction, or runs a statement, so it is added for each statement that holds entries.
 */
static void
guard_exit(void)
{
	if (!exit_is_guarded)
		before_shmem_exit(discard_all, (Datum) 0);
	exit_is_guarded = true;
}

/* This fails if another library has added a callback since.  Then ours stays, idle. */
static void
unguard_exit(void)
{
	MemoryContext caller = CurrentMemoryContext;

	exit_is_guarded = false;
	PG_TRY();
	{
		cancel_before_shmem_exit(discard_all, (Datum) 0);
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(caller);
		FlushErrorState();
	}
	PG_END_TRY();
}

static void
run_and_flush(void (*run)(void *argument), void *argument)
{
	PG_TRY();
	{
		run(argument);
		pending_flush();
	}
	PG_CATCH();
	{
		if (all != NULL)
			discard_all(0, (Datum) 0);
		PG_RE_THROW();
	}
	PG_END_TRY();
}

/*
 * If a function catches an error from the first flush, the entries are still the
 * enclosing statement's to add.
 */
void
pending_run(void (*run)(void *argument), void *argument, bool may_hold)
{
	SubTransactionId outer_holder = holder;
	bool outer_active = pending_is_active;

	may_hold = may_hold && server_arena != NULL && !IsolationIsSerializable();
	pending_flush();

	/* A statement that failed has left its callback. */
	if (exit_is_guarded)
		unguard_exit();

	holder = may_hold ? GetCurrentSubTransactionId() : InvalidSubTransactionId;
	pending_is_active = outer_active || may_hold;
	PG_TRY();
	{
		if (may_hold)
			run_and_flush(run, argument);
		else
			run(argument);
	}
	PG_FINALLY();
	{
		holder = outer_holder;
		pending_is_active = outer_active;
	}
	PG_END_TRY();
	if (exit_is_guarded)
		unguard_exit();
}

static Pending *
create(const AddTarget *target)
{
	Pending *pending;

	if (context == NULL)
		context = AllocSetContextCreate(TopMemoryContext, "art_index pending entries",
										ALLOCSET_DEFAULT_SIZES);
	guard_exit();
	pending = MemoryContextAlloc(context, sizeof(Pending));
	pending->next = all;
	pending->index = RelationGetRelid(target->index);
	pending->file = target->state->file;
	pending->tree = (TreeHandle){0};
	empty(pending);
	all = pending;
	if (target->index->rd_index->indisunique)
		resident_reserve_ring(true);

	target->state->pending = pending;
	target->state->pending_round = round_number;
	return pending;
}

/*
 * Other backends look for uncommitted rows in the index of an exclusion constraint or a
 * deferrable key.  A standby that runs version 1.0, and so reads only format 1, expects
 * one entry in a WAL record.
 */
static inline bool
may_hold_back(const AddTarget *target, const KeyEntry *entry, IndexUniqueCheck check)
{
	return holder != InvalidSubTransactionId && ++entries_in_round > IMMEDIATE_ENTRIES &&
		   check == (target->index->rd_index->indisunique ? UNIQUE_CHECK_YES
														  : UNIQUE_CHECK_NO) &&
		   !target->index->rd_index->indisexclusion && target->state->meta.version > 1 &&
		   entry->length <= PENDING_BYTES / 4 && holder == GetCurrentSubTransactionId();
}

Pending *
pending_make_room(const AddTarget *target, const KeyEntry *entry, IndexUniqueCheck check)
{
	IndexState *state = target->state;
	Pending *pending;

	if (!may_hold_back(target, entry, check))
		return NULL;
	pending = state->pending_round == round_number ? state->pending : create(target);

	/* A flush that failed part of the way is finished before anything is added. */
	if (pending->count == FOLLOW_BATCH_ENTRIES || pending->unfiled > pending->frames ||
		pending->end + FRAME_HEADER + entry->length > pending->frames + PENDING_BYTES)
		flush(pending, target);
	return pending;
}

/* All of a unique index's batch must be in one tree.  False if there is none. */
static inline bool
choose_tree(Pending *pending, const AddTarget *target)
{
	if (pending->count > 0)
		return true;
	if (!resident_is_current(&target->state->tree))
		return false;
	pending->tree = target->state->tree;
	resident_touch(&pending->tree);
	return true;
}

/* Show the entry to rivals. */
static bool
add_unique_to_tree(Pending *pending, const AddTarget *target, TreeKey entry)
{
	ChangeResult result;

	if (!choose_tree(pending, target))
		return false;
	while ((result = resident_insert(&pending->tree, entry)) == CHANGE_STALLED)
		resident_await_ring();
	if (unlikely(result != CHANGE_DONE))
		add_check_result(target, result);
	return result == CHANGE_DONE;
}

static inline void
hold_back(Pending *pending, const AddTarget *target, TreeKey entry)
{
	pending->end +=
		entry_put_whole(pending->frames + (pending->end - pending->frames), entry);
	pending->count++;
	pending->unchanged |= target->unchanged;
}

bool
pending_add(Pending *pending, const AddTarget *target, TreeKey entry)
{
	if (target->index->rd_index->indisunique &&
		!add_unique_to_tree(pending, target, entry))
		return false;
	hold_back(pending, target, entry);
	return true;
}

bool
pending_add_new_key(Pending *pending, const AddTarget *target, TreeKey entry,
					uint32 key_length)
{
	if (!choose_tree(pending, target) ||
		!resident_insert_new_key(&pending->tree, entry, key_length))
		return false;
	hold_back(pending, target, entry);
	return true;
}
