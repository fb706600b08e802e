/*
 * missed.h
 *	  The changes to a file that its load may have missed.
 *
 * Writers note them here, under the registry's shared lock, for as long as they can't
 * make them in the tree.  An append needs only a mark on its page, which is read again.
 * A removal leaves nothing on its page, so its entries are kept.
 */
#ifndef ART_REGISTRY_MISSED_H
#define ART_REGISTRY_MISSED_H

#include "storage/block.h"

#include "memory/scratch.h"
#include "store/framing.h"

/* Removals are spread over this many lists, so that as many processes can make them. */
#define MISSED_LISTS 64

typedef struct MissedChanges
{
	Scratch *scratch; /* of the lists, and of the rest of the load */
	uint64 removed_bytes;
	uint64 removals;
	ScratchItem *lists[MISSED_LISTS]; /* each item is an EntryRun */

	BlockNumber marked_end; /* no page from here on has been marked */
	uint32 words;
	uint64 marks[FLEXIBLE_ARRAY_MEMBER]; /* a bit for each page, wrapping around */
} MissedChanges;

/*
 * In the tree's pool, for a file of about this many pages.  NULL at the limits, and the
 * pool is then fit only to be destroyed.
 */
extern MissedChanges *missed_create(Pool *pool, Budget *quota, BlockNumber pages);
extern void missed_free(MissedChanges *missed, Pool *pool);

extern void missed_mark_page(MissedChanges *missed, BlockNumber block);

static inline bool
missed_page_is_marked(const MissedChanges *missed, BlockNumber block)
{
	return shared_load(&missed->marks[block / 64 % missed->words]) >> block % 64 & 1;
}

/* False at the limits. */
extern bool missed_keep_removal(MissedChanges *missed, EntryRun entries);

static inline EntryRun
scratch_item_entries(const ScratchItem *item)
{
	return (EntryRun){item->bytes, item->bytes + item->size};
}

#endif
