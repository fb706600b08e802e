/*
 * bottomup.c
 *	  Bottom-up deletion: inserts remove dead entries, a few pages' work at a time.
 *
 * btree keeps a row's versions together, and clears their page before it splits it.  Here
 * an entry goes wherever there is room, so we go by age instead.  Every so many entries,
 * an insert takes a step, in which it visits
 *
 *	- the page whose search the last step had to break off;
 *	- the page that it is appending to, which has the versions of the hottest rows;
 *	- pages of the watchlist that are due, until one has no dead row;
 *	- pages of the whole file, if a sweep is on.
 *
 * A sweep begins when the file would grow.  It takes pages at random, or the next after
 * one that had many dead entries.  It keeps just ahead of the appends, so that room is
 * ready when they need it, and ends after several pages that yield nothing.
 *
 * A step reads a bounded number of pages.  Steps come sooner while work is left over, and
 * ever more seldom while they find nothing, as in a table that is only added to.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "miscadmin.h"
#include "storage/freespace.h"

#include "am/bottomup.h"
#include "am/removal.h"
#include "am/watchlist.h"
#include "lock/key_lock.h"
#include "shmem/limits.h"

/* The pages that a step may read, and how many more for each further entry of a batch. */
#define STEP_PAGES 18
#define STEP_PAGES_PER_ENTRY 4

/* Offering a page goes through each level of the free space map. */
#define OFFER_PAGES 4

/* The entries between steps: while work is left over, and the most otherwise. */
#define INTERVAL_BEHIND 4
#define LONGEST_INTERVAL 4096
#define LONGEST_INTERVAL_FOR_UPDATE 256

/* How many pages may yield nothing: at a sweep's start, and after one that yielded. */
#define DOUBTFUL_TRIES 4
#define HOPEFUL_TRIES 16

/* A removal repays its WAL if one in this many of the entries that it logs is dead. */
#define WORTHWHILE_DIVISOR 4

/* Other removals may move as many entries as are appended, and save up for this many. */
#define HIGHEST_ALLOWANCE 4096

/* How far a sweep may fall behind the appends, or run ahead of them. */
#define SWEEP_LEEWAY (4 * BLCKSZ)

/* The longest pause between sweeps: as a share of the file, and in pages for updates. */
#define PAUSE_DIVISOR 32
#define PAUSE_FOR_UPDATE 4

/* Of 2^32.  Its multiples leave no large gap, however few are taken. */
#define GOLDEN_FRACTION 0x9E3779B9

typedef struct Step
{
	Relation heap;
	Relation index;
	IndexState *state;
	int budget;		   /* pages */
	uint32 needed;	   /* bytes, if the file would grow and they are yet to be found */
	BlockNumber pages; /* the file has at least so many */

	/* From the watchlist. */
	HotBlocks *hot;
	int allowance;
	BlockNumber latest;

	/* Bytes, on the page that this backend is appending to. */
	uint32 own_freed;
	uint32 own_room;

	bool left_watchlist;
	bool found_dead;
	bool broke_off;
} Step;

typedef enum VisitReason
{
	VISIT_OWN,
	VISIT_DUE,
	VISIT_SWEEP
} VisitReason;

typedef struct Visit
{
	BlockNumber block;
	VisitReason reason;

	/* Its outcome. */
	bool saved;
	bool any_dying;
	bool aimed_at; /* the insert goes there, instead of to a new page */
	int overhead;  /* entries moved, to be taken from the allowance */
	uint32 freed;
	uint32 room;
} Visit;

static inline bool
sweep_is_on(const Sweep *sweep)
{
	return sweep->tries > 0 && sweep->shortfall > 0;
}

static void
add_shortfall(Sweep *sweep, int64 bytes)
{
	sweep->shortfall =
		(int) Max(Min(sweep->shortfall + bytes, SWEEP_LEEWAY), -SWEEP_LEEWAY);
}

static BlockNumber
sweep_next_page(Sweep *sweep, BlockNumber pages)
{
	BlockNumber block = sweep->next;

	sweep->next = 0;
	return block > 0 && block < pages
			   ? block
			   : (BlockNumber) pg_prng_uint64_range(&pg_global_prng_state, 1, pages - 1);
}

