/*
 * scanpos.h
 *	  Reading an index's matching entries in the order of their bytes, a batch at a time.
 *
 * Between batches a scan holds no epoch, pin or pointer to a node: only the
 * place where it stopped, as bytes.  So it holds nobody back, and it can go on
 * in a reloaded tree, or in the file if there is no tree any more.
 */
#ifndef ART_AM_SCANPOS_H
#define ART_AM_SCANPOS_H

#include "utils/snapshot.h"

#include "am/state.h"
#include "key/filter.h"

#define SCANPOS_FIRST_ENTRIES 16
#define SCANPOS_MAX_ENTRIES 512
#define SCANPOS_BATCH_BYTES (2 * TREE_MAX_ENTRY)

/* Where the next batch starts.  It has no pointers, so workers can share one. */
typedef struct ScanPosResume
{
	bool finished;
	uint32 range;
	bool bounded; /* at the bound that follows, not at the range's own start */
	bool after;
	uint32 length;
	uint8 bytes[TREE_MAX_ENTRY + 1];
} ScanPosResume;

static inline void
scanpos_copy_resume(ScanPosResume *to, const ScanPosResume *from)
{
	memcpy(to, from, offsetof(ScanPosResume, bytes) + (from->bounded ? from->length : 0));
}

typedef struct ScanPos
{
	Relation index;
	IndexState *state;
	const KeySearch *search;
	KeyFilter *filter; /* needed only if the search is not exact */
	bool backward;
	Snapshot locking; /* if not NULL, what is read is predicate-locked for this */
	uint64 searches;  /* seeks to a new range or past a gap, for EXPLAIN */

	TreeBatch batch;
	Stamp stamp; /* from before the batch was read */
	uint32 next_limit;
	MemoryContext context;

	ScanPosResume resume;
	uint32 offsets[SCANPOS_MAX_ENTRIES + 1];
	uint8 bytes[SCANPOS_BATCH_BYTES + TREE_BATCH_SLACK];
} ScanPos;

static inline void
scanpos_init(ScanPos *pos, Relation index, IndexState *state, KeyFilter *filter,
			 MemoryContext context)
{
	pos->index = index;
	pos->state = state;
	pos->filter = filter;
	pos->locking = NULL;
	pos->searches = 0;
	pos->context = context;
	pos->offsets[0] = 0;
	pos->batch = (TreeBatch){pos->bytes, pos->offsets, SCANPOS_BATCH_BYTES, 1, 0};
}

#ifdef ART_TESTING
/* All that this process's scans have done, for the tests that compare it with btree. */
typedef struct ScanWork
{
	uint64 descents;
	uint64 entries;
} ScanWork;

extern ScanWork scan_work;
#endif

extern void scanpos_free(ScanPos *pos);

/* Go to one end of a search's entries. */
static inline void
scanpos_rewind(ScanPos *pos, const KeySearch *search, bool backward)
{
	pos->search = search;
	pos->backward = backward;
	pos->next_limit = SCANPOS_FIRST_ENTRIES;
	pos->resume.finished = search->nranges == 0;
	pos->resume.range = backward ? search->nranges - 1 : 0;
	pos->resume.bounded = false;
}

/* Go on from just beyond an entry, which becomes the batch's only one. */
extern void scanpos_resume_at(ScanPos *pos, TreeKey entry, Stamp stamp, bool backward);

/* Replace the batch with the next, which is not empty.  False at the end. */
extern bool scanpos_fill(ScanPos *pos);

/* The two steps of that, either of which may leave the batch empty. */
extern void scanpos_read(ScanPos *pos);
extern void scanpos_filter(ScanPos *pos);

/* Go to the near or the far end of the entries that begin with a prefix. */
extern void scanpos_seek_to(ScanPos *pos, TreeKey prefix);
extern void scanpos_seek_past(ScanPos *pos, TreeKey prefix);

/* Has the scan anything to read before that far end? */
extern bool scanpos_is_within(const ScanPos *pos, TreeKey prefix);

/*
 * Leave unread any more entries that begin with a prefix, as the batch's last "count" do.
 */
extern void scanpos_skip(ScanPos *pos, TreeKey prefix, uint32 count);

/* Has an entry of the batch stayed in the index until now?  Slow if the stamp broke. */
extern bool scanpos_confirm(ScanPos *pos, TreeKey entry);

/* An entry of the batch is dead to every snapshot: spare later scans the visit. */
extern void scanpos_kill(ScanPos *pos, TreeKey entry);

static inline void
scanpos_entry_tid(const ScanPos *pos, TreeKey entry, ItemPointer tid)
{
	entry_read_tid(entry.bytes + entry_key_length(entry.bytes, entry.length,
												  pos->state->meta.has_payload),
				   tid);
}

#endif
