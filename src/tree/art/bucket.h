/*
 * bucket.h
 *	  Buckets: up to 64 entries in one allocation, in place of a small subtree.
 *
 * A bucket's entries agree up to its "level", and it stores those bytes once, as
 * a node does its prefix.  What is left of an entry is a "record": one byte, the
 * "head", and then the "rest".  The heads lie together, for a vector search.
 *
 * A record is written once, and never moves.  Those that the bucket was made with
 * are in order.  Later ones follow as they arrive, each with the rank that it had
 * among those before it.  One word says which records are entries of the tree, so
 * an insert or a removal takes effect with one store, and one load gives a reader
 * the bucket as it was at an instant.  That holds under every protocol.
 *
 * A bucket has no lock.  Whoever changes it holds the lock of the node that owns
 * it.  Reading is harmless at any time inside an epoch: a reader ends, and stays
 * inside the bucket, whatever is in the fields that writers change.
 *
 * A set of records is a word, with a bit for each position.
 */
#ifndef ART_TREE_ART_BUCKET_H
#define ART_TREE_ART_BUCKET_H

#include "sync/check.h"
#include "sync/shared.h"
#include "tree/art/bytes.h"
#include "tree/art/simd.h"
#include "tree/tree.h"

/* The most records, and the most bytes of their rests, that a bucket is made for. */
#ifdef ART_TINY_NODES
#define ART_BUCKET_ENTRIES 4
#define ART_BUCKET_BYTES 48
#else
#define ART_BUCKET_ENTRIES 64
#define ART_BUCKET_BYTES 1536
#endif

/* The width of a bucket whose records differ in length, or are too long to say. */
#define ART_WIDTH_VARIES 0

/*
 * After the header come:
 *
 *	heads	"capacity" bytes, padded to whole words
 *	room	only if the width varies: 16 bits, the bytes that the rests may take
 *	offsets	likewise: 16 bits for the start of each rest, and for the end of the last
 *	ranks	a byte for each position from "sorted" on
 *	prefix
 *	rests
 */
typedef struct ArtBucket
{
	uint64_t live;			/* the records that are entries; never empty in a tree */
	uint16_t level;			/* immutable */
	uint16_t prefix_length; /* immutable; the prefix ends at the level */
	uint8_t width;			/* immutable: the length of every record */
	uint8_t capacity;		/* immutable */
	uint8_t sorted;			/* immutable: the records that it was made with */
	uint8_t used;			/* records written; readers have no use for it */
	uint8_t heads[];
} ArtBucket;

/* The part of an entry that a node or bucket stands for. */
typedef struct ArtStem
{
	const uint8_t *prefix; /* the bytes from the depth to the level */
	uint32_t depth;
	uint32_t level;
} ArtStem;

/* The totals of some records. */
typedef struct ArtLoad
{
	uint32_t count;
	uint32_t bytes; /* of their rests */
	uint32_t width;
} ArtLoad;

/* Where a bucket's rests are.  A loop works this out once. */
typedef struct ArtRests
{
	uint8_t *bytes;
	uint16_t *offsets; /* NULL unless the width varies */
	uint32_t stride;   /* otherwise, the length of each */
	uint32_t room;
} ArtRests;

/* How a record relates to those in a bucket. */
typedef struct ArtPlace
{
	uint64_t before; /* the lesser records, live or not */
	uint64_t same;	 /* its own, if it has been written */
	uint32_t ties;	 /* how many have its head */
	uint32_t shared; /* the most leading bytes that it shares with one, if several */
	bool conflict;	 /* it is a prefix of a live record, or one is of it */
} ArtPlace;

/*
 * A private bucket for the records of "sorted", which the caller then gives to
 * art_bucket_put() in ascending order.  It has room for those of "planned", which
 * include them.  NULL at the memory limit.
 */
extern ArtBucket *art_bucket_create(Pool *pool, ArtStem stem, uint32_t sorted,
									ArtLoad planned);

/* A load, with the room that a growing bucket should have to spare. */
extern ArtLoad art_load_with_spare(ArtLoad load);

/* The totals of the live records.  The owner is locked, as for all that follow. */
extern ArtLoad art_bucket_load(const ArtBucket *bucket);

/* A private copy of the live records, under a stem that ends at the same level. */
extern ArtBucket *art_bucket_copy(Pool *pool, const ArtBucket *bucket, ArtStem stem,
								  ArtLoad planned);

/* NULL, or the invariant that the bucket breaks. */
extern const char *art_bucket_check(const ArtBucket *bucket);

