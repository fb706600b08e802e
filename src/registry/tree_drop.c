/*
 * tree_drop.c
 *	  Freeing a tree once its file is gone, whatever removed it.
 *
 * PostgreSQL has no hook for the removal of a file.  The storage manager's list
 * of pending deletions covers commits and aborts, but not temporary files, and a
 * prepared transaction ends in another backend.  Those are handled apart, and
 * the launcher drops anything that remains.  replay.c does all this for a
 * standby.
 */
#include "postgres.h"

#include <sys/stat.h>

#include "catalog/pg_database.h"
#include "catalog/storage.h"
#include "commands/dbcommands.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/memutils.h"

#include "lock/key_lock.h"
#include "registry/registry.h"
#include "registry/tree_drop.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"

/* The database that the current statement moves or drops. */
static Oid removed_database;

/* The transaction that this backend is about to prepare.  See number_of_prepared(). */
static uint32 preparing;

/* Whom this backend's temporary files belong to, once one has had a record. */
static int32 temporary_owner = INVALID_PROC_NUMBER;

/* A temporary file that this transaction has created, and has given a record. */
typedef struct NewFile
{
	TreeFile file;
	SubTransactionId created_in;
	SubTransactionId noted_in; /* the same, or a later one */
} NewFile;

/* In the order of noting, and in TopTransactionContext. */
static List *new_files;

/*
 * The newest pending deletion whose tree was evicted, and the subtransaction that did so.
 */
static RelFileLocator last_evicted;
static SubTransactionId last_evicted_in;

/*
 * Drop the trees of the temporary files that a subtransaction's abort removes.  Those
 * that were noted since it began are at the end of the list.
 */
static void
drop_new_files(SubTransactionId subtransaction)
{
	bool dropped = false;

	for (int i = list_length(new_files) - 1; i >= 0; i--)
	{
		NewFile *new_file = list_nth(new_files, i);

		if (new_file->noted_in < subtransaction)
			break;
		if (new_file->created_in < subtransaction)
			continue;
		registry_drop_file(&new_file->file);
		new_files = list_delete_nth_cell(new_files, i);
		pfree(new_file);
		dropped = true;
	}
	if (dropped)
		registry_free_dropped(true);
}

static void
drop_temporary_at_exit(int code, Datum argument)
{
	registry_drop_group((RecordGroup){GROUP_OWNER, temporary_owner});
	registry_free_dropped(true);
}

void
tree_drop_note_temporary(Relation index)
{
	SubTransactionId creator =
		Max(Max(index->rd_createSubid, index->rd_firstRelfilelocatorSubid),
			index->rd_newRelfilelocatorSubid);

	/* Not before_shmem_exit(), whose latest entry PG_ENSURE_ERROR_CLEANUP owns. */
	if (temporary_owner == INVALID_PROC_NUMBER)
		on_shmem_exit(drop_temporary_at_exit, 0);
	temporary_owner = ProcNumberForTempRelations();

	/* The tree goes with a rollback only if the file does. */
	if (creator != InvalidSubTransactionId)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
		NewFile *new_file = palloc(sizeof(NewFile));

		*new_file = (NewFile){tree_file_of(index), creator,
							  Max(creator, GetCurrentSubTransactionId())};
		new_files = lappend(new_files, new_file);
		MemoryContextSwitchTo(caller);
	}
}

static bool
is_own_temporary(const TreeRecord *record)
{
	return record->file.owner == temporary_owner;
}

/* Drop or evict the tree of a relation, if that is a temporary index of this session. */
static void
drop_temporary_index(Oid relation, bool lives_on)
{
	int count;
	TreeSummary *trees = registry_survey(records_of_index(MyDatabaseId, relation),
										 is_own_temporary, &count);

	for (int i = 0; i < count; i++)
	{
		if (lives_on)
			registry_evict_summarized(&trees[i], EVICT_TEMPORARY_ALTERED);
		else
			registry_drop_file(&trees[i].file);
	}
	pfree(trees);
	if (count > 0)
		registry_free_dropped(true);
}

