/*
 * state.h
 *	  What a backend remembers about an index that it has open.
 */
#ifndef ART_AM_STATE_H
#define ART_AM_STATE_H

#include "key/key.h"
#include "key/opfamily.h"
#include "registry/tree_handle.h"
#include "store/store.h"

/* What this backend has appended since its last step of bottom-up deletion. */
typedef struct BottomUpCount
{
	BlockNumber block; /* the page that it last appended to, or 0 */
	uint32 entries;
	uint32 bytes;
	uint32 next_step; /* at this many entries; 0 until it is known */
	uint32 next_step_for_update;
} BottomUpCount;

/* It stays at one address for as long as the index is open. */
typedef struct IndexState
{
	MemoryContext owner; /* the index's rd_indexcxt, and our hash key */
	TreeHandle tree;	 /* perhaps none, perhaps gone */
	KeySchema *schema;	 /* the file's, once state_for_keys() has checked it */
	bool keys_checked;
	KeySchema *schemas[STORE_VERSION + 1]; /* for each format that has been needed */
	StoreMeta meta;
	TreeFile file;
	StoreTarget target;
	BottomUpCount bottomup;

	/* It has been freed unless the round is still insert_buffer.c's round_number. */
	struct InsertBuffer *pending;
	uint64 insert_buffer_round;

	MemoryContextCallback forget;
} IndexState;

extern IndexState *state_refresh(Relation index);
extern void state_check_keys(IndexState *state, Relation index);

/* Raises an error if the metapage is damaged. */
static inline IndexState *
state_of(Relation index)
{
	return likely(index->rd_amcache != NULL) ? *(IndexState **) index->rd_amcache
											 : state_refresh(index);
}

/* The same with a schema, which must encode keys as the build did. */
static inline IndexState *
state_for_keys(Relation index)
{
	IndexState *state = state_of(index);

	if (unlikely(!state->keys_checked))
		state_check_keys(state, index);
	return state;
}

/* Would state_for_keys() find that the collations are still those of the build? */
extern bool state_keys_are_current(Relation index);

/* Has the index a file that this backend may read? */
extern bool state_has_readable_file(Relation index);

/* As key_column_opfamily(), but for the file that the index has now. */
extern KeyOpfamily state_column_opfamily(Relation index, int column);

/* The schema alone, for an index whose file is about to be built. */
extern const KeySchema *state_begin_build(Relation index);

/* Make state->tree current.  The first waits for a load; the second never does. */
extern bool state_await_tree(IndexState *state, Relation index);
extern TreeState state_find_tree(IndexState *state, Relation index);

#endif
