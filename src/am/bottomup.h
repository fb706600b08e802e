/*
 * bottomup.h
 *	  Bottom-up deletion: inserts remove dead entries, a few pages' work at a time.
 *
 * The caller may hold a key's lock, but no page's.  "run" is the whole entries that it is
 * about to append, and "unchanged" says that they are new versions of rows with the same
 * keys, which makes dead entries likely.
 */
#ifndef ART_AM_BOTTOMUP_H
#define ART_AM_BOTTOMUP_H

#include "am/state.h"

static inline bool
bottomup_is_due(const IndexState *state, bool unchanged)
{
	const BottomUpCount *count = &state->bottomup;

	return count->entries >= (unchanged ? count->next_step_for_update : count->next_step);
}

/* Call before an append, if it is due. */
extern void bottomup_step(Relation heap, Relation index, IndexState *state, EntryRun run,
						  bool unchanged);

/*
 * Call before the file grows.  Aims state->target at a page with room, if it finds one.
 */
extern void bottomup_make_room(Relation heap, Relation index, IndexState *state,
							   EntryRun run, bool unchanged);

/* Call after an append to the page of state->target.  It raises no error. */
extern void bottomup_count(IndexState *state, EntryRun appended);

#endif
