/*
 * watchlist.c
 *	  What backends share for an index's bottom-up deletion.
 *
 * A background worker may exit from a signal handler at any instruction, and PostgreSQL
 * then releases its locks.  So a list, a page of it and a saved search are each filled in
 * before the store that puts them in use, with a compiler barrier in between.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "common/pg_prng.h"
#include "storage/shmem.h"

#include "am/watchlist.h"
#include "shmem/stop_point.h"

/* An index's list is in one set, by its hash.  Each set has a lock. */
#define SETS 64
#define LISTS_PER_SET 8

#define TRANCHE_NAME "art_index watchlist"

/* A page whose rows have lived this long is left to the sweep, and to VACUUM. */
#define LAST_AGE (1 << 20)

typedef struct ListOwner
{
	TreeFile file;
	uint64 build_id;
	uint64 last_use; /* 0 if the list is free */
} ListOwner;

typedef struct ListSet
{
	uint64 uses;
	ListOwner owners[LISTS_PER_SET];
} ListSet;

typedef struct Watchlists
{
	ListSet sets[SETS];
	Watchlist lists[SETS * LISTS_PER_SET]; /* each is set up when it gets an owner */
} Watchlists;

static Watchlists *shared;
static LWLockPadded *locks;

void
watchlist_request_memory(void)
{
	RequestAddinShmemSpace(sizeof(Watchlists));
	RequestNamedLWLockTranche(TRANCHE_NAME, SETS);
}

void
watchlist_start(void)
{
	bool found;

	shared = ShmemInitStruct("art_index watchlists", sizeof(Watchlists), &found);
	memset(shared->sets, 0, sizeof(shared->sets));
	locks = GetNamedLWLockTranche(TRANCHE_NAME);
}

static inline bool
is_owner(const ListOwner *owner, const IndexState *state)
{
	return owner->build_id == state->meta.build_id &&
		   RelFileLocatorEquals(owner->file.locator, state->file.locator) &&
		   owner->file.owner == state->file.owner;
}

/* NULL, with no lock held, if the index has no list and is not to get one. */
static Watchlist *
lock_list(const IndexState *state, bool create)
{
	Size number = hash_bytes((const uint8 *) &state->file, sizeof(TreeFile)) % SETS;
	ListSet *set = &shared->sets[number];
	Watchlist *lists = &shared->lists[number * LISTS_PER_SET];
	int oldest = 0;

	LWLockAcquire(&locks[number].lock, LW_EXCLUSIVE);
	for (int i = 0; i < LISTS_PER_SET; i++)
	{
		if (is_owner(&set->owners[i], state))
		{
			set->owners[i].last_use = ++set->uses;
			return &lists[i];
		}
		if (set->owners[i].last_use < set->owners[oldest].last_use)
			oldest = i;
	}
	if (!create)
	{
		LWLockRelease(&locks[number].lock);
		return NULL;
	}

	memset(&lists[oldest], 0, offsetof(Watchlist, pages));
	lists[oldest].saved.block = InvalidBlockNumber;
	pg_compiler_barrier();
	set->owners[oldest] = (ListOwner){state->file, state->meta.build_id, ++set->uses};
	return &lists[oldest];
}

Watchlist *
watchlist_lock(const IndexState *state)
{
	return lock_list(state, true);
}

void
watchlist_unlock(Watchlist *list)
{
	LWLockRelease(&locks[(list - shared->lists) / LISTS_PER_SET].lock);
}

static WatchedPage *
find_page(Watchlist *list, BlockNumber block)
{
	for (int i = 0; i < list->npages; i++)
	{
		if (list->pages[i].block == block)
			return &list->pages[i];
	}
	return NULL;
}

