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
static uint64 transaction_number = 1;
static uint64 latest_birth;

/* Earlier than any moment(). */
#define LONG_AGO 1

/* Orders subtransactions, across transactions.  A child comes after its parent. */
static uint64
moment(SubTransactionId subtransaction)
{
	return transaction_number << 32 | subtransaction;
}

static bool
is_own_since(const TreeRecord *record, const void *since)
{
	return record->file.owner == temporary_owner &&
		   record->born >= *(const uint64 *) since;
}

static void
drop_temporary_since(uint64 since)
{
	if (latest_birth == 0 || latest_birth < since)
		return;
	registry_drop_where(is_own_since, &since);
	registry_free_dropped(true);
}

static void
drop_temporary_at_exit(int code, Datum argument)
{
	drop_temporary_since(0);
}

uint64
tree_drop_note_temporary(Relation index)
{
	/* The tree goes with a rollback only if the file does. */
	SubTransactionId creator =
		Max(Max(index->rd_createSubid, index->rd_firstRelfilelocatorSubid),
			index->rd_newRelfilelocatorSubid);
	uint64 born = creator != InvalidSubTransactionId ? moment(creator) : LONG_AGO;

	/* Not before_shmem_exit(), whose latest entry PG_ENSURE_ERROR_CLEANUP owns. */
	if (latest_birth == 0)
		on_shmem_exit(drop_temporary_at_exit, 0);
	temporary_owner = ProcNumberForTempRelations();
	latest_birth = Max(latest_birth, born);
	return born;
}

static bool
is_of_index(const TreeRecord *record, const void *index_oid)
{
	return record->index_oid == *(const Oid *) index_oid &&
		   compat_locator_database(record->file.locator) == MyDatabaseId;
}

static bool
is_of_own_index(const TreeRecord *record, const void *index_oid)
{
	return record->file.owner == temporary_owner && is_of_index(record, index_oid);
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
		class_oid == RelationRelationId && latest_birth != 0)
	{
		if (access == OAT_DROP)
			registry_drop_where(is_of_own_index, &object_oid);
		else
			registry_evict_where(is_of_own_index, &object_oid, EVICT_TEMPORARY_ALTERED);
		registry_free_dropped(true);
	}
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

/* The same ahead of the commit.  A rollback would bring their indexes back. */
static void
evict_pending_files(void)
{
	RelFileLocator *locators;
	int count = smgrGetPendingDeletes(true, &locators);

	for (int i = 0; i < count; i++)
		registry_evict(&(TreeFile){locators[i], INVALID_PROC_NUMBER}, EVICT_REBUILD);
	if (count > 0)
		pfree(locators);
}

/*
 * Should a build free old trees before it makes a new one?  That takes a search, which a
 * TRUNCATE of many tables is spared if nothing can fail for want of it.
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
	Oid index_oid = RelationGetRelid(index);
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
		registry_drop_where(is_of_index, &index_oid);
	else if (tight)
		registry_evict_where(is_of_index, &index_oid, EVICT_REBUILD);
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
	drop_temporary_since(moment(subtransaction));
}

void
tree_drop_at_transaction(XactEvent event)
{
	switch (event)
	{
		case XACT_EVENT_COMMIT:
			ART_ASSERT(!key_lock_is_held() && !epoch_slot_is_entered());
			drop_pending_files(true);
			transaction_number++;
			break;
		case XACT_EVENT_ABORT:
		case XACT_EVENT_PARALLEL_ABORT:
			tree_drop_at_abort(InvalidSubTransactionId);
			transaction_number++;
			break;
		case XACT_EVENT_PRE_PREPARE:
			mark_pending_files(true);
			mark_pending_files(false);
			break;
		default:
			break;
	}
}

/* A dropped file is first emptied, and unlinked only after a checkpoint. */
static bool
file_is_gone(const TreeFile *file)
{
	char *path = compat_relpath(file->locator, file->owner);
	struct stat status;
	bool gone = stat(path, &status) == 0 ? status.st_size == 0 : errno == ENOENT;

	pfree(path);
	return gone;
}

static void
drop_if_gone(const TreeFile *file)
{
	if (file_is_gone(file))
		registry_drop_file(file);
}

void
tree_drop_orphans(void)
{
	int count;
	TreeSummary *trees = registry_survey(NULL, NULL, &count);

	for (int i = 0; i < count; i++)
		drop_if_gone(&trees[i].file);
	pfree(trees);
	registry_free_dropped(true);
}

/* The same for the files of a prepared transaction that has just ended. */
static void
drop_prepared_files(uint32 transaction)
{
	int count;
	TreeFile *files = registry_take_prepared(transaction, &count);

	for (int i = 0; i < count; i++)
		drop_if_gone(&files[i]);
	pfree(files);
	registry_free_dropped(true);
}

static bool
is_in_database(const TreeRecord *record, const void *database)
{
	return compat_locator_database(record->file.locator) == *(const Oid *) database;
}

void
tree_drop_database(Oid database)
{
	registry_drop_where(is_in_database, &database);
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
