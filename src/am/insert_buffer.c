/*
 * insert_buffer.c
 *	  Holding back a statement's entries, to add many at once.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"

#include "am/insert_buffer.h"
#include "am/unique.h"
#include "lock/key_lock.h"
#include "registry/tree_apply.h"
#include "shmem/limits.h"

/* A statement's first entries are added at once, so that a small one pays nothing. */
#define IMMEDIATE_ENTRIES 32

#define BUFFER_BYTES 2048

/*
 * One index's entries, framed.  Each step can fail, and be taken up again later.
 *
 * The index and its table are open and locked on this batch's own account, because the
 * statement may close them first, as COPY does.  The lock keeps other sessions from
 * giving the index a new file, and the references make this session's DDL refuse to.
 */
struct InsertBuffer
{
	InsertBuffer *next;
	Relation heap;
	Relation index;
	ResourceOwner owner; /* of both references, and both locks */
	TreeFile file;
	bool unchanged; /* some entry came with aminsert's indexUnchanged */

	/* For a unique index, the tree that has the entries already; else none. */
	TreeHandle tree;

	uint32 count;
	const char *end;
	const char *unfiled;   /* the first that is not in the file */
	const char *unchecked; /* the first that a new tree may still need checked */
	char frames[BUFFER_BYTES];
};

bool insert_buffer_is_active;

static InsertBuffer *all;
static MemoryContext context;
static bool exit_callback_is_set;

/* Advances when "all" is freed, so that an IndexState can tell that its own has been. */
static uint64 round_number = 1;
static uint32 entries_in_round;

/* No row whose entry is held back is of an earlier command. */
static CommandId earliest_command = InvalidCommandId;

/* The statement that is running. */
typedef struct Holder
{
	SubTransactionId subtransaction; /* invalid unless it may hold entries back */
	ResourceOwner owner;			 /* outlives the statement */
	MemoryContext executor;			 /* see insert_buffer_run() */
} Holder;

static Holder holder;

static void
empty(InsertBuffer *pending)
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
	ring_reserve(false);
	round_number++;
	entries_in_round = 0;
	earliest_command = InvalidCommandId;
}

/* The tree that had this entry has gone, so another insert may have taken its key. */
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

/*
 * Write the entries to the file, and then see that the tree has them.  A unique index's
 * tree does already, unless it has been replaced.  One that is dropped after that test is
 * replaced from a file that has them all.
 */
static void
flush(InsertBuffer *pending, const AddTarget *target)
{
	EntryRun run = {pending->unfiled, pending->end};

	STOP_POINT("insert_buffer_before_flush");
	while (run.next < run.end)
	{
		add_run_to_file(target, &run);
		pending->unfiled = run.next;
	}

	if (pending->tree.tree == NULL)
		add_run_to_tree(target, (EntryRun){pending->frames, pending->end});
	else if (!tree_handle_is_current(&pending->tree))
	{
		for (; pending->unchecked < pending->end;
			 pending->unchecked += entry_whole_size(pending->unchecked))
			check_again(target, pending->unchecked);
	}
	empty(pending);
	limits_watch_memory();
}

/* A nested statement that flushes may have another resource owner. */
static void
close_relations(const InsertBuffer *pending)
{
	ResourceOwner caller = CurrentResourceOwner;

	CurrentResourceOwner = pending->owner;
	index_close(pending->index, RowExclusiveLock);
	table_close(pending->heap, RowExclusiveLock);
	CurrentResourceOwner = caller;
}

void
insert_buffer_flush(void)
{
	for (InsertBuffer *pending = all; pending != NULL; pending = pending->next)
	{
		AddTarget target = {pending->heap, pending->index, NULL, pending->unchanged};

		if (pending->count == 0)
			continue;
		target.state = state_for_keys(target.index);
		ART_ASSERT(
			RelFileLocatorEquals(target.state->file.locator, pending->file.locator));
		flush(pending, &target);
	}
	for (const InsertBuffer *pending = all; pending != NULL; pending = pending->next)
		close_relations(pending);
	free_all();
}

void
insert_buffer_flush_for(Snapshot snapshot)
{
	if (!IsMVCCSnapshot(snapshot) || snapshot->curcid > earliest_command)
		insert_buffer_flush();
}

