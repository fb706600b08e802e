/*
 * framing.c
 *	  How entries follow one another, on a page or in a WAL record.
 */
#include "postgres.h"

#include "store/framing.h"

/* The last byte is never counted, so that each frame has one. */
static inline uint32
common_length(const EntryWriter *writer, TreeKey entry)
{
	uint32 most = Min(writer->latest_length, entry.length - 1);
	uint32 length = 0;

	while (length + sizeof(uint64) <= most &&
		   memcmp(writer->latest + length, entry.bytes + length, sizeof(uint64)) == 0)
		length += sizeof(uint64);
	while (length < most && writer->latest[length] == entry.bytes[length])
		length++;
	return length;
}

bool
entry_write(EntryWriter *writer, TreeKey entry)
{
	uint32 shared = writer->may_share ? common_length(writer, entry) : 0;
	uint32 rest = entry.length - shared;
	Size size = FRAME_HEADER + (frame_would_share(shared) ? FRAME_HEADER + rest : entry.length);

	ART_ASSERT(entry.length >= 1 && entry.length <= TREE_MAX_ENTRY);
	if (size > (Size) (writer->limit - writer->next))
		return false;

	writer->next += entry_put(writer->next, entry, shared);
	memcpy(writer->latest + shared, entry.bytes + shared, rest);
	writer->latest_length = entry.length;
	return true;
}
