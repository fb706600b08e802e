/*
 * watchlist.h
 *	  What backends share for an index's bottom-up deletion.
 *
 * The dead versions of hot rows are on pages that were appended to not long ago, perhaps
 * by a backend that has since exited.  So each such page is listed here, and comes due
 * for a visit whenever its age has doubled.  Time is counted in entries appended.
 *
 * There is room for the lists of a few hundred indexes, and the least recently used gives
 * way.  Losing one only delays deletion.  All is a hint but the saved search.
 */
#ifndef ART_AM_WATCHLIST_H
#define ART_AM_WATCHLIST_H

#include "am/dead_rows.h"
#include "am/state.h"

/* The age at which a page is first due. */
#define WATCHLIST_FIRST_AGE 32

#define WATCHLIST_PAGES 128
#define WATCHLIST_SAVED_TIDS 256

typedef struct WatchedPage
{
	BlockNumber block;
	uint32 due_age;
	uint64 appended; /* the time from which its age counts */
} WatchedPage;

/* A search of one page that the next step goes on with. */
typedef struct SavedSearch
{
	BlockNumber block; /* invalid if there is none */
	bool for_sweep;
	uint64 claimed_until; /* other backends leave it to the one that is at it */
	TreeHandle tree;
	DeadRowsProgress progress;
	ItemPointerData gone[WATCHLIST_SAVED_TIDS];
} SavedSearch;

/* The search of the rest of the file: see bottomup.c. */
typedef struct Sweep
{
	int tries;		  /* how many more pages may yield nothing */
	int shortfall;	  /* bytes appended, less bytes freed */
	BlockNumber next; /* the page after one that had many dead entries, or 0 */
	uint32 pause;	  /* how many new pages to allow before the next sweep */
	uint32 allowed;	  /* of those, so far */
} Sweep;

typedef struct Watchlist
{
	uint64 clock;
	uint32 joined;	   /* where between two steps the latest backend began */
	uint32 idle_steps; /* in a row, that found no dead row */
	bool behind;	   /* the last step left work undone */
	int allowance;	   /* how many entries may be moved for the sake of a few dead ones */
	BlockNumber latest; /* the page that a backend last turned to, or 0 */
	Sweep sweep;
	int npages;
	HotBlocks hot;
	WatchedPage pages[WATCHLIST_PAGES];
	SavedSearch saved;
} Watchlist;

extern void watchlist_request_memory(void);
extern void watchlist_start(void);

/*
 * Lock the index's list, which may be a new one.  The library must have been preloaded.
 * The caller may hold a page's lock, but takes no other until it unlocks.
 */
extern Watchlist *watchlist_lock(const IndexState *state);
extern void watchlist_unlock(Watchlist *list);

/* The caller holds the list's lock for these. */

/* A page has been appended to. */
extern void watchlist_add(Watchlist *list, BlockNumber block);

/* If a page is due, put off its next visit and return true. */
extern bool watchlist_take(Watchlist *list, BlockNumber block);

/*
 * The same for the youngest page that is due, or the most overdue; or InvalidBlockNumber.
 */
extern BlockNumber watchlist_take_next(Watchlist *list);

/* The caller holds the lock of page "block" exclusively for these, and not the list's. */

/* False if the search cannot be kept, so that what it has found must be used now. */
extern bool watchlist_save_search(const IndexState *state, BlockNumber block,
								  bool for_sweep, const DeadRows *rows);

/* False if none of this page is saved. */
extern bool watchlist_restore_search(const IndexState *state, BlockNumber block,
									 DeadRows *rows);

/* Call before removing entries from a page: VACUUM may then let their TIDs be reused. */
extern void watchlist_forget_search(const IndexState *state, BlockNumber block);

#endif