/* After an error, or at an exit.  The abort that follows closes the relations. */
static void
discard_all(int code, Datum argument)
{
	RingWait wait = {0};

	if (all == NULL)
		return;
	epoch_slot_leave_trees();
	for (InsertBuffer *pending = all; pending != NULL; pending = pending->next)
	{
		if (pending->unfiled < pending->end)
			tree_apply_abort(&pending->tree, &pending->file,
							 (EntryRun){pending->unfiled, pending->end}, &wait);
	}
	free_all();
}

/*
 * PostgreSQL removes only the latest exit callback, and has no way to ask which that is
 * but to fail.  A statement may add one for good, as pg_backup_start() does, and must not
 * fail for it.  Ours then stays, idle.  No error may be in progress.
 */
static void
cancel_exit_callback(void)
{
	MemoryContext caller = CurrentMemoryContext;
	uint32 holdoffs = InterruptHoldoffCount;
	bool exit_on_error = ExitOnAnyError;

	exit_callback_is_set = false;
	ExitOnAnyError = false;
	PG_TRY();
	{
		cancel_before_shmem_exit(discard_all, (Datum) 0);
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(caller);
		FlushErrorState();
		InterruptHoldoffCount = holdoffs;
	}
	PG_END_TRY();
	ExitOnAnyError = exit_on_error;
}

/* The same from a PG_CATCH block, whose error goes on. */
pg_noreturn static void
cancel_exit_callback_and_rethrow(MemoryContext caller)
{
	ErrorData *error;

	exit_callback_is_set = false;
	MemoryContextSwitchTo(caller);
	error = CopyErrorData();
	FlushErrorState();
	cancel_exit_callback();
	ReThrowError(error);
}

/*
 * The callbacks for an abort run only once it is recorded, which is too late for
 * tree_apply_abort().  So an error is caught here, and for FATAL, which unwinds nothing,
 * there is an exit callback.  The first entry that is held back adds that, and the end of
 * its statement removes it, so that PG_ENSURE_ERROR_CLEANUP may lie around the statement.
 */
static pg_noinline void
run_and_flush(void (*run)(void *argument), void *argument)
{
	MemoryContext caller = CurrentMemoryContext;
	const bool was_set = exit_callback_is_set;

	PG_TRY();
	{
		run(argument);
		insert_buffer_flush();
	}
	PG_CATCH();
	{
		discard_all(0, (Datum) 0);
		if (exit_callback_is_set && !was_set)
			cancel_exit_callback_and_rethrow(caller);
		PG_RE_THROW();
	}
	PG_END_TRY();
	if (exit_callback_is_set && !was_set)
		cancel_exit_callback();
}

/*
 * If a function catches an error from the first flush, the entries are still the
 * enclosing statement's to add.
 */
static pg_noinline void
run_as_holder(void (*run)(void *argument), void *argument, MemoryContext executor)
{
	const bool may_hold =
		executor != NULL && shmem_arena != NULL && !IsolationIsSerializable();
	Holder outer_holder = holder;
	const volatile bool outer_active = insert_buffer_is_active;

	insert_buffer_flush();

	holder = (Holder){may_hold ? GetCurrentSubTransactionId() : InvalidSubTransactionId,
					  CurrentResourceOwner, executor};
	insert_buffer_is_active = outer_active || may_hold;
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
		insert_buffer_is_active = outer_active;
	}
	PG_END_TRY();
}

void
insert_buffer_run(void (*run)(void *argument), void *argument, MemoryContext executor)
{
	if (executor != NULL || insert_buffer_is_active)
		run_as_holder(run, argument, executor);
	else
		run(argument);
}

/* An upsert kills a row that it has just inserted, if it then meets a conflict. */
MemoryContext
insert_buffer_context_of_query(const QueryDesc *query)
{
	const PlannedStmt *plan = query->plannedstmt;
	bool new_rows_stay_alive =
		plan->commandType != CMD_SELECT && plan->commandType != CMD_DELETE &&
		!plan->hasModifyingCTE && IsA(plan->planTree, ModifyTable) &&
		((const ModifyTable *) plan->planTree)->onConflictAction == ONCONFLICT_NONE;

	return new_rows_stay_alive ? query->estate->es_query_cxt : NULL;
}

MemoryContext
insert_buffer_context_of_utility(const Node *statement)
{
	return IsA(statement, CopyStmt) && ((const CopyStmt *) statement)->is_from
			   ? CurrentMemoryContext
			   : NULL;
}

void
insert_buffer_at_transaction(XactEvent event)
{
	if (!insert_buffer_is_active)
		return;
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		insert_buffer_flush();
	else if (event == XACT_EVENT_ABORT)
		discard_all(0, (Datum) 0);
	else
		return;
	holder.subtransaction = InvalidSubTransactionId;
}

