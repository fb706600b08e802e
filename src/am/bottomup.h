/*
 * bottomup.h
 *	  Bottom-up deletion: removing dead entries for an insert, before the file grows.
 */
#ifndef ART_AM_BOTTOMUP_H
#define ART_AM_BOTTOMUP_H

#include "am/state.h"

/*
 * Look for a page that has, or can be given, room for "size" bytes, and aim state->target
 * at it.  "row_was_updated" says that dead entries are likely.  The caller may hold a
 * key's lock, but no page's.
 */
extern void bottomup_make_room(Relation heap, Relation index, IndexState *state,
							   uint32 size, bool row_was_updated);

#endif
