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

static inline void
add_or_hold(const AddTarget *target, Pending *pending, const KeyEntry *entry)
{
	TreeKey bytes = {entry->bytes, entry->length};

	if (pending == NULL || !pending_add(pending, target, bytes))
		add_entry(target, bytes);
}

/* A new row's key is seldom in the tree at all, and its insert can find that out. */
static inline bool
add_if_new(const AddTarget *target, Pending *pending, const KeyEntry *entry)
{
	TreeKey bytes = {entry->bytes, entry->length};

	if (target->unchanged)
		return false;
	return pending != NULL
			   ? pending_add_new_key(pending, target, bytes, entry->key_length)
			   : add_new_key(target, bytes, entry->key_length);
}

bool
am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
		  IndexUniqueCheck check, bool unchanged, IndexInfo *info)
{
	AddTarget target = {heap, index, state_for_keys(index), unchanged};
	bool alone = true;
	bool adds = check != UNIQUE_CHECK_EXISTING;
	Pending *pending;
	KeyEntry entry;

	key_form_entry(target.state->schema, index, values, isnull, tid, &entry);
	pending = pending_make_room(&target, &entry, check);

	if (check != UNIQUE_CHECK_NO && key_must_be_unique(index, &entry))
	{
		unique_lock_key(&target, &entry);
		if (!adds || !add_if_new(&target, pending, &entry))
		{
			alone = unique_check_key(&target, &entry, check, values, isnull);
			STOP_POINT("insert_after_check");
			if (adds)
				add_or_hold(&target, pending, &entry);
		}
		key_lock_release();
	}
	else if (adds)
		add_or_hold(&target, pending, &entry);

	if (IsolationIsSerializable())
		serializable_check_entry(index, &entry);
	if (server_arena != NULL && pending == NULL)
		server_watch_memory();
	return alone;
}
