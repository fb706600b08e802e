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

/* The file's record if that has no tree, or else a new one in its place; or NULL. */
static TreeRecord *
record_without_tree(TreeRecord *record, const TreeFile *file)
{
	if (record != NULL &&
		(record->state == TREE_STATE_ABSENT || record->state == TREE_STATE_TOO_LARGE))
		return record;
	if (record != NULL)
		registry_drop(record);
	return registry_add(file);
}

bool
tree_create_begin(TreeCreation *creation, Relation index, uint64 build_id)
{
	TreeFile file = tree_file_of(index);
	TreeRecord *record;

	if (file.owner != INVALID_PROC_NUMBER)
		tree_drop_note_temporary(index);
	registry_begin_change();
	record = registry_find(&file);
	if (tree_handle_state(record, build_id) != TREE_STATE_ABSENT)
	{
		registry_end_change();
		return false;
	}

	record = record_without_tree(record, &file);
	if (record != NULL)
	{
		registry_set_index(record, RelationGetRelid(index));
		record->failed &= record->build_id == build_id;
		record->build_id = build_id;
		record->state = TREE_STATE_BUILDING;
		record->started = GetCurrentTimestamp();
		tree_create_join(creation, record);
	}
	registry_end_change();

	if (record == NULL)
		limits_report_full(index);
	registry_free_dropped(true);
	return true;
}

Budget *
tree_create_quota(const TreeCreation *creation)
{
	return creation->handle.record->file.owner != INVALID_PROC_NUMBER
			   ? limits_temporary_quota()
			   : NULL;
}

bool
tree_create_empty(TreeCreation *creation, StoreTreeKind kind)
{
	Pool *pool = pool_create(shmem_arena);

	if (pool != NULL)
		pool_set_quota(pool, tree_create_quota(creation));
	creation->handle.tree = pool != NULL ? tree_create_ops(kind)->create(pool) : NULL;

	registry_begin_change();
	creation->handle.record->pool = pool;
	creation->handle.record->tree = creation->handle.tree;
	registry_end_change();
	return creation->handle.tree != NULL;
}

void
tree_create_join(TreeCreation *creation, TreeRecord *record)
{
	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE) && !record->dropped);
	record->creators++;
	creation->handle = tree_handle_of(record);
}

void
tree_create_leave(TreeCreation *creation)
{
	TreeRecord *record = creation->handle.record;

	ART_ASSERT(LWLockHeldByMeInMode(registry_lock, LW_EXCLUSIVE) && record->creators > 0);
	record->creators--;
	if (record->dropped)
		registry_drop(record);
	creation->handle = (TreeHandle){0};
}

void
tree_create_finish(TreeCreation *creation)
{
	TreeRecord *record = creation->handle.record;
	TimestampTz now = GetCurrentTimestamp();

	if (record == NULL)
		return;

	/* The pool grew ahead of the tree.  While we are a creator, it is not freed. */
	pool_trim(record->pool);

	registry_begin_change();
	ART_ASSERT(record->creators == 1 && record->tree != NULL);
	record->failed = false;
	record->fault = FAULT_NONE;
	record->state = TREE_STATE_READY;
	record->load_ms = (double) (now - record->started) / 1000;
	registry_set_loaded(record);
	tree_create_leave(creation);
	registry_end_change();
}

/* Drop a record, and put one with no tree in its place.  NULL if there is no memory. */
static TreeRecord *
replace(TreeRecord *record)
{
	TreeRecord *successor;

	registry_drop(record);
	successor = registry_add(&record->file);
	if (successor == NULL)
		return NULL;
	registry_set_index(successor, record->index_oid);
	registry_set_unloaded(successor);
	successor->build_id = record->build_id;
	return successor;
}

static void
replace_as_too_large(TreeRecord *record, Shortage shortage, int64 microseconds_spent)
{
	TreeSummary last = registry_summarize(record);
	Size room = limits_room(shortage.kind) + last.footprint[TIER_MEMORY] +
				last.footprint[TIER_SPILL];
	TreeRecord *marker = replace(record);

	if (record->load.missed != NULL)
		room += scratch_footprint(record->load.missed->scratch);
	if (marker == NULL)
		return;
	marker->state = TREE_STATE_TOO_LARGE;
	marker->failed = true;
	marker->failed_before = record->failed;
	marker->failed_room = room;
	marker->failed_capacity = limits_capacity();
	marker->shortage = shortage;
	marker->retry_after = GetCurrentTimestamp() + RETRY_DELAY_FACTOR * microseconds_spent;
}

static void
replace_as_absent(TreeRecord *record, Abandonment abandonment)
{
	TreeRecord *successor = replace(record);

	if (successor == NULL)
		return;
	successor->started = GetCurrentTimestamp();
	successor->frugal = record->frugal || abandonment == ABANDON_TO_RETRY_FRUGALLY;
	if (abandonment == ABANDON_DAMAGED || abandonment == ABANDON_AFTER_ERROR)
		successor->fault = abandonment == ABANDON_DAMAGED ? FAULT_DAMAGE : FAULT_ERROR;
	else
		successor->failed = record->failed;
	if (successor->fault != FAULT_DAMAGE)
	{
		successor->wish = record->wish;
		(void) registry_set_wanted(successor);
	}
}

void
tree_create_abandon(TreeCreation *creation, Abandonment abandonment)
{
	TreeRecord *record = creation->handle.record;

	if (record == NULL)
		return;

	registry_begin_change();
	if (record->dropped || abandonment == ABANDON_ABSENT)
		registry_drop(record);
	else if (abandonment == ABANDON_TOO_LARGE)
		replace_as_too_large(record, arena_shortage(),
							 GetCurrentTimestamp() - record->started);
	else
		replace_as_absent(record, abandonment);
	tree_create_leave(creation);
	registry_end_change();
	registry_free_dropped(true);
}

void
tree_create_cleanup(int code, Datum creation)
{
	epoch_slot_leave_trees();
	tree_create_abandon((TreeCreation *) DatumGetPointer(creation), ABANDON_ABSENT);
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
