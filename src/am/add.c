/*
 * add.c
 *	  Adding entries to the file, and to the tree.
 */
#include "postgres.h"

#include "storage/ipc.h"

#include "am/add.h"
#include "am/bottomup.h"
#include "lock/key_lock.h"
#include "registry/tree_apply.h"
#include "shmem/limits.h"

/* An entry that may be in a tree, and is not yet in the file. */
typedef struct Unfiled
{
	TreeHandle tree;
	TreeFile file;
	EntryRun run;
} Unfiled;

void
add_run_to_file(const AddTarget *target, EntryRun *run)
{
	IndexState *state = target->state;
	const char *start = run->next;

	if (unlikely(bottomup_is_due(state, target->unchanged)))
		bottomup_step(target->heap, target->index, state, *run, target->unchanged);
	if (unlikely(!store_append(target->index, &state->meta, &state->target, run, false)))
	{
		bottomup_make_room(target->heap, target->index, state, *run, target->unchanged);
		(void) store_append(target->index, &state->meta, &state->target, run, true);
	}
	if (unlikely(!tree_handle_is_current(&state->tree)))
		tree_apply_note_append(&state->file, state->target.block);
	bottomup_count(state, (EntryRun){start, run->next});
}

void
add_check_result(const AddTarget *target, ChangeResult result)
{
	if (result == CHANGE_NO_MEMORY)
		limits_report_full(target->index);
	if (result == CHANGE_BAD_ENTRY)
		store_report_damage(target->index, target->state->target.block,
							"One of its entries conflicts with a malformed one.");
}

static inline ChangeResult
try_tree(IndexState *state, Relation index, const char *frame)
{
	uint32 size = entry_whole_size(frame);
	TreeKey entry = {(const uint8 *) frame + FRAME_HEADER, size - FRAME_HEADER};
	ChangeResult result = CHANGE_TREE_GONE;

	if (state_find_tree(state, index) == TREE_STATE_READY)
	{
		tree_handle_touch(&state->tree);
		result = tree_handle_insert(&state->tree, entry);
	}
	return result == CHANGE_TREE_GONE
			   ? tree_apply_appends(&state->file, (EntryRun){frame, frame + size})
			   : result;
}

void
add_to_tree(const AddTarget *target, const char *frame)
{
	ChangeResult result;

	if (shmem_arena == NULL)
		return;
	while ((result = try_tree(target->state, target->index, frame)) == CHANGE_STALLED)
		ring_await();
	if (unlikely(result != CHANGE_DONE))
		add_check_result(target, result);
}

void
add_run_to_tree(const AddTarget *target, EntryRun run)
{
	IndexState *state = target->state;
	ChangeResult result;

	if (state_find_tree(state, target->index) == TREE_STATE_READY)
		tree_handle_touch(&state->tree);
	while ((result = tree_apply_appends(&state->file, run)) == CHANGE_STALLED)
		ring_await();
	add_check_result(target, result);
}

void
add_entry(const AddTarget *target, TreeKey entry)
{
	char frame[FRAME_HEADER + TREE_MAX_ENTRY];
	EntryRun run = {frame, frame + entry_put_whole(frame, entry)};

	add_run_to_file(target, &run);
	STOP_POINT("insert_before_tree");
	ART_ASSERT(store_target_contains(target->index, &target->state->target, entry));
	add_to_tree(target, frame);
}

static void
withdraw(int code, Datum argument)
{
	const Unfiled *unfiled = (const Unfiled *) DatumGetPointer(argument);
	RingWait wait = {0};

	epoch_slot_leave_trees();
	tree_apply_abort(&unfiled->tree, &unfiled->file, unfiled->run, &wait);
}

/* Not inlined, so that its variables stay out of the frame that an error returns to. */
static pg_noinline bool
add_to_tree_then_file(const AddTarget *target, const Unfiled *unfiled, TreeKey entry,
					  uint32 key_length)
{
	EntryRun run = unfiled->run;

	if (!tree_handle_insert_new_key(&unfiled->tree, entry, key_length))
		return false;
	tree_handle_touch(&unfiled->tree);
	STOP_POINT("insert_after_check");
	add_run_to_file(target, &run);
	return true;
}

bool
add_new_key(const AddTarget *target, TreeKey entry, uint32 key_length)
{
	char frame[FRAME_HEADER + TREE_MAX_ENTRY];
	Unfiled unfiled = {target->state->tree,
					   target->state->file,
					   {frame, frame + entry_put_whole(frame, entry)}};
	bool added;

	ART_ASSERT(key_lock_is_held());
	PG_ENSURE_ERROR_CLEANUP(withdraw, PointerGetDatum(&unfiled));
	added = add_to_tree_then_file(target, &unfiled, entry, key_length);
	PG_END_ENSURE_ERROR_CLEANUP(withdraw, PointerGetDatum(&unfiled));

	/*
	 * A tree that has replaced ours may have been read from the file too early.  No other
	 * insert can be in it, as we have the key's lock.  A later one will find the entry
	 * there.
	 */
	if (added && unlikely(!tree_handle_is_current(&unfiled.tree)))
		add_to_tree(target, frame);
	return added;
}
