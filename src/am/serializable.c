/*
 * serializable.c
 *	  Predicate locks, for SERIALIZABLE transactions.
 *
 * There are no leaf pages to lock, so a lock names a prefix: its hash stands in
 * for a block number.  A reader locks the bytes that all of a range's entries
 * begin with, cut down to one of a few lengths, or a whole key.  A writer checks
 * its entry's prefix at each of those lengths, and its whole key.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "storage/predicate.h"

#include "am/serializable.h"

/* A shorter prefix would say little, and the whole index is locked instead. */
#define SHORTEST_PREFIX 2

/* Every length up to here is used: enough for two int8 columns, or a uuid. */
#define EVERY_LENGTH_TO 18
#define LONGEST_PREFIX 144

static uint32
next_length(uint32 length)
{
	return length < EVERY_LENGTH_TO ? length + 1 : length + length / 2;
}

static BlockNumber
block_of(const uint8 *bytes, uint32 length)
{
	return hash_bytes(bytes, (int) length) % InvalidBlockNumber;
}

/* The longest of the usual lengths that both bounds agree to, or 0. */
static uint32
lockable_length(const TreeRange *range)
{
	uint32 most = Min(Min(range->low.length, range->high.length), LONGEST_PREFIX);
	uint32 best = 0;

	for (uint32 length = SHORTEST_PREFIX;
		 length <= most && memcmp(range->low.bytes, range->high.bytes, length) == 0;
		 length = next_length(length))
		best = length;
	return best;
}

void
serializable_lock_plan(Relation index, const KeyPlan *plan, Snapshot snapshot)
{
	for (uint32 i = 0; i < plan->nranges; i++)
	{
		const TreeRange *range = &plan->ranges[i];
		uint32 length = plan->prefixes != NULL && plan->whole_keys
							? range->low.length
							: lockable_length(range);

		if (length == 0)
		{
			PredicateLockRelation(index, snapshot);
			return;
		}
		PredicateLockPage(index, block_of(range->low.bytes, length), snapshot);
	}
}

void
serializable_check_entry(Relation index, const KeyEntry *entry)
{
	CheckForSerializableConflictIn(index, NULL,
								   block_of(entry->bytes, entry->key_length));
	for (uint32 length = SHORTEST_PREFIX; length <= Min(entry->length, LONGEST_PREFIX);
		 length = next_length(length))
		CheckForSerializableConflictIn(index, NULL, block_of(entry->bytes, length));
}
