/*
 * insert.c
 *	  Inserting an entry.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"

#include "am/insert.h"
#include "am/insert_buffer.h"
#include "am/serializable.h"
#include "am/unique.h"
#include "lock/key_lock.h"
#include "shmem/limits.h"

/* As in btree, the caller decides this, even for an index that is not unique. */
static inline bool
needs_check(Relation index, const KeyEntry *entry, IndexUniqueCheck check)
{
	return check != UNIQUE_CHECK_NO &&
		   (!entry->has_null || index->rd_index->indnullsnotdistinct);
}

static inline void
add_or_hold(const AddTarget *target, InsertBuffer *pending, const KeyEntry *entry)
{
	TreeKey bytes = {entry->bytes, entry->length};

	if (pending == NULL || !insert_buffer_add(pending, target, bytes))
		add_entry(target, bytes);
}

/* A new row's key is seldom in the tree at all, and its insert can find that out. */
static inline bool
add_if_new(const AddTarget *target, InsertBuffer *pending, const KeyEntry *entry)
{
	TreeKey bytes = {entry->bytes, entry->length};

	if (target->unchanged)
		return false;
	return pending != NULL
			   ? insert_buffer_add_new_key(pending, target, bytes, entry->key_length)
			   : add_new_key(target, bytes, entry->key_length);
}

static inline bool
insert_entry(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			 IndexUniqueCheck check, bool unchanged, const IndexInfo *info)
{
	AddTarget target = {heap, index, state_for_keys(index), unchanged};
	bool alone = true;
	bool adds = check != UNIQUE_CHECK_EXISTING;
	InsertBuffer *pending;
	KeyEntry entry;

	key_form_entry(target.state->schema, index, values, isnull, tid, &entry);
	pending = insert_buffer_make_room(&target, &entry, check, info);

	if (needs_check(index, &entry, check))
	{
		/* Only a unique index has its held entries in the tree. */
		if (unlikely(!index->rd_index->indisunique))
			insert_buffer_flush();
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
	if (shmem_arena != NULL && pending == NULL)
		limits_watch_memory();
	return alone;
}

/* "info" may be NULL, as btree never reads it.  So may "heap", which it seldom needs. */
bool
am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
		  IndexUniqueCheck check, bool unchanged, IndexInfo *info)
{
	Relation table = likely(heap != NULL)
						 ? heap
						 : table_open(index->rd_index->indrelid, AccessShareLock);
	bool alone = insert_entry(index, values, isnull, tid, table, check, unchanged, info);

	if (unlikely(heap == NULL))
		table_close(table, NoLock);
	return alone;
}
