/*
 * insert.c
 *	  Inserting an entry.
 */
#include "postgres.h"

#include "access/xact.h"

#include "am/insert.h"
#include "am/pending.h"
#include "am/serializable.h"
#include "am/unique.h"
#include "server/key_lock.h"
#include "server/memory.h"

bool
am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
		  IndexUniqueCheck check, bool unchanged, IndexInfo *info)
{
	AddTarget target = {heap, index, state_for_keys(index), unchanged};
	bool alone = true;
	bool checked;
	Pending *pending;
	KeyEntry entry;

	key_form_entry(target.state->schema, index, values, isnull, tid, &entry);
	checked = check != UNIQUE_CHECK_NO && key_must_be_unique(index, &entry);
	pending = pending_make_room(&target, &entry, check);

	if (checked)
	{
		alone = unique_lock_key(&target, &entry, check, values, isnull);
		STOP_POINT("insert_after_check");
	}
	if (check != UNIQUE_CHECK_EXISTING &&
		(pending == NULL || !pending_add(pending, &target, &entry)))
		add_entry(&target, (TreeKey){entry.bytes, entry.length});
	if (checked)
		key_lock_release();

	if (IsolationIsSerializable())
		serializable_check_entry(index, &entry);
	if (server_arena != NULL && pending == NULL)
		server_watch_memory();
	return alone;
}