/* False if the step has nothing more to do. */
static bool
choose_page(Step *step, Watchlist *list, Visit *visit)
{
	SavedSearch *saved = &list->saved;
	BlockNumber own =
		step->state->bottomup.block != 0 ? step->state->bottomup.block : list->latest;
	bool claimed = saved->claimed_until > list->clock;
	BlockNumber due;

	if (saved->block != InvalidBlockNumber && claimed && step->needed == 0)
		return false;

	if (saved->block != InvalidBlockNumber && !claimed)
	{
		/* The claim lapses by itself, in case we end in an error. */
		saved->claimed_until = list->clock + LONGEST_INTERVAL_FOR_UPDATE;
		*visit = (Visit){.block = saved->block,
						 .reason = saved->for_sweep ? VISIT_SWEEP : VISIT_DUE};
	}
	else if (watchlist_take(list, own))
		*visit = (Visit){.block = own, .reason = VISIT_OWN};
	else if (!step->left_watchlist &&
			 (due = watchlist_take_next(list)) != InvalidBlockNumber)
		*visit = (Visit){.block = due, .reason = VISIT_DUE};
	else if (sweep_is_on(&list->sweep) && step->pages > 1)
		*visit = (Visit){.block = sweep_next_page(&list->sweep, step->pages),
						 .reason = VISIT_SWEEP};
	else
		return false;
	return true;
}

/*
 * A removal logs the page from its first dead entry on, and an old page is likely to need
 * a full-page image too.  Where few entries are dead, only those of hot rows are worth
 * that, as they add up under one key.
 */
static bool
is_worth_removing(const Step *step, Visit *visit, const DeadRowsProgress *found)
{
	int logged = found->count - found->first_gone;

	if (found->ngone == 0)
		return false;
	if (visit->reason == VISIT_SWEEP)
		return found->ngone * WORTHWHILE_DIVISOR >= found->nchecked;
	if (found->ngone * WORTHWHILE_DIVISOR >= Min(found->nchecked, logged))
		return true;
	if (!found->any_hot || step->allowance < logged)
		return false;
	visit->overhead = logged;
	return true;
}

/*
 * Search a locked page, and remove what was found.  A removal logs much of the page, so
 * it waits for the search's end if that can be left to the next step.
 */
static void
delete_from_page(Step *step, Visit *visit, Buffer buffer)
{
	IndexState *state = step->state;
	DeadRows *rows = palloc(sizeof(DeadRows));
	Removal removal;

	if (!watchlist_restore_search(state, visit->block, rows))
		dead_rows_init(rows);
	step->broke_off =
		!dead_rows_search(rows, step->heap, BufferGetPage(buffer),
						  state->meta.has_payload, step->hot, &step->budget);
	visit->any_dying = rows->progress.any_dying;
	visit->saved =
		step->broke_off &&
		watchlist_save_search(state, visit->block, visit->reason == VISIT_SWEEP, rows);

	if (!visit->saved)
		watchlist_forget_search(state, visit->block);
	if (!visit->saved && is_worth_removing(step, visit, &rows->progress))
	{
		dead_rows_sort(rows);
		STOP_POINT("bottomup_before_removal");

		/* If the tree has stalled, the entries can wait. */
		(void) removal_from_page(step->index, state, buffer, dead_rows_contain, rows,
								 NULL, &removal);
	}
	pfree(rows);
}

/* A list can outlive its file's contents, and so name a page that is not there. */
static bool
page_exists(Step *step, BlockNumber block)
{
	return block < step->pages || block < store_length(step->index);
}

static void
visit_page(Step *step, Visit *visit)
{
	Buffer buffer;
	uint32 room;

	CHECK_FOR_INTERRUPTS();
	STOP_POINT("bottomup_before_visit");
	step->budget--;
	if (!page_exists(step, visit->block))
	{
		watchlist_forget_search(step->state, visit->block);
		return;
	}

	buffer = store_lock_page(step->index, &step->state->meta, visit->block,
							 BUFFER_LOCK_EXCLUSIVE, NULL);
	room = page_room(BufferGetPage(buffer));
	delete_from_page(step, visit, buffer);
	visit->room = page_room(BufferGetPage(buffer));
	visit->freed = visit->room - room;
	UnlockReleaseBuffer(buffer);
}

