/*
 * cursor.h
 *	  Reading an index's matching entries in order, a batch at a time.
 *
 * Between batches a cursor holds no epoch, pin or pointer to a node: only the
 * place where it stopped, as bytes.  So it holds nobody back, and it can go on
 * in a reloaded tree, or in the file if there is no tree any more.
 */
#ifndef ART_AM_CURSOR_H
#define ART_AM_CURSOR_H

#include "utils/snapshot.h"

#include "am/state.h"
#include "key/filter.h"

#define CURSOR_FIRST_ENTRIES 16
#define CURSOR_MAX_ENTRIES 512
#define CURSOR_BATCH_BYTES (2 * TREE_MAX_ENTRY)

/* Where the next batch starts.  It has no pointers, so workers can share one. */
typedef struct CursorPlace
{
	bool finished;
	uint32 range;
	bool bounded; /* at the bound that follows, not at the range's own start */
	bool after;
	uint32 length;
	uint8 bytes[TREE_MAX_ENTRY + 1];
} CursorPlace;

static inline void
cursor_copy_place(CursorPlace *to, const CursorPlace *from)
{
	memcpy(to, from, offsetof(CursorPlace, bytes) + (from->bounded ? from->length : 0));
}

typedef struct Cursor
{
	Relation index;
	IndexState *state;
	const KeyPlan *plan;
	KeyFilter *filter; /* needed only if the plan is not exact */
	bool backward;
	Snapshot locking; /* if not NULL, what is read is predicate-locked for this */
	uint64 searches;  /* seeks to a new range or past a gap, for EXPLAIN */

	TreeBatch batch;
	Stamp stamp; /* from before the batch was read */
	uint32 next_limit;
	MemoryContext context;

	CursorPlace place;
	uint32 offsets[CURSOR_MAX_ENTRIES + 1];
	uint8 bytes[CURSOR_BATCH_BYTES + TREE_BATCH_SLACK];
} Cursor;

static inline void
cursor_init(Cursor *cursor, Relation index, IndexState *state, KeyFilter *filter)
{
	cursor->index = index;
	cursor->state = state;
	cursor->filter = filter;
	cursor->locking = NULL;
	cursor->searches = 0;
	cursor->context = CurrentMemoryContext;
	cursor->offsets[0] = 0;
	cursor->batch = (TreeBatch){cursor->bytes, cursor->offsets, CURSOR_BATCH_BYTES, 1, 0};
}

#ifdef ART_TESTING
/* All that this process's cursors have done, for the tests that compare it with btree. */
typedef struct CursorWork
{
	uint64 descents;
	uint64 entries;
} CursorWork;

extern CursorWork cursor_work;
#endif

extern void cursor_free(Cursor *cursor);

/* Go to one end of a plan's entries. */
static inline void
cursor_rewind(Cursor *cursor, const KeyPlan *plan, bool backward)
{
	cursor->plan = plan;
	cursor->backward = backward;
	cursor->next_limit = CURSOR_FIRST_ENTRIES;
	cursor->place.finished = plan->nranges == 0;
	cursor->place.range = backward ? plan->nranges - 1 : 0;
	cursor->place.bounded = false;
}

/* Go on from just beyond an entry, which becomes the batch's only one. */
extern void cursor_resume_at(Cursor *cursor, TreeKey entry, Stamp stamp, bool backward);

/* Replace the batch with the next, which is not empty.  False at the end. */
extern bool cursor_fill(Cursor *cursor);

/* Has an entry of the batch stayed in the index until now?  Slow if the stamp broke. */
extern bool cursor_confirm(Cursor *cursor, TreeKey entry);

/* An entry of the batch is dead to every snapshot: spare later scans the visit. */
extern void cursor_kill(Cursor *cursor, TreeKey entry);

static inline void
cursor_entry_tid(const Cursor *cursor, TreeKey entry, ItemPointer tid)
{
	entry_read_tid(entry.bytes + entry_key_length(entry.bytes, entry.length,
												  cursor->state->meta.has_payload),
				   tid);
}

#endif