static InsertBuffer *
create(const AddTarget *target)
{
	ResourceOwner caller = CurrentResourceOwner;
	InsertBuffer *pending;

	if (context == NULL)
		context = AllocSetContextCreate(TopMemoryContext, "art_index pending entries",
										ALLOCSET_DEFAULT_SIZES);
	if (!exit_callback_is_set)
		before_shmem_exit(discard_all, (Datum) 0);
	exit_callback_is_set = true;
	pending = MemoryContextAlloc(context, sizeof(InsertBuffer));

	/* An abort sets the current owner itself. */
	CurrentResourceOwner = pending->owner = holder.owner;
	pending->heap = table_open(target->index->rd_index->indrelid, RowExclusiveLock);
	pending->index = index_open(RelationGetRelid(target->index), RowExclusiveLock);
	CurrentResourceOwner = caller;

	pending->next = all;
	pending->file = target->state->file;
	pending->tree = (TreeHandle){0};
	empty(pending);
	all = pending;
	if (target->index->rd_index->indisunique)
		ring_reserve(true);

	target->state->pending = pending;
	target->state->insert_buffer_round = round_number;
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
	return holder.subtransaction != InvalidSubTransactionId &&
		   ++entries_in_round > IMMEDIATE_ENTRIES &&
		   check == (target->index->rd_index->indisunique ? UNIQUE_CHECK_YES
														  : UNIQUE_CHECK_NO) &&
		   !target->index->rd_index->indisexclusion && target->state->meta.version > 1 &&
		   entry->length <= BUFFER_BYTES / 4 &&
		   holder.subtransaction == GetCurrentSubTransactionId();
}

InsertBuffer *
insert_buffer_make_room(const AddTarget *target, const KeyEntry *entry,
						IndexUniqueCheck check, const IndexInfo *info)
{
	IndexState *state = target->state;
	InsertBuffer *pending;

	if (info == NULL || info->ii_Context != holder.executor ||
		!may_hold_back(target, entry, check))
		return NULL;
	pending =
		state->insert_buffer_round == round_number ? state->pending : create(target);

	/* A row's command is never before that of the snapshot under which it is written. */
	earliest_command =
		Min(earliest_command,
			ActiveSnapshotSet() ? GetActiveSnapshot()->curcid : FirstCommandId);

	/* A flush that failed part of the way is finished before anything is added. */
	if (pending->count == APPLY_BATCH_ENTRIES || pending->unfiled > pending->frames ||
		pending->end + FRAME_HEADER + entry->length > pending->frames + BUFFER_BYTES)
		flush(pending, target);
	return pending;
}

/* All of a unique index's batch must be in one tree.  False if there is none. */
static inline bool
choose_tree(InsertBuffer *pending, const AddTarget *target)
{
	if (pending->count > 0)
		return true;
	if (!tree_handle_is_current(&target->state->tree))
		return false;
	pending->tree = target->state->tree;
	tree_handle_touch(&pending->tree);
	return true;
}

/* Show the entry to other inserts of its key. */
static bool
add_unique_to_tree(InsertBuffer *pending, const AddTarget *target, TreeKey entry)
{
	ChangeResult result;

	if (!choose_tree(pending, target))
		return false;
	while ((result = tree_handle_insert(&pending->tree, entry)) == CHANGE_STALLED)
		ring_await();
	if (unlikely(result != CHANGE_DONE))
		add_check_result(target, result);
	return result == CHANGE_DONE;
}

static inline void
hold_back(InsertBuffer *pending, const AddTarget *target, TreeKey entry)
{
	pending->end +=
		entry_put_whole(pending->frames + (pending->end - pending->frames), entry);
	pending->count++;
	pending->unchanged |= target->unchanged;
}

bool
insert_buffer_add(InsertBuffer *pending, const AddTarget *target, TreeKey entry)
{
	if (target->index->rd_index->indisunique &&
		!add_unique_to_tree(pending, target, entry))
		return false;
	hold_back(pending, target, entry);
	return true;
}

bool
insert_buffer_add_new_key(InsertBuffer *pending, const AddTarget *target, TreeKey entry,
						  uint32 key_length)
{
	if (!choose_tree(pending, target) ||
		!tree_handle_insert_new_key(&pending->tree, entry, key_length))
		return false;
	hold_back(pending, target, entry);
	return true;
}
