/*
 * fixture.h
 *	  A tree with its pool and epochs, called as the server calls it, and the
 *	  check that a read kept the contract of tree.h.
 */
#ifndef ART_TEST_FIXTURE_H
#define ART_TEST_FIXTURE_H

#include "memory/arena.h"
#include "support/tap.h"
#include "support/universe.h"

#define FIXTURE_SLOTS 6
#define FIXTURE_BATCH 70

typedef struct Fixture
{
	const TreeKind *kind;
	const TreeOps *ops;
	Universe universe;
	Pool *pool;
	size_t bare_bytes; /* pool_live() before there was a tree */
	Tree *tree;
	EpochDomain *epochs; /* in memory that child processes share */
} Fixture;

/* Takes over the pool and the universe. */
extern Fixture fixture_open(const TreeKind *kind, Pool *pool, Universe universe);

/* Destroy all of it, and check that the tree gave back every byte. */
extern void fixture_close(Fixture *fixture);

/* The bytes in use once nothing awaits reclamation.  Nobody may be in an epoch. */
extern size_t fixture_settle(const Fixture *fixture);

typedef enum Write
{
	WRITE_INSERT,
	WRITE_REMOVE,
	WRITE_RELOCATE
} Write;

/* One attempt, in an epoch of the given slot.  It may return TREE_STALLED. */
extern TreeStatus fixture_try_write(const Fixture *fixture, int slot, Write write,
									TreeKey entry);

/* The same, waiting while stalled. */
extern TreeStatus fixture_write(const Fixture *fixture, int slot, Write write,
								TreeKey entry);

/* Likewise, for TreeOps.insert_new_key. */
extern TreeStatus fixture_insert_new_key(const Fixture *fixture, int slot, TreeKey entry,
										 uint32_t key_length);

/*
 * Call TreeOps.change_many until all are done or one is refused.  Returns how many are.
 */
extern uint32_t fixture_change_many(const Fixture *fixture, int slot, TreeChange change,
									const uint32_t *indexes, uint32_t count);

/* Inspect the whole tree, and fail at a fault. */
extern TreeStats fixture_inspect(const Fixture *fixture, int slot);

extern TreeBatch batch_create(uint32_t limit, uint32_t capacity);
extern void batch_free(TreeBatch *batch);

typedef enum ReadKind
{
	READ_FORWARD,
	READ_BACKWARD,
	READ_LOOKUP,	 /* of the bytes of the range's low bound */
	READ_LOOKUP_MANY /* of those of its low bound, then those of its high bound */
} ReadKind;

extern const char *const read_names[];

/* One call that reads a tree, and its answer. */
typedef struct Read
{
	ReadKind kind;
	TreeRange range;
	TreeBatch batch;
	uint32_t finished; /* how many ranges or prefixes */
} Read;

/* Any kind of read, near an entry.  Free it with read_free(). */
extern Read read_near(const Universe *universe, uint32_t index, uint32_t width,
					  uint32_t limit, Random *random);
extern void read_free(Read *read);

/*
 * Look up only the first of two prefixes that overlap.  Beside writers, one could
 * not tell which of them had found an entry.
 */
extern void read_disentangle(Read *read);

extern void fixture_read(const Fixture *fixture, int slot, Read *read);

/*
 * Told, for each entry that a read covered, whether the read found it.  It
 * returns whether that can be right.
 */
typedef bool (*Witness)(void *context, uint32_t index, bool found);

/*
 * Check that an answer holds only entries of its range, once each and in
 * order, and that it stops short only if its batch is full.
 */
extern void read_check(const Universe *universe, const Read *read, Witness witness,
					   void *context);

#endif