void
tree_drop_at_object_access(ObjectAccessType access, Oid class_oid, Oid object_oid)
{
	/* A move has got this far only if it has the database to itself. */
	if (access == OAT_POST_ALTER && class_oid == DatabaseRelationId &&
		object_oid == removed_database)
		tree_drop_database(object_oid);

	/* An altered index may have a new file.  If not, its tree is loaded again. */
	if ((access == OAT_DROP || access == OAT_POST_ALTER) &&
		class_oid == RelationRelationId && temporary_owner != INVALID_PROC_NUMBER)
		drop_temporary_index(object_oid, access == OAT_POST_ALTER);
}

void
tree_drop_files(const RelFileLocator *locators, int count)
{
	for (int i = 0; i < count; i++)
	{
		TreeFile file = {locators[i], INVALID_PROC_NUMBER};

		registry_drop_file(&file);
	}
}

/* Drop the trees of the files that this (sub)transaction removes if it ends that way. */
static void
drop_pending_files(bool commit)
{
	RelFileLocator *locators;
	int count = smgrGetPendingDeletes(commit, &locators);

	if (count == 0)
		return;
	tree_drop_files(locators, count);
	registry_free_dropped(true);
	pfree(locators);
}

/*
 * The same ahead of the commit.  A rollback would bring their indexes back.  The newest
 * come first, so each of a statement's many builds stops where the one before it began.
 */
static void
evict_pending_files(void)
{
	RelFileLocator *locators;
	int count = smgrGetPendingDeletes(true, &locators);
	bool resuming = last_evicted_in == GetCurrentSubTransactionId();

	if (count == 0)
		return;
	for (int i = 0; i < count; i++)
	{
		if (resuming && memcmp(&locators[i], &last_evicted, sizeof(RelFileLocator)) == 0)
			break;
		registry_evict(&(TreeFile){locators[i], INVALID_PROC_NUMBER}, EVICT_REBUILD);
	}
	last_evicted = locators[0];
	last_evicted_in = GetCurrentSubTransactionId();
	pfree(locators);
}

/*
 * Should a build free old trees before it makes a new one?  A rollback must then load
 * them again, which it is spared if nothing can fail for want of their room.
 */
static bool
is_tight(Relation heap)
{
	return arena_room(shmem_arena, TIER_MEMORY) < limits_memory() / 4 * 3 &&
		   (limits_spill() >= 0 || RelationGetNumberOfBlocks(heap) > 0);
}

void
tree_drop_note_build(Relation heap, Relation index)
{
	TreeFile file = tree_file_of(index);
	RecordGroup earlier = records_of_index(MyDatabaseId, RelationGetRelid(index));
	bool tight = is_tight(heap);

	/* The file may be one that was emptied in place. */
	registry_drop_file(&file);

	/*
	 * The tree of the old file normally waits for the commit, to spare a
	 * rollback the reload.  But a rebuild must be possible near the limit, also
	 * one that drops the index and creates another, as ALTER TABLE does.
	 */
	if (tight)
		evict_pending_files();
	if (RelationUsesLocalBuffers(index))
		registry_drop_group(earlier);
	else if (tight)
		registry_evict_group(earlier, EVICT_REBUILD);
	registry_free_dropped(true);
}

/*
 * Note the same trees for drop_prepared_files(), as any backend may end this transaction.
 */
static void
mark_pending_files(bool commit)
{
	RelFileLocator *locators;
	int count = smgrGetPendingDeletes(commit, &locators);

	for (int i = 0; i < count; i++)
	{
		TreeFile file = {locators[i], INVALID_PROC_NUMBER};

		registry_mark_prepared(&file, preparing);
	}
}

void
tree_drop_at_abort(SubTransactionId subtransaction)
{
	drop_pending_files(false);
	drop_new_files(subtransaction);
}

static void
forget_transaction(void)
{
	new_files = NIL;
	last_evicted_in = InvalidSubTransactionId;
}