static void
offer_page(Step *step, BlockNumber block, uint32 room)
{
	if (store_offer_page(step->index, block, room))
	{
		FreeSpaceMapVacuumRange(step->index, block, block + 1);
		step->budget -= OFFER_PAGES;
	}
}

/* Give the room on a visited page to this insert, or to others. */
static void
use_room(Step *step, Visit *visit)
{
	StoreTarget *target = &step->state->target;

	if (step->needed > 0 && visit->room >= step->needed &&
		(visit->freed > 0 || visit->room >= STORE_WORTHWHILE_ROOM))
	{
		store_aim(target, visit->block);
		step->needed = 0;
		visit->aimed_at = true;
	}
	if (visit->freed > 0 && (visit->block != target->block || visit->reason != VISIT_OWN))
		offer_page(step, visit->block, visit->room);
}

static void
record_visit(Step *step, Watchlist *list, const Visit *visit)
{
	Sweep *sweep = &list->sweep;

	if (visit->reason == VISIT_OWN && visit->block == step->state->target.block)
	{
		step->own_freed = visit->freed;
		step->own_room = visit->room;
	}
	list->allowance -= visit->overhead;
	add_shortfall(sweep, -(int64) (visit->aimed_at ? visit->room : visit->freed));
	if (visit->aimed_at)
		sweep->pause = 0;
	if (visit->freed >= STORE_WORTHWHILE_ROOM)
		sweep->next = visit->block + 1;

	if (visit->reason != VISIT_SWEEP)
	{
		step->found_dead |= visit->freed > 0 || visit->any_dying;
		step->left_watchlist |= visit->reason == VISIT_DUE && visit->freed == 0;

		/* What a search that was cut short has missed is not to wait long. */
		if (step->broke_off && !visit->saved && visit->freed > 0)
			watchlist_add(list, visit->block);
	}
	else if (visit->freed > 0)
	{
		step->found_dead = true;
		sweep->tries = HOPEFUL_TRIES;
		sweep->pause = 0;
	}
	else if (!visit->saved && sweep->tries > 0)
		sweep->tries--;
}

/* Set when this backend takes its next step. */
static void
schedule(BottomUpCount *count, const Watchlist *list)
{
	count->next_step =
		list->behind ? INTERVAL_BEHIND : WATCHLIST_FIRST_AGE << list->idle_steps;
	count->next_step_for_update = Min(count->next_step, LONGEST_INTERVAL_FOR_UPDATE);
}

/* Tell the list what this backend has appended. */
static void
report_appends(BottomUpCount *count, Watchlist *list)
{
	if (count->block != 0 && count->entries > 0)
		watchlist_add(list, count->block);
	list->clock += count->entries;
	list->allowance = Min(list->allowance + (int) count->entries, HIGHEST_ALLOWANCE);
	add_shortfall(&list->sweep, count->bytes);
	count->entries = count->bytes = 0;
}

/* Set the index's pace by how a step has fared. */
static void
record_step(const Step *step, Watchlist *list)
{
	if (step->found_dead)
		list->idle_steps = 0;
	else if (!list->behind && WATCHLIST_FIRST_AGE << list->idle_steps < LONGEST_INTERVAL)
		list->idle_steps++;
	list->behind = list->saved.block != InvalidBlockNumber || sweep_is_on(&list->sweep) ||
				   (step->budget <= 1 && step->found_dead);
}

/*
 * Busy backends have a page each, and each page would keep some versions of a hot row.
 * So those whose entries mostly die at once come together on one page.
 */
static void
share_page(Step *step)
{
	StoreTarget *target = &step->state->target;

	if (step->latest != 0 && step->latest != target->block &&
		page_exists(step, step->latest))
	{
		offer_page(step, target->block, step->own_room);
		store_aim(target, step->latest);
	}
}

