/*
 * purge.c
 *	  Ridding a tree of VACUUM's dead entries in one walk, where they are many.
 *
 * In the file's order each removal is a descent to a random place, and a node is
 * rewritten many times over.  In the tree's order each node loses its dead entries at
 * once.
 *
 * VACUUM's callback can cost more than all the rest, above all in random order and before
 * PostgreSQL 17.  So the file is read beforehand to ask it once about each entry, and the
 * answers are kept in a bitmap.  No entry that is added after that can be dead.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "commands/vacuum.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"

#include "am/purge.h"
#include "key/entry.h"
#include "registry/tree_apply.h"

/* A purge pays if one in so many entries is dead, on a sample of so many pages. */
#define PURGE_DIVISOR 5
#define SAMPLE_PAGES 16

/* With fewer pages, the sample would cost more than it could save. */
#define LEAST_PAGES (8 * SAMPLE_PAGES)

struct Purge
{
	IndexVacuumInfo *info;
	IndexState *state;
	IndexBulkDeleteCallback is_dead;
	void *argument;
	TreeHandle tree;

	/* A bit for each TID that the table can have. */
	BlockNumber heap_pages;
	bits8 *bitmap;

	/* On the pages read so far. */
	uint64 entries;
	uint64 dead;
};

/* False for a TID that the table did not have, which is new or damaged. */
static inline bool
find_bit(const Purge *purge, ItemPointer tid, uint64 *bit)
{
	BlockNumber block = ItemPointerGetBlockNumberNoCheck(tid);
	uint32 offset = ItemPointerGetOffsetNumberNoCheck(tid) - FirstOffsetNumber;

	*bit = (uint64) block * MaxHeapTuplesPerPage + offset;
	return block < purge->heap_pages && offset < MaxHeapTuplesPerPage;
}

bool
purge_tid_is_dead(ItemPointer tid, void *purge)
{
	const Purge *self = purge;
	uint64 bit;

	return find_bit(self, tid, &bit) &&
		   (self->bitmap[bit / BITS_PER_BYTE] >> bit % BITS_PER_BYTE & 1);
}

static inline void
read_tid(const Purge *purge, TreeKey entry, ItemPointer tid)
{
	entry_read_tid(entry.bytes + entry_key_length(entry.bytes, entry.length,
												  purge->state->meta.has_payload),
				   tid);
}

static bool
entry_is_dead(TreeKey entry, void *purge)
{
	ItemPointerData tid;

	read_tid(purge, entry, &tid);
	return purge_tid_is_dead(&tid, purge);
}

/* Count a page's dead entries, and mark them if there is a bitmap yet. */
static void
read_page(Purge *purge, BlockNumber block)
{
	Buffer buffer;
	EntryReader reader;
	TreeKey entry;

	vacuum_delay_point(false);
	buffer = store_lock_page(purge->info->index, &purge->state->meta, block,
							 BUFFER_LOCK_SHARE, purge->info->strategy);
	entry_reader_init(&reader, page_entries(BufferGetPage(buffer), PAGE_ALL));
	for (; entry_read(&reader, &entry); purge->entries++)
	{
		ItemPointerData tid;
		uint64 bit;

		read_tid(purge, entry, &tid);
		if (!purge->is_dead(&tid, purge->argument))
			continue;
		purge->dead++;
		if (find_bit(purge, &tid, &bit))
			purge->bitmap[bit / BITS_PER_BYTE] |= 1 << bit % BITS_PER_BYTE;
	}
	UnlockReleaseBuffer(buffer);
}

/* Judged by one page from each stretch of the file.  Those before "first" have none. */
static bool
many_are_dead(Purge *purge, BlockNumber first, BlockNumber end)
{
	BlockNumber stretch = (end - first) / SAMPLE_PAGES;

	for (int i = 0; i < SAMPLE_PAGES; i++)
		read_page(purge,
				  first + i * stretch + pg_prng_uint32(&pg_global_prng_state) % stretch);
	return purge->dead > 0 &&
		   purge->dead * PURGE_DIVISOR * (end - first) >= purge->entries * end;
}

/* False if it would take more memory than VACUUM may use for its own TIDs. */
static bool
create_bitmap(Purge *purge)
{
	Relation heap = table_open(purge->info->index->rd_index->indrelid, NoLock);
	BlockNumber pages = RelationGetNumberOfBlocks(heap);
	uint64 size = (uint64) pages * MaxHeapTuplesPerPage / BITS_PER_BYTE + 1;
	int kilobytes = MyBackendType == B_AUTOVAC_WORKER && autovacuum_work_mem != -1
						? autovacuum_work_mem
						: maintenance_work_mem;

	table_close(heap, NoLock);
	if (size / 1024 >= (uint64) kilobytes)
		return false;
	purge->bitmap =
		palloc_extended(size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO | MCXT_ALLOC_NO_OOM);
	purge->heap_pages = pages;
	return purge->bitmap != NULL;
}

static void
pause_walk(void)
{
	vacuum_delay_point(false);
}

Purge *
purge_tree(IndexVacuumInfo *info, IndexState *state, BlockNumber first,
		   IndexBulkDeleteCallback is_dead, void *argument)
{
	BlockNumber end = store_length(info->index);
	Purge *purge;

	if (end - first < LEAST_PAGES ||
		state_find_tree(state, info->index) != TREE_STATE_READY)
		return NULL;
	purge = palloc(sizeof(Purge));
	*purge = (Purge){.info = info,
					 .state = state,
					 .is_dead = is_dead,
					 .argument = argument,
					 .tree = state->tree};
	if (!many_are_dead(purge, first, end) || !create_bitmap(purge))
	{
		pfree(purge);
		return NULL;
	}

	for (BlockNumber block = first; block < end; block++)
		read_page(purge, block);
	if (!tree_apply_purge(&purge->tree,
						  &(PurgeCallbacks){entry_is_dead, pause_walk, purge}))
		purge->tree = (TreeHandle){0};
	STOP_POINT("vacuum_after_purge");
	return purge;
}

const TreeHandle *
purge_handle(const Purge *purge)
{
	return &purge->tree;
}

void
purge_free(Purge *purge)
{
	pfree(purge->bitmap);
	pfree(purge);
}
