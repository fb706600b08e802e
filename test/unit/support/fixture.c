/*
 * fixture.c
 *	  A tree with its pool and epochs, and the check of a read.
 */
#include "support/fixture.h"

#include <stdlib.h>
#include <sys/mman.h>

const char *const read_names[] = {"forward scan", "backward scan", "lookup",
								  "lookup_many"};

/* Mapped once and used again, as scheduled tests open a great many fixtures. */
static void *spare_epochs;

Fixture
fixture_open(const TreeKind *kind, Pool *pool, Universe universe)
{
	void *memory = spare_epochs;
	Fixture fixture = {kind, kind->ops, universe, pool, 0, NULL, NULL};

	spare_epochs = NULL;
	if (memory == NULL)
		memory = test_alloc_shared(epoch_domain_size(FIXTURE_SLOTS));
	fixture.epochs = epoch_domain_init(memory, FIXTURE_SLOTS, pool_release);
	CHECK(pool != NULL);
	fixture.bare_bytes = pool_live(pool);
	fixture.tree = kind->ops->create(pool);
	CHECK(fixture.tree != NULL);
	CHECK(fixture.tree->ops == kind->ops && fixture.tree->pool == pool);
	return fixture;
}

size_t
fixture_settle(const Fixture *fixture)
{
	epoch_reclaim_all(fixture->epochs);
	return pool_live(fixture->pool);
}

void
fixture_close(Fixture *fixture)
{
	fixture_settle(fixture);
	fixture->ops->destroy(fixture->tree);
	CHECK_EQUAL(fixture_settle(fixture), fixture->bare_bytes);
	pool_destroy(fixture->pool);
	universe_free(&fixture->universe);
	if (spare_epochs != NULL)
		munmap(spare_epochs, epoch_domain_size(FIXTURE_SLOTS));
	spare_epochs = fixture->epochs;
}

TreeStatus
fixture_try_write(const Fixture *fixture, int slot, Write write, TreeKey entry)
{
	EpochSlot *own = &fixture->epochs->slots[slot];
	TreeStatus status = TREE_OK;

	if (!epoch_prepare_write(own))
		return TREE_STALLED;
	epoch_enter(own);
	if (write == WRITE_INSERT)
		status = fixture->ops->insert(fixture->tree, own, entry.bytes, entry.length);
	else if (write == WRITE_REMOVE)
		status = fixture->ops->remove(fixture->tree, own, entry.bytes, entry.length);
	else if (fixture->ops->relocate != NULL)
		fixture->ops->relocate(fixture->tree, own, entry.bytes, entry.length);
	epoch_exit(own);
	return status;
}

TreeStatus
fixture_write(const Fixture *fixture, int slot, Write write, TreeKey entry)
{
	Backoff backoff = {0};
	TreeStatus status;

	while ((status = fixture_try_write(fixture, slot, write, entry)) == TREE_STALLED)
		backoff_wait(&backoff);
	return status;
}

static EpochSlot *
enter_to_write(const Fixture *fixture, int slot)
{
	EpochSlot *own = &fixture->epochs->slots[slot];
	Backoff backoff = {0};

	while (!epoch_prepare_write(own))
		backoff_wait(&backoff);
	epoch_enter(own);
	return own;
}

TreeStatus
fixture_insert_new_key(const Fixture *fixture, int slot, TreeKey entry,
					   uint32_t key_length)
{
	EpochSlot *own = enter_to_write(fixture, slot);
	TreeStatus status = fixture->ops->insert_new_key(fixture->tree, own, entry.bytes,
													 entry.length, key_length);

	epoch_exit(own);
	return status;
}

uint32_t
fixture_change_many(const Fixture *fixture, int slot, TreeChange change,
					const uint32_t *indexes, uint32_t count)
{
	TreeKey entries[FIXTURE_BATCH];
	uint32_t done = 0;

	CHECK(count <= FIXTURE_BATCH);
	for (uint32_t i = 0; i < count; i++)
		entries[i] = fixture->universe.entries[indexes[i]];
	for (uint32_t finished = 1; done < count && finished > 0; done += finished)
	{
		EpochSlot *own = enter_to_write(fixture, slot);

		finished = fixture->ops->change_many(fixture->tree, own, change, entries + done,
											 count - done);
		epoch_exit(own);
		CHECK(finished <= count - done);
	}
	return done;
}

TreeStats
fixture_inspect(const Fixture *fixture, int slot)
{
	TreeInspection inspection = {0};
	bool done = false;

	while (!done)
	{
		epoch_enter(&fixture->epochs->slots[slot]);
		done = fixture->ops->inspect(fixture->tree, &inspection);
		epoch_exit(&fixture->epochs->slots[slot]);
	}
	if (inspection.fault != NULL)
		FAIL("inspection found: %s", inspection.fault);
	return inspection.stats;
}

