/*
 * tree_create.c
 *	  Making the tree for a file.
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "registry/tree_create.h"
#include "registry/tree_drop.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"

/* Loads that fail for want of memory get no more than this share of the time. */
#define RETRY_DELAY_FACTOR 10

const TreeOps *
tree_create_ops(StoreTreeKind kind)
{
	switch (kind)
	{
		case STORE_ART_ROWEX:
			return &art_rowex_ops;
		case STORE_ART_OLC:
			return &art_olc_ops;
		case STORE_OLC_BTREE:
			return &olc_btree_ops;
	}
	pg_unreachable();
}

/*
 * A record that is left from an earlier use of the file, or that says the tree did not
 * fit, is replaced by the creator's.
 */
bool
tree_create_begin(TreeCreation *creation, Relation index, uint64 build_id)
{
	TreeFile file = tree_file_of(index);
	TreeRecord *record;

	*creation = (TreeCreation){.started = GetCurrentTimestamp()};
	if (file.owner != INVALID_PROC_NUMBER)
		tree_drop_note_temporary(index);
	registry_begin_change();
	record = registry_find(&file);
	if (record != NULL)
	{
		if (record->build_id == build_id && record->state != TREE_STATE_ABSENT &&
			record->state != TREE_STATE_TOO_LARGE)
		{
			registry_end_change();
			return false;
		}
		creation->retry = record->failed && record->build_id == build_id;
		registry_drop(record);
	}

	record = registry_add(&file);
	if (record != NULL)
	{
		registry_set_index(record, RelationGetRelid(index));
		record->build_id = build_id;
		record->state = TREE_STATE_BUILDING;
		record->creating = true;
		record->failed = creation->retry;
		creation->handle = tree_handle_of(record);
	}
	registry_end_change();

	if (record == NULL)
		limits_report_full(index);
	registry_free_dropped(true);
	return true;
}

bool
tree_create_empty(TreeCreation *creation, StoreTreeKind kind)
{
	Pool *pool = pool_create(shmem_arena);

	if (pool != NULL && creation->handle.record->file.owner != INVALID_PROC_NUMBER)
		pool_set_quota(pool, limits_temporary_quota());
	creation->handle.tree = pool != NULL ? tree_create_ops(kind)->create(pool) : NULL;

	registry_begin_change();
	creation->handle.record->pool = pool;
	creation->handle.record->tree = creation->handle.tree;
	registry_end_change();
	return creation->handle.tree != NULL;
}

bool
tree_create_open_to_writers(TreeCreation *creation, bool *missed_append)
{
	TreeRecord *record = creation->handle.record;
	bool usable;

	registry_begin_change();
	ART_ASSERT(record->creating && record->state == TREE_STATE_BUILDING);
	usable = !record->dropped && !record->missed_removal;
	if (usable)
		record->state = TREE_STATE_CATCHING_UP;
	*missed_append = record->missed_append;
	registry_end_change();
	return usable;
}

void
tree_create_finish(TreeCreation *creation)
{
	TreeRecord *record = creation->handle.record;
	TimestampTz now = GetCurrentTimestamp();

	if (record == NULL)
		return;

	/* The pool grew ahead of the tree.  Until the creation ends, it is not freed. */
	pool_trim(record->pool);

	registry_begin_change();
	ART_ASSERT(record->creating && record->tree != NULL);
	record->creating = false;
	record->failed = false;
	record->state = TREE_STATE_READY;
	record->load_ms = (double) (now - creation->started) / 1000;
	if (record->dropped)
		registry_drop(record);
	creation->handle = (TreeHandle){0};
	registry_end_change();
}

/* Drop a record, and put one in its place that says the tree does not fit. */
static void
replace_as_too_large(TreeRecord *record, Shortage shortage, int64 microseconds_spent)
{
	TreeSummary last = registry_summarize(record);
	Size room = limits_room(shortage.kind) + last.footprint[TIER_MEMORY] +
				last.footprint[TIER_SPILL];
	TreeRecord *marker;

	registry_drop(record);
	marker = registry_add(&record->file);
	if (marker == NULL)
		return;
	registry_set_index(marker, record->index_oid);
	registry_set_unloaded(marker);
	marker->build_id = record->build_id;
	marker->state = TREE_STATE_TOO_LARGE;
	marker->failed = true;
	marker->failed_room = room;
	marker->failed_capacity = limits_capacity();
	marker->shortage = shortage;
	marker->retry_after = GetCurrentTimestamp() + RETRY_DELAY_FACTOR * microseconds_spent;
}

void
tree_create_abandon(TreeCreation *creation, bool too_large)
{
	TreeRecord *record = creation->handle.record;

	if (record == NULL)
		return;

	registry_begin_change();
	record->creating = false;
	if (too_large && !record->dropped)
		replace_as_too_large(record, arena_shortage(),
							 GetCurrentTimestamp() - creation->started);
	else
		registry_drop(record);
	creation->handle = (TreeHandle){0};
	registry_end_change();
	registry_free_dropped(true);
}

void
tree_create_cleanup(int code, Datum creation)
{
	epoch_slot_leave_trees();
	tree_create_abandon((TreeCreation *) DatumGetPointer(creation), false);
}

void
tree_create_evict(const TreeFile *file, Shortage shortage)
{
	TreeRecord *record;
	Oid index = InvalidOid;

	registry_begin_change();
	record = registry_find(file);
	if (record != NULL)
	{
		index = record->index_oid;
		replace_as_too_large(record, shortage, (int64) (record->load_ms * 1000));
	}
	registry_end_change();

	if (record != NULL)
		ereport(
			LOG,
			(errmsg(
				 "dropped the tree of index %u in database %u: it has outgrown its room during replay, and new plans will not use it",
				 index, compat_locator_database(file->locator)),
			 limits_explain_shortage(shortage)));
}