static void
take_step(Step *step)
{
	IndexState *state = step->state;
	Watchlist *list;
	Visit visit;

	key_lock_make_private();
	(void) state_find_tree(state, step->index);
	step->pages =
		state->target.pages != 0 ? state->target.pages : store_length(step->index);

	list = watchlist_lock(state);
	report_appends(&state->bottomup, list);
	step->hot = &list->hot;
	while (step->budget > 1 && choose_page(step, list, &visit))
	{
		step->allowance = list->allowance;
		watchlist_unlock(list);
		visit_page(step, &visit);
		use_room(step, &visit);
		list = watchlist_lock(state);
		record_visit(step, list, &visit);
	}
	record_step(step, list);
	schedule(&state->bottomup, list);
	step->latest = list->latest;
	watchlist_unlock(list);
}

static Step
step_for(Relation heap, Relation index, IndexState *state, EntryRun run)
{
	int budget = STEP_PAGES + STEP_PAGES_PER_ENTRY * ((int) entry_count_whole(run) - 1);

	return (Step){.heap = heap, .index = index, .state = state, .budget = budget};
}

/*
 * Backends join in at points that are spread evenly between two steps, so that
 * connections which each append a few entries take steps as one long session would.
 */
static void
join_in(IndexState *state, bool unchanged)
{
	BottomUpCount *count = &state->bottomup;
	Watchlist *list = watchlist_lock(state);
	uint64 fraction = list->joined += GOLDEN_FRACTION;
	uint32 interval;

	schedule(count, list);
	watchlist_unlock(list);
	interval = unchanged ? count->next_step_for_update : count->next_step;
	count->entries = 1 + (uint32) (fraction * interval >> 32);
}

void
bottomup_step(Relation heap, Relation index, IndexState *state, EntryRun run,
			  bool unchanged)
{
	Step step = step_for(heap, index, state, run);
	uint32 appended = state->bottomup.bytes;

	if (shmem_arena == NULL)
		return;
	if (state->bottomup.next_step == 0)
		join_in(state, unchanged);
	if (!bottomup_is_due(state, unchanged))
		return;
	take_step(&step);
	if (step.own_freed > appended / 2)
		share_page(&step);
}

/* After a sweep that found nothing, twice as many pages are added before the next. */
static bool
begin_sweep(IndexState *state, bool unchanged)
{
	Watchlist *list = watchlist_lock(state);
	Sweep *sweep = &list->sweep;
	uint32 longest = state->target.pages / PAUSE_DIVISOR;
	bool begins;

	if (unchanged)
		longest = Min(longest, PAUSE_FOR_UPDATE);
	begins = sweep->allowed++ >= Min(sweep->pause, longest);
	if (begins)
	{
		sweep->tries = Max(sweep->tries, DOUBTFUL_TRIES);
		sweep->shortfall = Max(sweep->shortfall, 0);
		add_shortfall(sweep, BLCKSZ);
		sweep->pause = Min(2 * sweep->pause + 1, longest);
		sweep->allowed = 0;
	}
	watchlist_unlock(list);
	return begins;
}

void
bottomup_make_room(Relation heap, Relation index, IndexState *state, EntryRun run,
				   bool unchanged)
{
	StoreTarget *target = &state->target;
	Step step = step_for(heap, index, state, run);

	step.needed = entry_whole_size(run.next);
	if (target->pages <= STORE_SMALL_PAGES)
	{
		store_aim(target, store_find_room(index, target->pages,
										  Max(step.needed, STORE_WORTHWHILE_ROOM)));
		if (target->block != InvalidBlockNumber)
			return;
		step.budget -= (int) target->pages / 2;
	}
	if (shmem_arena != NULL && begin_sweep(state, unchanged))
		take_step(&step);
}

void
bottomup_count(IndexState *state, EntryRun appended)
{
	BottomUpCount *count = &state->bottomup;

	count->entries += entry_count_whole(appended);
	count->bytes += appended.end - appended.next;
	if (unlikely(count->block != state->target.block) && shmem_arena != NULL)
	{
		Watchlist *list = watchlist_lock(state);

		/* Steps may have put off the page that we leave, since we came to it. */
		if (count->block != 0)
			watchlist_add(list, count->block);
		count->block = list->latest = state->target.block;
		watchlist_add(list, count->block);
		schedule(count, list);
		watchlist_unlock(list);
	}
}
