/*
 * framing.c
 *	  How entries follow one another, on a page or in a WAL record.
 */
#include "postgres.h"

#include "store/framing.h"

bool
entry_write(EntryWriter *writer, TreeKey entry)
{
	uint32 shared =
		writer->may_share
			? frame_common_length((TreeKey){writer->latest, writer->latest_length}, entry)
			: 0;
	uint32 rest = entry.length - shared;
	Size size =
		FRAME_HEADER + (frame_would_share(shared) ? FRAME_HEADER + rest : entry.length);

	ART_ASSERT(entry.length >= 1 && entry.length <= TREE_MAX_ENTRY);
	if (size > (Size) (writer->limit - writer->next))
		return false;

	writer->next += entry_put(writer->next, entry, shared);
	memcpy(writer->latest + shared, entry.bytes + shared, rest);
	writer->latest_length = entry.length;
	return true;
}