void
tree_drop_at_transaction(XactEvent event)
{
	switch (event)
	{
		case XACT_EVENT_COMMIT:
			ART_ASSERT(!key_lock_is_held() && !epoch_slot_is_entered());
			drop_pending_files(true);
			forget_transaction();
			break;
		case XACT_EVENT_ABORT:
		case XACT_EVENT_PARALLEL_ABORT:
			tree_drop_at_abort(InvalidSubTransactionId);
			forget_transaction();
			break;
		case XACT_EVENT_PRE_PREPARE:
			mark_pending_files(true);
			mark_pending_files(false);
			break;
		case XACT_EVENT_PREPARE:
		case XACT_EVENT_PARALLEL_COMMIT:
			forget_transaction();
			break;
		default:
			break;
	}
}

off_t
tree_file_size(const TreeFile *file)
{
	char *path = compat_relpath(file->locator, file->owner);
	struct stat status;
	off_t size = stat(path, &status) == 0 ? status.st_size : errno == ENOENT ? 0 : -1;

	pfree(path);
	return size;
}

/* Drop the trees in an array whose files are gone, and free the array. */
static void
drop_if_gone(TreeSummary *trees, int count)
{
	for (int i = 0; i < count; i++)
	{
		/* A dropped file is first emptied, and unlinked only after a checkpoint. */
		if (tree_file_size(&trees[i].file) == 0)
			registry_drop_file(&trees[i].file);
	}
	pfree(trees);
	registry_free_dropped(true);
}

void
tree_drop_orphans(void)
{
	int count;
	TreeSummary *trees = registry_survey(ALL_RECORDS, NULL, &count);

	drop_if_gone(trees, count);
}

/* The same for the files of a prepared transaction that has just ended. */
static void
drop_prepared_files(uint32 transaction)
{
	int count;
	TreeSummary *trees = registry_take_prepared(transaction, &count);

	drop_if_gone(trees, count);
}

void
tree_drop_database(Oid database)
{
	registry_drop_group((RecordGroup){GROUP_DATABASE, database});
}

/* The database whose files a statement would remove, if any. */
static Oid
database_to_remove(const Node *statement)
{
	ListCell *cell;

	if (IsA(statement, DropdbStmt))
		return get_database_oid(((const DropdbStmt *) statement)->dbname, true);
	if (!IsA(statement, AlterDatabaseStmt))
		return InvalidOid;

	foreach(cell, ((const AlterDatabaseStmt *) statement)->options)
	{
		if (strcmp(lfirst_node(DefElem, cell)->defname, "tablespace") == 0)
			return get_database_oid(((const AlterDatabaseStmt *) statement)->dbname,
									true);
	}
	return InvalidOid;
}

/*
 * A number for the prepared transaction that a statement names, or 0 if it names none.
 * If two share a number, the trees of one are left to tree_drop_orphans().
 */
static uint32
number_of_prepared(const Node *statement)
{
	const char *name = IsA(statement, TransactionStmt)
						   ? ((const TransactionStmt *) statement)->gid
						   : NULL;

	return name == NULL
			   ? 0
			   : hash_bytes((const unsigned char *) name, (int) strlen(name)) | 1;
}

/*
 * A database that moves away and back, or is dropped and copied anew under its
 * old OID, has files of the same names and build IDs, but other contents.  So
 * its trees must go while the statement still has it locked.  DROP DATABASE
 * does when it returns to us, but a move does not: see tree_drop_at_object_access().
 */
FileRemoval
tree_drop_before_utility(const Node *statement)
{
	FileRemoval removal = {.prepared = number_of_prepared(statement),
						   .database = database_to_remove(statement),
						   .drops_database = IsA(statement, DropdbStmt)};

	removed_database = removal.database;
	if (removal.prepared != 0 &&
		((const TransactionStmt *) statement)->kind == TRANS_STMT_PREPARE)
	{
		preparing = removal.prepared;
		removal.prepared = 0;
	}
	return removal;
}

void
tree_drop_after_utility(const FileRemoval *removal)
{
	if (removal->prepared != 0)
		drop_prepared_files(removal->prepared);
	if (!OidIsValid(removal->database))
		return;
	if (removal->drops_database)
		tree_drop_database(removal->database);
	registry_free_dropped(true);
}
