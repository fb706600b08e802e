/*
 * bucket.c
 *	  Making, copying, listing and checking buckets, under any protocol.
 */
#include "tree/art/bucket.h"

_Static_assert(ART_BUCKET_ENTRIES <= 64, "a set of records is one word");
_Static_assert(offsetof(ArtBucket, heads) % sizeof(uint64_t) == 0,
			   "heads are loaded by the word");

/* The bytes of a bucket before its rests. */
static inline uint32_t
front_size(uint32_t capacity, uint32_t sorted, uint32_t width, uint32_t prefix_length)
{
	return (uint32_t) sizeof(ArtBucket) + art_ranks_offset(capacity, width) +
		   (capacity - sorted) + prefix_length;
}

/* The bytes to allow for the rest of a record that is yet to come. */
static inline uint32_t
usual_rest(ArtLoad load)
{
	return load.width != ART_WIDTH_VARIES ? load.width - 1 : load.bytes / load.count;
}

/*
 * Capacities are 4 and the multiples of 8, so most inserts find room.  And buckets
 * that grow side by side use few size classes, and leave few half-empty slabs behind.
 */
ArtLoad
art_load_with_spare(ArtLoad load)
{
	uint32_t unit = load.count < 4 ? 4 : 8;
	uint32_t count = art_min((load.count / unit + 1) * unit, ART_BUCKET_ENTRIES);
	uint32_t bytes = load.bytes + (count - load.count) * usual_rest(load);

	ART_ASSERT(load.count > 0 && art_load_fits(load));
	return bytes <= ART_BUCKET_BYTES * 5 / 4 ? (ArtLoad){count, bytes, load.width} : load;
}

ArtBucket *
art_bucket_create(Pool *pool, ArtStem stem, uint32_t sorted, ArtLoad planned)
{
	uint32_t prefix_length = stem.level - stem.depth;
	uint32_t width = planned.width;
	uint32_t capacity = planned.count;
	uint32_t each = usual_rest(planned);
	uint32_t size = art_bucket_round(front_size(capacity, sorted, width, prefix_length) +
									 planned.bytes);
	ArtBucket *bucket = pool_alloc(pool, size);

	ART_ASSERT(sorted > 0 && sorted <= capacity && capacity <= ART_BUCKET_ENTRIES);
	if (bucket == NULL)
		return NULL;

	/* Use what the rounding has added. */
	for (uint32_t bytes = planned.bytes + each;
		 capacity < ART_BUCKET_ENTRIES &&
		 front_size(capacity + 1, sorted, width, prefix_length) + bytes <= size;
		 bytes += each)
		capacity++;

	*bucket = (ArtBucket){.live = art_first_bits(sorted),
						  .level = (uint16_t) stem.level,
						  .prefix_length = (uint16_t) prefix_length,
						  .width = (uint8_t) width,
						  .capacity = (uint8_t) capacity,
						  .sorted = (uint8_t) sorted,
						  .used = (uint8_t) sorted};
	if (width == ART_WIDTH_VARIES)
	{
		uint16_t *room = (uint16_t *) (bucket->heads + art_heads_size(capacity));

		room[0] = (uint16_t) (size - front_size(capacity, sorted, width, prefix_length));
		room[1] = 0;
	}
	art_copy(art_bucket_prefix(bucket, stem.depth), stem.prefix, prefix_length);
	ART_ASSERT(art_bucket_size(bucket) == size);
	return bucket;
}

ArtLoad
art_bucket_load(const ArtBucket *bucket)
{
	ArtRests rests = art_bucket_rests(bucket);
	uint32_t count = art_count_bits(bucket->live);
	ArtLoad load = {0};

	if (rests.offsets == NULL)
		return (ArtLoad){count, count * rests.stride, bucket->width};
	for (uint64_t left = bucket->live; left != 0; left &= left - 1)
		art_load_add(&load, 1 + art_rest(&rests, art_lowest_bit(left)).length);
	return load;
}

ArtBucket *
art_bucket_copy(Pool *pool, const ArtBucket *bucket, ArtStem stem, ArtLoad planned)
{
	uint8_t order[ART_BUCKET_ENTRIES];
	uint32_t count = art_bucket_order(bucket, bucket->live, order);
	ArtBucket *copy = art_bucket_create(pool, stem, count, planned);
	ArtRests from = art_bucket_rests(bucket);
	ArtRests to;

	ART_ASSERT(stem.level == bucket->level);
	if (copy == NULL)
		return NULL;
	to = art_bucket_rests(copy);
	for (uint32_t i = 0; i < count; i++)
		art_bucket_put(copy, &to, i, bucket->heads[order[i]], art_rest(&from, order[i]));
	return copy;
}

/*
 * List the first "count" positions in the order of their records, by repeating the
 * appends.  Each moves a whole array's worth, which is quicker than measuring it.
 * The result is a permutation whatever the ranks hold.
 */