/* A full list drops a page at random, so that it keeps some of every age. */
void
watchlist_add(Watchlist *list, BlockNumber block)
{
	WatchedPage *page = find_page(list, block);
	WatchedPage fresh = {block, WATCHLIST_FIRST_AGE, list->clock};

	/* Appends must not keep putting off a page's first visit. */
	if (page != NULL && page->due_age == WATCHLIST_FIRST_AGE)
		return;

	if (page != NULL)
		*page = fresh;
	else if (list->npages == WATCHLIST_PAGES)
		list->pages[pg_prng_uint32(&pg_global_prng_state) % WATCHLIST_PAGES] = fresh;
	else
	{
		list->pages[list->npages] = fresh;
		pg_compiler_barrier();
		list->npages++;
	}
}

static inline uint64
age_of(const Watchlist *list, const WatchedPage *page)
{
	return Min(list->clock - page->appended, LAST_AGE);
}

static BlockNumber
take_if_due(Watchlist *list, WatchedPage *page)
{
	BlockNumber block;

	if (page == NULL || age_of(list, page) < page->due_age)
		return InvalidBlockNumber;
	block = page->block;
	page->due_age = 2 * age_of(list, page);
	if (page->due_age > LAST_AGE)
		*page = list->pages[--list->npages];
	return block;
}

bool
watchlist_take(Watchlist *list, BlockNumber block)
{
	return take_if_due(list, find_page(list, block)) != InvalidBlockNumber;
}

static inline bool
goes_before(const Watchlist *list, const WatchedPage *a, const WatchedPage *b,
			bool by_youth)
{
	return by_youth ? a->appended > b->appended
					: age_of(list, a) * b->due_age > age_of(list, b) * a->due_age;
}

/*
 * With both orders, neither a backlog of old pages nor a stream of new ones holds up the
 * other.
 */
BlockNumber
watchlist_take_next(Watchlist *list)
{
	bool by_youth = pg_prng_bool(&pg_global_prng_state);
	WatchedPage *first = NULL;

	for (int i = 0; i < list->npages; i++)
	{
		WatchedPage *page = &list->pages[i];

		if (age_of(list, page) >= page->due_age &&
			(first == NULL || goes_before(list, page, first, by_youth)))
			first = page;
	}
	return take_if_due(list, first);
}

/*
 * A file's name and build ID can come back with other contents, when a database is copied
 * again or moved there and back.  Its tree cannot, so a search lasts only as long as
 * that.
 */
bool
watchlist_save_search(const IndexState *state, BlockNumber block, bool for_sweep,
					  const DeadRows *rows)
{
	Watchlist *list;
	SavedSearch *saved;
	bool has_room;

	if (rows->progress.ngone > WATCHLIST_SAVED_TIDS ||
		!tree_handle_is_current(&state->tree))
		return false;

	list = watchlist_lock(state);
	saved = &list->saved;
	has_room = saved->block == InvalidBlockNumber || saved->block == block;
	if (has_room)
	{
		saved->block = InvalidBlockNumber;
		pg_compiler_barrier();
		saved->for_sweep = for_sweep;
		saved->claimed_until = 0;
		saved->tree = state->tree;
		saved->progress = rows->progress;
		STOP_POINT("watchlist_while_saving");
		memcpy(saved->gone, rows->gone, rows->progress.ngone * sizeof(ItemPointerData));
		pg_compiler_barrier();
		saved->block = block;
	}
	watchlist_unlock(list);
	return has_room;
}

bool
watchlist_restore_search(const IndexState *state, BlockNumber block, DeadRows *rows)
{
	Watchlist *list = watchlist_lock(state);
	const SavedSearch *saved = &list->saved;
	bool found = saved->block == block && tree_handle_is_current(&saved->tree);

	if (found)
	{
		rows->progress = saved->progress;
		memcpy(rows->gone, saved->gone, saved->progress.ngone * sizeof(ItemPointerData));
	}
	watchlist_unlock(list);
	return found;
}

void
watchlist_forget_search(const IndexState *state, BlockNumber block)
{
	Watchlist *list = shared != NULL ? lock_list(state, false) : NULL;

	if (list == NULL)
		return;
	if (list->saved.block == block)
		list->saved.block = InvalidBlockNumber;
	watchlist_unlock(list);
}
