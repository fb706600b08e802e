/*
 * replay.c
 *	  Keeping a standby's trees current.
 *
 * We wrap the redo functions of four resource managers.  RmgrTable is exported
 * and writable, but it is no documented hook, so all use of it is here.  Stock
 * redo always runs first.  A wrapper never raises an error and never waits for a
 * query: if it cannot follow a change, it drops the tree.
 */
#include "postgres.h"

#include "access/xlog_internal.h"
#include "access/xlogutils.h"
#include "catalog/storage_xlog.h"
#include "commands/dbcommands_xlog.h"

#include "registry/replay.h"
#include "registry/tree_apply.h"
#include "registry/tree_create.h"
#include "registry/tree_drop.h"
#include "shmem/limits.h"
#include "store/wal.h"

typedef void (*Redo)(XLogReaderState *record);

static Redo stock_generic_redo;
static Redo stock_smgr_redo;
static Redo stock_xact_redo;
static Redo stock_dbase_redo;

/* Wait only a little for a query that has stalled inside a tree. */
static ChangeResult
apply_change(const TreeFile *file, BlockNumber block, WalChange change, EntryRun entries)
{
	RingWait wait = {0};
	ChangeResult result;

	if (change != WAL_APPEND && change != WAL_REMOVAL)
		return CHANGE_BAD_ENTRY;
	if (change == WAL_APPEND)
		tree_apply_note_append(file, block);
	do
		result = change == WAL_APPEND ? tree_apply_appends(file, entries)
									  : tree_apply_removal(file, entries);
	while (result == CHANGE_STALLED && ring_await_briefly(&wait));
	return result;
}

/*
 * Make in the tree the change that redo has just made to the page, which is unlocked
 * again.  The record may be another extension's, for whose file there is no tree.
 */
static void
apply_generic(XLogReaderState *record)
{
	TreeFile file = {.owner = INVALID_PROC_NUMBER};
	EntryRun entries = {NULL, NULL};
	WalChange change = wal_decode(record, &entries);
	BlockNumber block;
	ChangeResult result;

	if (change == WAL_NO_ENTRIES)
		return;
	XLogRecGetBlockTag(record, 0, &file.locator, NULL, &block);
	if (change == WAL_META)
	{
		registry_want_tree(&file);
		registry_free_dropped(false);
		return;
	}

	result = apply_change(&file, block, change, entries);
	if (result == CHANGE_DONE)
		return;
	if (result == CHANGE_STALLED)
		registry_evict(&file, EVICT_REPLAY_STALLED);
	else if (result == CHANGE_NO_MEMORY)
		tree_create_evict(&file, arena_shortage());
	else /* most likely another extension's file, with no tree */
		registry_evict(&file, EVICT_BAD_ENTRY);
	registry_free_dropped(false);
}

static void
redo_generic(XLogReaderState *record)
{
	stock_generic_redo(record);

	/* Otherwise no query can have loaded a tree, or will until recovery ends. */
	if (standbyState != STANDBY_DISABLED && XLogRecHasBlockRef(record, 0))
		apply_generic(record);
}

/* A file is created or truncated only under a lock that keeps loaders out. */
static void
redo_smgr(XLogReaderState *record)
{
	uint8 kind = XLogRecGetInfo(record) & ~XLR_INFO_MASK;
	const char *data = XLogRecGetData(record);

	stock_smgr_redo(record);

	if (kind == XLOG_SMGR_TRUNCATE)
		tree_drop_files(&compat_record_locator((const xl_smgr_truncate *) data), 1);
	else if (kind == XLOG_SMGR_CREATE &&
			 ((const xl_smgr_create *) data)->forkNum == MAIN_FORKNUM)
		tree_drop_files(&compat_record_locator((const xl_smgr_create *) data), 1);
	registry_free_dropped(false);
}

static void
redo_xact(XLogReaderState *record)
{
	uint8 info = XLogRecGetInfo(record);
	uint8 kind = info & XLOG_XACT_OPMASK;

	stock_xact_redo(record);

	if (kind == XLOG_XACT_COMMIT || kind == XLOG_XACT_COMMIT_PREPARED)
	{
		xl_xact_parsed_commit parsed;

		ParseCommitRecord(info, (xl_xact_commit *) XLogRecGetData(record), &parsed);
		tree_drop_files(compat_dropped_locators(&parsed), parsed.nrels);
	}
	else if (kind == XLOG_XACT_ABORT || kind == XLOG_XACT_ABORT_PREPARED)
	{
		xl_xact_parsed_abort parsed;

		ParseAbortRecord(info, (xl_xact_abort *) XLogRecGetData(record), &parsed);
		tree_drop_files(compat_dropped_locators(&parsed), parsed.nrels);
	}
	registry_free_dropped(false);
}

/* Every kind of record, to create or to drop, begins with the database. */
static void
redo_dbase(XLogReaderState *record)
{
	stock_dbase_redo(record);

	tree_drop_database(((const xl_dbase_drop_rec *) XLogRecGetData(record))->db_id);
	registry_free_dropped(false);
}

static Redo
wrap(RmgrId manager, Redo wrapper)
{
	Redo stock = RmgrTable[manager].rm_redo;

	RmgrTable[manager].rm_redo = wrapper;
	return stock;
}

void
replay_wrap_redo(void)
{
	stock_generic_redo = wrap(RM_GENERIC_ID, redo_generic);
	stock_smgr_redo = wrap(RM_SMGR_ID, redo_smgr);
	stock_xact_redo = wrap(RM_XACT_ID, redo_xact);
	stock_dbase_redo = wrap(RM_DBASE_ID, redo_dbase);
}
