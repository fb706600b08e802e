/*
 * model.h
 *	  A tree beside its oracle, for one thread.  Every call checks its answer.
 */
#ifndef ART_TEST_MODEL_H
#define ART_TEST_MODEL_H

#include "support/fixture.h"

typedef struct Model
{
	Fixture fixture;
	uint32_t size; /* of the universe */
	uint32_t entries;
	bool *present;
	uint32_t *inserts; /* of each entry, that have succeeded or may yet */
	size_t empty_bytes;
	bool in_parts; /* how model_build() loads the tree */
	Random random;
} Model;

extern Model model_open(const TreeKind *kind, Pool *pool, Universe universe,
						uint64_t seed);

/* A model of up to "count" entries, whose shape the seed chooses. */
extern Model model_generate(const TreeKind *kind, Pool *pool, uint32_t count,
							uint64_t seed);

/* Verify, then close the fixture. */
extern void model_close(Model *model);

/* Close the fixture of a tree that is fit only to be destroyed. */
extern void model_discard(Model *model);

/* The first bytes of an entry, and the entries of the universe that begin with them. */
typedef struct ModelKey
{
	uint32_t length;
	uint32_t first;
	uint32_t end;
} ModelKey;

/* The length is limited to that of the entry. */
extern ModelKey model_key(const Model *model, uint32_t index, uint32_t length);

/* How many bytes an entry shares with the next, or the last one with the first. */
extern uint32_t model_shared_length(const Model *model, uint32_t index);

/*
 * One call of TreeOps.insert_new_key, which any thread may make.  This checks only that
 * a key which is refused has been in the tree, and leaves "present" to the caller.
 */
extern TreeStatus model_insert_new_key(Model *model, int slot, uint32_t index,
									   ModelKey key);

/* False if memory ran out.  Some inserts are first tried as those of a new key. */
extern bool model_try_insert(Model *model, uint32_t index);
extern void model_insert(Model *model, uint32_t index);
extern void model_remove(Model *model, uint32_t index);
extern void model_relocate(Model *model, uint32_t index);

/* Call one of the three above on every entry, in random order. */
extern void model_each(Model *model, void (*action)(Model *, uint32_t));

/* Change a batch of entries from one on, in order or not.  False if memory ran out. */
extern bool model_try_change_many(Model *model, uint32_t index, TreeChange change);

/*
 * Fill and empty the tree while another slot stays in an epoch.  Writes must be
 * refused before retired memory passes its bound, and reads must go on.
 */
extern void model_churn_until_stalled(Model *model);

/* Bulk load about "percent" of the universe into the empty tree. */
extern TreeStatus model_build(Model *model, uint32_t percent);

/* Read a whole range, in batches of "limit" that resume as an index scan's do. */
extern void model_scan(Model *model, TreeRange range, bool backward, uint32_t limit);
extern void model_lookup(Model *model, const uint8_t *prefix, uint32_t length);

/* One read, of any kind, near an entry. */
extern void model_read_near(Model *model, uint32_t index);

/* Scan everything in both directions, and inspect it. */
extern TreeStats model_verify(Model *model);

#endif