/*
 * List the positions of a set in the order of their records, and return how many.
 * This and the next two need no lock, given a subset of art_bucket_live().
 */
extern uint32_t art_bucket_order(const ArtBucket *bucket, uint64_t set,
								 uint8_t order[ART_BUCKET_ENTRIES]);

/* Those of a set that precede a bound, which runs through the prefix and beyond. */
extern uint64_t art_bucket_before(const ArtBucket *bucket, uint64_t set,
								  const TreeBound *bound);

/* Append a set's entries, which begin with "path".  False if the batch filled. */
extern bool art_bucket_emit(const ArtBucket *bucket, uint64_t set, const uint8_t *path,
							bool backward, TreeBatch *batch);

/* The set of the first "count" positions. */
ART_INLINE uint64_t
art_first_bits(uint32_t count)
{
	return count < 64 ? (UINT64_C(1) << count) - 1 : UINT64_MAX;
}

ART_INLINE void
art_load_add(ArtLoad *load, uint32_t record_length)
{
	bool same = load->count == 0 || load->width == record_length;

	load->width = same && record_length <= UINT8_MAX ? record_length : ART_WIDTH_VARIES;
	load->bytes += record_length - 1;
	load->count++;
}

ART_INLINE bool
art_load_fits(ArtLoad load)
{
	return load.count <= ART_BUCKET_ENTRIES && load.bytes <= ART_BUCKET_BYTES;
}

ART_INLINE uint32_t
art_heads_size(uint32_t capacity)
{
	return (capacity + 7) & ~7U;
}

/* The distance from the heads to the ranks. */
ART_INLINE uint32_t
art_ranks_offset(uint32_t capacity, uint32_t width)
{
	return art_heads_size(capacity) +
		   (width == ART_WIDTH_VARIES ? (capacity + 2) * (uint32_t) sizeof(uint16_t) : 0);
}

/* The rank of the record at a position from "sorted" on. */
ART_INLINE uint8_t *
art_bucket_rank(const ArtBucket *bucket, uint32_t position)
{
	return (uint8_t *) bucket->heads + art_ranks_offset(bucket->capacity, bucket->width) +
		   (position - bucket->sorted);
}

/* A bucket's prefix from "depth" on.  The rests begin where it ends. */
ART_INLINE uint8_t *
art_bucket_prefix(const ArtBucket *bucket, uint32_t depth)
{
	ART_ASSERT(depth <= bucket->level && bucket->level - depth <= bucket->prefix_length);
	return art_bucket_rank(bucket, bucket->capacity) + bucket->prefix_length -
		   (bucket->level - depth);
}

ART_INLINE ArtStem
art_bucket_stem(const ArtBucket *bucket, uint32_t depth)
{
	return (ArtStem){art_bucket_prefix(bucket, depth), depth, bucket->level};
}

ART_INLINE ArtRests
art_bucket_rests(const ArtBucket *bucket)
{
	uint8_t *bytes = art_bucket_prefix(bucket, bucket->level);
	uint32_t stride = bucket->width - 1U;
	uint16_t *room;

	if (bucket->width != ART_WIDTH_VARIES)
		return (ArtRests){bytes, NULL, stride, stride * bucket->capacity};
	room = (uint16_t *) (bucket->heads + art_heads_size(bucket->capacity));
	return (ArtRests){bytes, room + 1, 0, *room};
}

/* The rest of a record.  It is within the bucket whatever the offsets hold. */
ART_INLINE TreeKey
art_rest(const ArtRests *rests, uint32_t position)
{
	uint32_t start;
	uint32_t end;

	if (rests->offsets == NULL)
		return (TreeKey){rests->bytes + (size_t) position * rests->stride, rests->stride};
	end = art_min(shared_load(&rests->offsets[position + 1]), rests->room);
	start = art_min(shared_load(&rests->offsets[position]), end);
	return (TreeKey){rests->bytes + start, end - start};
}

/*
 * Round up to one of the pool's size classes, so that a bucket can use all that it
 * is charged for.  Each is a multiple of 16, which the pool then aligns it to.
 */
ART_INLINE uint32_t
art_bucket_round(uint32_t size)
{
	uint32_t unit = size <= 128 ? 16 : size <= 256 ? 32 : size <= 1024 ? 64 : 256;

	return (size + unit - 1) & ~(unit - 1);
}

ART_INLINE uint32_t
art_bucket_size(const ArtBucket *bucket)
{
	ArtRests rests = art_bucket_rests(bucket);

	return art_bucket_round((uint32_t) (rests.bytes - (const uint8_t *) bucket) +
							rests.room);
}

