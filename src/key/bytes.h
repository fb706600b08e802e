/*
 * bytes.h
 *	  Bounded writing and reading of the bytes of an entry.
 */
#ifndef ART_KEY_BYTES_H
#define ART_KEY_BYTES_H

#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"

#include "tree/tree.h"

/* A KeyWriter may scribble this far past its capacity, to store whole words. */
#define KEY_WRITER_SLACK 8

/*
 * What does not fit is counted and dropped, so an encoder need not check for
 * room, and a value of any size takes no more memory than its first bytes.
 */
typedef struct KeyWriter
{
	uint8 *bytes;
	Size capacity;
	Size length;
} KeyWriter;

/* Reading past the end gives zeroes and sets "failed". */
typedef struct KeyReader
{
	const uint8 *at;
	const uint8 *end;
	bool failed;
} KeyReader;

/* The low "width" bytes of a word, big-endian.  Overwrites 8 bytes. */
static inline void
key_store_word(uint8 *at, uint64 word, int width)
{
	word = pg_hton64(word << (64 - 8 * width));
	memcpy(at, &word, sizeof(word));
}

static inline uint64
key_load_word(const uint8 *at, int width)
{
	uint64 word = 0;
	uint32 half;

	if (width == sizeof(word))
	{
		memcpy(&word, at, sizeof(word));
		return pg_ntoh64(word);
	}
	if (width == sizeof(half))
	{
		memcpy(&half, at, sizeof(half));
		return pg_ntoh32(half);
	}
	for (int i = 0; i < width; i++)
		word = word << 8 | at[i];
	return word;
}

static inline bool
key_begins_with(TreeKey key, TreeKey prefix)
{
	return key.length >= prefix.length &&
		   memcmp(key.bytes, prefix.bytes, prefix.length) == 0;
}

/* How many bytes two keys share at their start. */
static inline uint32
key_common_length(TreeKey a, TreeKey b)
{
	uint32 most = Min(a.length, b.length);
	uint32 length = 0;

	for (; length + sizeof(uint64) <= most; length += sizeof(uint64))
	{
		uint64 difference = key_load_word(a.bytes + length, sizeof(uint64)) ^
							key_load_word(b.bytes + length, sizeof(uint64));

		if (difference != 0)
			return length + (63 - pg_leftmost_one_pos64(difference)) / 8;
	}
	while (length < most && a.bytes[length] == b.bytes[length])
		length++;
	return length;
}

static inline void
key_put_byte(KeyWriter *writer, uint8 byte)
{
	if (likely(writer->length < writer->capacity))
		writer->bytes[writer->length] = byte;
	writer->length++;
}

static inline void
key_put_word(KeyWriter *writer, uint64 word, int width)
{
	if (likely(writer->length < writer->capacity))
		key_store_word(writer->bytes + writer->length, word, width);
	writer->length += width;
}

static inline void
key_put_bytes(KeyWriter *writer, const void *bytes, Size count)
{
	if (likely(writer->length < writer->capacity))
		memcpy(writer->bytes + writer->length, bytes,
			   Min(count, writer->capacity - writer->length));
	writer->length += count;
}

/* Seven bits a byte, lowest first.  Self-delimiting, but not ordered. */
static inline void
key_put_varint(KeyWriter *writer, uint32 value)
{
	for (; value >= 0x80; value >>= 7)
		key_put_byte(writer, (uint8) (value | 0x80));
	key_put_byte(writer, (uint8) value);
}

/* Reverse the order of what has been written since "start". */
static inline void
key_invert_since(KeyWriter *writer, Size start)
{
	uint8 *bytes = writer->bytes;
	Size end = Min(writer->length, writer->capacity);

	for (Size i = start; i < end; i++)
		bytes[i] = ~bytes[i];
}

/* NULL if there are too few. */
static inline const uint8 *
key_get_bytes(KeyReader *reader, Size count)
{
	const uint8 *bytes = reader->at;

	if (unlikely(count > (Size) (reader->end - bytes)))
	{
		reader->failed = true;
		return NULL;
	}
	reader->at += count;
	return bytes;
}

static inline uint64
key_get_word(KeyReader *reader, int width)
{
	const uint8 *bytes = key_get_bytes(reader, width);

	return bytes == NULL ? 0 : key_load_word(bytes, width);
}

static inline uint32
key_get_varint(KeyReader *reader)
{
	uint32 value = 0;

	for (int shift = 0; shift < 32; shift += 7)
	{
		uint32 byte = (uint32) key_get_word(reader, 1);

		value |= (byte & 0x7f) << shift;
		if (byte < 0x80)
			return value;
	}
	reader->failed = true;
	return 0;
}

#endif
