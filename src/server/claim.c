/*
 * claim.c
 *	  Making the tree for a file.
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "server/claim.h"
#include "server/lifecycle.h"
#include "server/memory.h"
#include "server/slot.h"

/* Loads that fail for want of memory get no more than this share of the time. */
#define RETRY_DELAY_FACTOR 10

const TreeOps *
claim_tree_ops(StoreTreeKind kind)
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
 * fit, is replaced by the claimant's.
 */
bool
claim_begin(Claim *claim, Relation index, uint64 build_id)
{
	TreeFile file = tree_file_of(index);
	uint64 born = file.owner != INVALID_PROC_NUMBER ? lifecycle_note_temporary(index) : 0;
	Resident *resident;

	*claim = (Claim){.started = GetCurrentTimestamp()};
	registry_begin_change();
	resident = registry_find(&file);
	if (resident != NULL)
	{
		if (resident->build_id == build_id && resident->state != RESIDENT_ABSENT &&
			resident->state != RESIDENT_TOO_LARGE)
		{
			registry_end_change();
			return false;
		}
		claim->retry = resident->failed && resident->build_id == build_id;
		registry_drop(resident);
	}

	resident = registry_add(&file);
	if (resident != NULL)
	{
		resident->index_oid = RelationGetRelid(index);
		resident->build_id = build_id;
		resident->born = born;
		resident->state = RESIDENT_BUILDING;
		resident->claimed = true;
		resident->failed = claim->retry;
		claim->handle = resident_handle(resident);
	}
	registry_end_change();

	if (resident == NULL)
		server_report_full(index);
	registry_free_dropped(true);
	return true;
}

bool
claim_create_tree(Claim *claim, StoreTreeKind kind)
{
	Pool *pool = pool_create(server_arena);

	if (pool != NULL && claim->handle.resident->file.owner != INVALID_PROC_NUMBER)
		pool_set_quota(pool, server_temporary_quota());
	claim->handle.tree = pool != NULL ? claim_tree_ops(kind)->create(pool) : NULL;

	registry_begin_change();
	claim->handle.resident->pool = pool;
	claim->handle.resident->tree = claim->handle.tree;
	registry_end_change();
	return claim->handle.tree != NULL;
}

bool
claim_open_to_writers(Claim *claim, bool *missed_append)
{
	Resident *resident = claim->handle.resident;
	bool usable;

	registry_begin_change();
	ART_ASSERT(resident->claimed && resident->state == RESIDENT_BUILDING);
	usable = !resident->dropped && !resident->missed_removal;
	if (usable)
		resident->state = RESIDENT_CATCHING_UP;
	*missed_append = resident->missed_append;
	registry_end_change();
	return usable;
}

void
claim_finish(Claim *claim)
{
	Resident *resident = claim->handle.resident;
	TimestampTz now = GetCurrentTimestamp();

	if (resident == NULL)
		return;

	/* The pool grew ahead of the tree.  While we have the claim, it is not freed. */
	pool_trim(resident->pool);

	registry_begin_change();
	ART_ASSERT(resident->claimed && resident->tree != NULL);
	resident->claimed = false;
	resident->failed = false;
	resident->state = RESIDENT_READY;
	resident->load_ms = (double) (now - claim->started) / 1000;
	if (resident->dropped)
		registry_drop(resident);
	claim->handle = (TreeHandle){0};
	registry_end_change();
}

/* Drop a record, and put one in its place that says the tree does not fit. */
static void
replace_as_too_large(Resident *resident, Shortage shortage, int64 microseconds_spent)
{
	Sighting last = registry_sight(resident);
	Size room = server_room(shortage.kind) + last.footprint[TIER_MEMORY] +
				last.footprint[TIER_SPILL];
	Resident *marker;

	registry_drop(resident);
	marker = registry_add(&resident->file);
	if (marker == NULL)
		return;
	marker->index_oid = resident->index_oid;
	marker->build_id = resident->build_id;
	marker->born = resident->born;
	marker->state = RESIDENT_TOO_LARGE;
	marker->failed = true;
	marker->failed_room = room;
	marker->failed_capacity = server_capacity();
	marker->shortage = shortage;
	marker->retry_after = GetCurrentTimestamp() + RETRY_DELAY_FACTOR * microseconds_spent;
}

void
claim_abandon(Claim *claim, bool too_large)
{
	Resident *resident = claim->handle.resident;

	if (resident == NULL)
		return;

	registry_begin_change();
	resident->claimed = false;
	if (too_large && !resident->dropped)
		replace_as_too_large(resident, arena_shortage(),
							 GetCurrentTimestamp() - claim->started);
	else
		registry_drop(resident);
	claim->handle = (TreeHandle){0};
	registry_end_change();
	registry_free_dropped(true);
}

void
claim_cleanup(int code, Datum claim)
{
	server_leave_trees();
	claim_abandon((Claim *) DatumGetPointer(claim), false);
}

void
claim_evict(const TreeFile *file, Shortage shortage)
{
	Resident *resident;
	Oid index = InvalidOid;

	registry_begin_change();
	resident = registry_find(file);
	if (resident != NULL)
	{
		index = resident->index_oid;
		replace_as_too_large(resident, shortage, (int64) (resident->load_ms * 1000));
	}
	registry_end_change();

	if (resident != NULL)
		ereport(
			LOG,
			(errmsg(
				 "dropped the tree of index %u in database %u: it has outgrown its room during replay, and new plans will not use it",
				 index, compat_locator_database(file->locator)),
			 server_explain_shortage(shortage)));
}