/* The entries at this instant.  They are within the bucket whatever the word holds. */
ART_INLINE uint64_t
art_bucket_live(const ArtBucket *bucket)
{
	/* Pairs with art_bucket_set_live(): these records, and all earlier, are written. */
	return shared_load_acquire(&bucket->live) & art_first_bits(bucket->capacity);
}

ART_INLINE void
art_bucket_set_live(ArtBucket *bucket, uint64_t live)
{
	ART_ASSERT(live != 0 && (live & ~art_first_bits(bucket->used)) == 0);

	/* Pairs with art_bucket_live(). */
	shared_store_release(&bucket->live, live);
}

/* Eight heads, the first lowest.  Past the last word, that one is read again. */
ART_INLINE uint64_t
art_heads_word(const ArtBucket *bucket, uint32_t word)
{
	const uint64_t *words = (const uint64_t *) bucket->heads;

	return art_little_endian(
		shared_load(&words[art_min(word, (bucket->capacity - 1U) / 8)]));
}

/*
 * Those of a set whose heads are equal to a byte or, if "below", less than it.
 * The loop is of fixed length, so that no branch waits for the bucket to arrive.
 */
ART_INLINE uint64_t
art_bucket_heads(const ArtBucket *bucket, uint64_t set, uint8_t byte, bool below)
{
	uint64_t found = 0;

#pragma GCC unroll 4
	for (uint32_t word = 0; word * 8 < ART_BUCKET_ENTRIES; word += 2)
	{
		uint64_t low = art_heads_word(bucket, word);
		uint64_t high = art_heads_word(bucket, word + 1);

		found |= (uint64_t) art_select_vector(low, high, byte, below) << word * 8;
	}
	return found & set;
}

/*
 * Those of a set whose rests begin with a byte.  Those that begin with a lesser one
 * are added to "below", if given.  The rests are of one length, which is not 0.
 */
ART_INLINE uint64_t
art_bucket_seconds(const ArtRests *rests, uint64_t set, uint8_t byte, uint64_t *below)
{
	uint64_t equal = 0;

	for (; set != 0; set &= set - 1)
	{
		uint32_t position = art_lowest_bit(set);
		uint8_t second = rests->bytes[(size_t) position * rests->stride];

		equal |= (uint64_t) (second == byte) << position;
		if (below != NULL)
			*below |= (uint64_t) (second < byte) << position;
	}
	return equal;
}

/* A record's bit if the first word of its rest is "word" where "mask" is set; else 0. */
ART_INLINE uint64_t
art_bit_if_word(const ArtRests *rests, uint32_t position, uint64_t word, uint64_t mask)
{
	uint64_t own = art_load(rests->bytes + (size_t) position * rests->stride, 8);

	return (uint64_t) (((own ^ word) & mask) == 0) << position;
}

/*
 * Those of a set, which is not empty, whose rests begin with 1 to 8 bytes.  The rests are
 * of one length, of 8 or more.  No branch depends on a record, nor on whether there are
 * one or two, as there mostly are.
 */
ART_INLINE uint64_t
art_bucket_words(const ArtRests *rests, uint64_t set, const uint8_t *bytes,
				 uint32_t length)
{
	uint64_t mask = UINT64_MAX >> (64 - 8 * length);
	uint64_t word = art_load_short(bytes, length);
	uint64_t equal = 0;

	do
	{
		uint32_t last = art_highest_bit(set);

		equal |= art_bit_if_word(rests, art_lowest_bit(set), word, mask) |
				 art_bit_if_word(rests, last, word, mask);
		set &= (set - 1) & ~(UINT64_C(1) << last);
	} while (set != 0);
	return equal;
}

/* The live records whose heads are a byte. */
ART_INLINE uint64_t
art_bucket_tied(const ArtBucket *bucket, uint8_t byte)
{
	return art_bucket_heads(bucket, art_bucket_live(bucket), byte, false);
}

/* Those of art_bucket_tied() for the first of some bytes that begin with them all. */
ART_INLINE uint64_t
art_bucket_sift(const ArtBucket *bucket, uint64_t found, const uint8_t *bytes,
				uint32_t length)
{
	ArtRests rests = art_bucket_rests(bucket);

	if (found == 0 || length == 1)
		return found;
	if (rests.offsets == NULL && rests.stride >= 8 && rests.stride >= length - 1)
	{
		found = art_bucket_words(&rests, found, bytes + 1, art_min(length - 1, 8));
		if (length - 1 <= 8)
			return found;
	}
	else if (rests.stride > 0 && (found & (found - 1)) != 0)
		found = art_bucket_seconds(&rests, found, bytes[1], NULL);

	for (uint64_t left = found; left != 0; left &= left - 1)
	{
		TreeKey rest = art_rest(&rests, art_lowest_bit(left));

		if (rest.length < length - 1 || !art_equal(rest.bytes, bytes + 1, length - 1))
			found ^= left & -left;
	}
	return found;
}