static inline void
replay_appends(const ArtBucket *bucket, uint32_t count,
			   uint8_t order[2 * ART_BUCKET_ENTRIES])
{
	for (uint32_t i = 0; i < 2 * ART_BUCKET_ENTRIES; i++)
		order[i] = (uint8_t) i;
	for (uint32_t position = bucket->sorted; position < count; position++)
	{
		uint32_t rank = art_min(shared_load(art_bucket_rank(bucket, position)), position);
		uint8_t moved[ART_BUCKET_ENTRIES];

		memcpy(moved, order + rank, sizeof(moved));
		memcpy(order + rank + 1, moved, sizeof(moved));
		order[rank] = (uint8_t) position;
	}
}

uint32_t
art_bucket_order(const ArtBucket *bucket, uint64_t set, uint8_t order[ART_BUCKET_ENTRIES])
{
	uint8_t all[2 * ART_BUCKET_ENTRIES];
	uint32_t count = 0;
	uint32_t written;

	if ((set & ~art_first_bits(bucket->sorted)) == 0)
	{
		for (; set != 0; set &= set - 1)
			order[count++] = (uint8_t) art_lowest_bit(set);
		return count;
	}

	written = art_highest_bit(set) + 1;
	replay_appends(bucket, written, all);
	for (uint32_t i = 0; i < written; i++)
	{
		order[count] = all[i];
		count += set >> all[i] & 1;
	}
	return count;
}

uint64_t
art_bucket_before(const ArtBucket *bucket, uint64_t set, const TreeBound *bound)
{
	const uint8_t *bytes = bound->bytes + bucket->level;
	uint32_t length = bound->length - bucket->level - 1;
	uint64_t before = art_bucket_heads(bucket, set, bytes[0], true);
	ArtRests rests = art_bucket_rests(bucket);

	ART_ASSERT(bound->length > bucket->level);
	for (uint64_t tied = art_bucket_heads(bucket, set, bytes[0], false); tied != 0;
		 tied &= tied - 1)
	{
		TreeKey rest = art_rest(&rests, art_lowest_bit(tied));
		uint32_t shorter = art_min(rest.length, length);
		uint32_t common = art_common(rest.bytes, bytes + 1, shorter);

		if (common < shorter ? rest.bytes[common] < bytes[1 + common]
							 : rest.length < length || bound->after)
			before |= tied & -tied;
	}
	return before;
}

bool
art_bucket_emit(const ArtBucket *bucket, uint64_t set, const uint8_t *path, bool backward,
				TreeBatch *batch)
{
	uint8_t order[ART_BUCKET_ENTRIES];
	uint32_t count = art_bucket_order(bucket, set, order);
	ArtRests rests = art_bucket_rests(bucket);
	uint32_t level = bucket->level;

	/* A copy can stay in registers, though the loop stores bytes. */
	TreeBatch out = *batch;
	uint32_t end = out.offsets[out.count];
	uint32_t stop = art_min(count, out.limit - out.count);
	uint32_t done;

	for (done = 0; done < stop; done++)
	{
		uint32_t position = order[backward ? count - 1 - done : done];
		TreeKey rest = art_rest(&rests, position);
		uint32_t length = level + 1 + rest.length;

		if (length > out.capacity - end)
			break;
		art_copy(out.bytes + end, path, level);
		art_bucket_unpack(bucket, position, rest, out.bytes + end + level);
		end += length;
		out.offsets[out.count + done + 1] = end;
	}
	batch->count += done;
	return done == count;
}

/* The bucket's counts are sound. */
static const char *
check_records(const ArtBucket *bucket)
{
	ArtRests rests = art_bucket_rests(bucket);
	uint8_t order[ART_BUCKET_ENTRIES];
	uint32_t count = art_bucket_order(bucket, art_first_bits(bucket->used), order);

	for (uint32_t i = 0; i < count; i++)
	{
		if (rests.offsets != NULL && (rests.offsets[i] > rests.offsets[i + 1] ||
									  rests.offsets[i + 1] > rests.room))
			return "a record lies outside its bucket";
		if (bucket->level + art_rest(&rests, i).length >= TREE_MAX_ENTRY)
			return "an entry's length is out of range";
	}
	for (uint32_t i = 1; i < count; i++)
	{
		int heads = bucket->heads[order[i - 1]] - bucket->heads[order[i]];
		TreeKey earlier = art_rest(&rests, order[i - 1]);
		TreeKey later = art_rest(&rests, order[i]);
		TreeBound bound = {later.bytes, later.length, false};

		if (heads != 0 ? heads > 0
					   : tree_entry_follows(earlier.bytes, earlier.length, &bound))
			return "a bucket's records are out of order";
	}
	return NULL;
}

const char *
art_bucket_check(const ArtBucket *bucket)
{
	if (bucket->capacity > ART_BUCKET_ENTRIES || bucket->used > bucket->capacity ||
		bucket->sorted > bucket->used)
		return "a bucket has more records than room";
	if (bucket->live == 0 || (bucket->live & ~art_first_bits(bucket->used)) != 0)
		return "a bucket's entries are not among its records";
	return check_records(bucket);
}