TreeBatch
batch_create(uint32_t limit, uint32_t capacity)
{
	TreeBatch batch = {malloc(capacity + TREE_BATCH_SLACK),
					   test_alloc((limit + 1) * sizeof(uint32_t)), capacity, limit, 0};

	CHECK(batch.bytes != NULL);
	return batch;
}

void
batch_free(TreeBatch *batch)
{
	free(batch->bytes);
	free(batch->offsets);
}

void
read_disentangle(Read *read)
{
	const TreeBound *low = &read->range.low;
	const TreeBound *high = &read->range.high;
	uint32_t common = low->length < high->length ? low->length : high->length;

	if (read->kind == READ_LOOKUP_MANY &&
		(common == 0 || memcmp(low->bytes, high->bytes, common) == 0))
		read->kind = READ_LOOKUP;
}

Read
read_near(const Universe *universe, uint32_t index, uint32_t width, uint32_t limit,
		  Random *random)
{
	Read read = {.kind = (ReadKind) random_below(random, READ_LOOKUP_MANY + 1)};

	read.range = universe_range_near(universe, index, width, random);
	read.batch = batch_create(limit, TREE_MAX_ENTRY);
	read_disentangle(&read);
	return read;
}

void
read_free(Read *read)
{
	range_free(&read->range);
	batch_free(&read->batch);
}

void
fixture_read(const Fixture *fixture, int slot, Read *read)
{
	const TreeRange *range = &read->range;
	TreeKey prefixes[] = {{range->low.bytes, range->low.length},
						  {range->high.bytes, range->high.length}};

	read->batch.count = 0;
	epoch_enter(&fixture->epochs->slots[slot]);
	if (read->kind == READ_LOOKUP_MANY)
		read->finished =
			fixture->ops->lookup_many(fixture->tree, prefixes, 2, &read->batch);
	else if (read->kind == READ_LOOKUP)
		read->finished = fixture->ops->lookup(fixture->tree, range->low.bytes,
											  range->low.length, &read->batch);
	else
		read->finished = fixture->ops->scan(fixture->tree, range,
											read->kind == READ_BACKWARD, &read->batch);
	epoch_exit(&fixture->epochs->slots[slot]);
}

static void __attribute__((noreturn))
reject(const Read *read, const char *why, TreeKey entry)
{
	const TreeRange *range = &read->range;

	note_bytes(range->low.after ? "low, after" : "low, before", range->low.bytes,
			   range->low.length);
	note_bytes(range->high.after ? "high, after" : "high, before", range->high.bytes,
			   range->high.length);
	note_bytes("entry", entry.bytes, entry.length);
	FAIL("%s %s (it returned %u, with %u entries of at most %u)", read_names[read->kind],
		 why, read->finished, read->batch.count, read->batch.limit);
}

/* Match the batch, from "next" on, against one range.  Returns where it got to. */
static uint32_t
check_range(const Universe *universe, const Read *read, const TreeRange *range,
			bool finished, uint32_t next, Witness witness, void *context)
{
	const TreeBatch *batch = &read->batch;
	uint32_t low = universe_position(universe, &range->low);
	uint32_t high = universe_position(universe, &range->high);

	for (uint32_t i = low; i < high && (finished || next < batch->count); i++)
	{
		uint32_t index = read->kind == READ_BACKWARD ? high - 1 - (i - low) : i;
		TreeKey entry = universe->entries[index];
		bool found =
			next < batch->count && tree_batch_entry(batch, next).length == entry.length &&
			memcmp(tree_batch_entry(batch, next).bytes, entry.bytes, entry.length) == 0;

		if (!witness(context, index, found))
		{
			if (!found && next < batch->count)
				note_bytes("next found", tree_batch_entry(batch, next).bytes,
						   tree_batch_entry(batch, next).length);
			reject(read, found ? "found an absent entry" : "missed an entry", entry);
		}
		next += found;
	}
	return next;
}

void
read_check(const Universe *universe, const Read *read, Witness witness, void *context)
{
	const TreeBatch *batch = &read->batch;
	const TreeRange *range = &read->range;
	TreeRange ranges[] = {range_of_prefix(range->low.bytes, range->low.length),
						  range_of_prefix(range->high.bytes, range->high.length)};
	uint32_t count = read->kind == READ_LOOKUP_MANY ? 2 : 1;
	uint32_t next = 0;

	CHECK(batch->count <= batch->limit && batch->offsets[0] == 0);
	CHECK(batch->offsets[batch->count] <= batch->capacity);
	CHECK(read->finished <= count);
	if (read->finished < count && batch->count < batch->limit &&
		batch->capacity - batch->offsets[batch->count] >= universe->longest)
		reject(read, "stopped before its batch was full", (TreeKey){NULL, 0});

	if (read->kind < READ_LOOKUP)
		ranges[0] = *range;
	for (uint32_t i = 0; i < count && i <= read->finished; i++)
		next = check_range(universe, read, &ranges[i], i < read->finished, next, witness,
						   context);
	if (next < batch->count)
		reject(read,
			   "gave an entry that is unknown, repeated, out of order or out of range",
			   tree_batch_entry(batch, next));
}