/* The live records that begin with some bytes, of which there is at least one. */
ART_INLINE uint64_t
art_bucket_match(const ArtBucket *bucket, const uint8_t *bytes, uint32_t length)
{
	return art_bucket_sift(bucket, art_bucket_tied(bucket, bytes[0]), bytes, length);
}

/* Write out a record, given its rest. */
ART_INLINE void
art_bucket_unpack(const ArtBucket *bucket, uint32_t position, TreeKey rest, uint8_t *to)
{
	to[0] = shared_load(&bucket->heads[position]);
	art_copy(to + 1, rest.bytes, rest.length);
}

/* Compare a record with all that have been written.  The owner is locked. */
ART_INLINE ArtPlace
art_bucket_locate(const ArtBucket *bucket, TreeKey record)
{
	uint64_t written = art_first_bits(bucket->used);
	uint64_t tied = art_bucket_heads(bucket, written, record.bytes[0], false);
	ArtPlace place = {.before = art_bucket_heads(bucket, written, record.bytes[0], true)};
	ArtRests rests = art_bucket_rests(bucket);
	TreeKey own = {record.bytes + 1, record.length - 1};

	place.ties = art_count_bits(tied);
	if (place.ties > 1 && own.length > 0 && rests.stride > 0)
		tied = art_bucket_seconds(&rests, tied, own.bytes[0], &place.before);
	for (; tied != 0; tied &= tied - 1)
	{
		uint64_t bit = tied & -tied;
		TreeKey rest = art_rest(&rests, art_lowest_bit(tied));
		uint32_t shorter = art_min(rest.length, own.length);
		uint32_t common = art_common(rest.bytes, own.bytes, shorter);

		place.shared = art_max(place.shared, common + 1);
		if (common < shorter)
			place.before |= rest.bytes[common] < own.bytes[common] ? bit : 0;
		else if (rest.length == own.length)
			place.same = bit;
		else
		{
			place.before |= rest.length < own.length ? bit : 0;
			place.conflict |= (bucket->live & bit) != 0;
		}
	}
	return place;
}

/* Can a record of this length be appended?  The owner is locked. */
ART_INLINE bool
art_bucket_has_room(const ArtBucket *bucket, uint32_t length)
{
	ArtRests rests = art_bucket_rests(bucket);

	if (bucket->used == bucket->capacity)
		return false;
	if (rests.offsets == NULL)
		return length == bucket->width;
	return length - 1 <= rests.room - rests.offsets[bucket->used];
}

/* Write a record at the first unused position, where no reader yet looks. */
ART_INLINE void
art_bucket_put(ArtBucket *bucket, const ArtRests *rests, uint32_t position, uint8_t head,
			   TreeKey rest)
{
	uint32_t start =
		rests->offsets != NULL ? rests->offsets[position] : position * rests->stride;

	ART_ASSERT(position < bucket->capacity && start + rest.length <= rests->room);
	ART_ASSERT(rests->offsets != NULL || rest.length == rests->stride);

	/* Readers load the heads by the word, and this one with them. */
	shared_store(&bucket->heads[position], head);
	art_copy(rests->bytes + start, rest.bytes, rest.length);
	if (rests->offsets != NULL)
		rests->offsets[position + 1] = (uint16_t) (start + rest.length);
}

/*
 * Add an entry, whose record follows "rank" of those written.  The owner is locked,
 * or the bucket is private, and it has room.
 */
ART_INLINE void
art_bucket_append(ArtBucket *bucket, TreeKey record, uint32_t rank)
{
	ArtRests rests = art_bucket_rests(bucket);
	uint32_t position = bucket->used;
	uint64_t live = bucket->live | UINT64_C(1) << position;

	ART_ASSERT(art_bucket_has_room(bucket, record.length) && rank <= position);
	bucket->used++;
	art_bucket_put(bucket, &rests, position, record.bytes[0],
				   (TreeKey){record.bytes + 1, record.length - 1});
	*art_bucket_rank(bucket, position) = (uint8_t) rank;
	art_bucket_set_live(bucket, live);
}

#endif
