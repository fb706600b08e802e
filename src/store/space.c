/*
 * space.c
 *	  The free space map of an index file.
 *
 * Only builds and inserts make the map longer, so that VACUUM works on a full disk. Room
 * that the map does not know of is found by inserts as they sweep for dead entries.
 */
#include "postgres.h"

#include "storage/freespace.h"
#include "storage/fsm_internals.h"
#include "storage/smgr.h"

#include "store/store.h"

void
store_create_map(Relation index, BlockNumber pages)
{
	if (pages > STORE_SMALL_PAGES)
		RecordPageWithFreeSpace(index, pages - 1, 0);
}

/* The map is a tree of three levels, stored with each page before those below it. */
static bool
map_reaches(Relation index, BlockNumber block)
{
	SMgrRelation file = RelationGetSmgr(index);
	BlockNumber leaf = block / SlotsPerFSMPage;
	BlockNumber needed = 1 + (leaf / SlotsPerFSMPage + 1) + (leaf + 1);
	BlockNumber known = file->smgr_cached_nblocks[FSM_FORKNUM];

	if (known != InvalidBlockNumber && known >= needed)
		return true;
	return smgrexists(file, FSM_FORKNUM) && smgrnblocks(file, FSM_FORKNUM) >= needed;
}

bool
store_offer_page(Relation index, BlockNumber block, uint32 room)
{
	ART_ASSERT(block != STORE_META_BLOCK);
	if (room < STORE_WORTHWHILE_ROOM || !map_reaches(index, block))
		return false;
	RecordPageWithFreeSpace(index, block, room);
	return true;
}

/* The page is checked by whoever appends to it. */
BlockNumber
store_find_room(Relation index, BlockNumber pages, uint32 room)
{
	for (BlockNumber block = STORE_META_BLOCK + 1; block < pages; block++)
	{
		Buffer buffer = ReadBuffer(index, block);
		bool found;

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		found = page_room(BufferGetPage(buffer)) >= room;
		UnlockReleaseBuffer(buffer);
		if (found)
			return block;
	}
	return InvalidBlockNumber;
}

BlockNumber
store_exchange_page(Relation index, BlockNumber full, uint32 room, uint32 size,
					BlockNumber pages)
{
	BlockNumber block;

	if (pages <= STORE_SMALL_PAGES)
		return InvalidBlockNumber;
	block = RecordAndGetPageWithFreeSpace(index, full,
										  room >= STORE_WORTHWHILE_ROOM ? room : 0, size);

	/* The map is not logged, so after a crash it may name a page that is not in use. */
	while (block != InvalidBlockNumber && block >= pages)
		block = RecordAndGetPageWithFreeSpace(index, block, 0, size);
	return block;
}
