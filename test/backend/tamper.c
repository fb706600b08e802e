/*
 * tamper.c
 *	  Planting faults for art_index_check() to find.
 *
 * The extension does not declare the function: the test that needs it does.
 */
#include "postgres.h"

#include "access/relation.h"
#include "utils/builtins.h"

#include "admin/access.h"
#include "am/state.h"

PG_FUNCTION_INFO_V1(art_index_tamper);

/* Works on the first entry of the file, which must end with its TID. */
Datum
art_index_tamper(PG_FUNCTION_ARGS)
{
	Relation index = admin_open_for_user(PG_GETARG_OID(0));
	const char *action = text_to_cstring(PG_GETARG_TEXT_PP(1));
	IndexState *state = state_of(index);
	uint8 bytes[TREE_MAX_ENTRY];
	StoreReader reader;
	TreeKey entry;

	store_begin_read(&reader, index, &state->meta);
	if (!state_await_tree(state, index) || !store_read_entry(&reader, &entry))
		elog(ERROR, "there is no entry to tamper with");
	entry.bytes = memcpy(bytes, entry.bytes, entry.length);
	store_end_read(&reader);

	if (strcmp(action, "remove from tree") == 0)
		tree_handle_kill(&state->tree, tree_handle_stamp(&state->tree), entry);
	else if (strcmp(action, "add to tree") == 0)
	{
		bytes[entry.length - 1]++;
		tree_handle_insert(&state->tree, entry);
	}
	else if (strcmp(action, "drop tree") == 0)
		registry_drop_file(&state->file);
	else if (strcmp(action, "repeat in file") == 0)
	{
		char frame[FRAME_HEADER + TREE_MAX_ENTRY];
		EntryRun run = {frame, frame + entry_put_whole(frame, entry)};

		(void) store_append(index, &state->meta, &state->target, &run, true);
	}
	else
		elog(ERROR, "unknown action \"%s\"", action);

	relation_close(index, AccessShareLock);
	PG_RETURN_VOID();
}
