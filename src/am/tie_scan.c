/*
 * tie_scan.c
 *	  Reading entries in the index's order, where that is not the order of their bytes.
 *
 * Within the member that the scan is in, or in the whole index if there is none, it has
 * returned just the matches that lie before its place in the bytes.  That place parts the
 * matches of no group.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "am/tie_scan.h"
#include "am/tie_window.h"
#include "key/bytes.h"

/*
 * In a search for members, a batch has room for this many for each that the last found.
 */
#define ENTRIES_PER_MEMBER 4

/* The members that a scan which only estimates looks at. */
#define ESTIMATE_MEMBERS 256

struct TieScan
{
	ScanPos *pos;
	bool estimates;
	TieWindow *windows[INDEX_MAX_KEYS]; /* for each column, once it is needed */
	TiePlace place;
};

TieScan *
tie_scan_create(ScanPos *pos)
{
	TieScan *scan = MemoryContextAlloc(pos->context, sizeof(TieScan));

	scan->pos = pos;
	memset(scan->windows, 0, sizeof(scan->windows));
	return scan;
}

void
tie_scan_free(TieScan *scan)
{
	for (int i = 0; i < INDEX_MAX_KEYS; i++)
	{
		if (scan->windows[i] != NULL)
			tie_window_free(scan->windows[i]);
	}
	pfree(scan);
}

TiePlace *
tie_scan_place(TieScan *scan)
{
	return &scan->place;
}

/* A new start may have other keys, or a snapshot that sees new members. */
void
tie_scan_rewind(TieScan *scan, bool estimates)
{
	scan->estimates = estimates;
	scan->place.length = 0;
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(scan->pos->index); i++)
	{
		if (scan->windows[i] != NULL)
			tie_window_forget(scan->windows[i]);
	}
}

static int
list_ties(const TieScan *scan, TreeKey key, KeyTie *ties)
{
	return key_list_ties(scan->pos->state->schema, scan->pos->search->ties, key, ties);
}

/* Be in the innermost member that an entry, or its leading columns, lie in. */
static void
place_at(TieScan *scan, TreeKey key)
{
	KeyTie ties[INDEX_MAX_KEYS];
	int count = list_ties(scan, key, ties);

	scan->place.length = count > 0 ? ties[count - 1].end : 0;
	memcpy(scan->place.bytes, key.bytes, scan->place.length);
}

void
tie_scan_resume(TieScan *scan)
{
	place_at(scan, tree_batch_entry(&scan->pos->batch, 0));
}

void
tie_scan_skip(TieScan *scan, TreeKey prefix, uint32 count)
{
	ScanPos *pos = scan->pos;

	/*
	 * Leave any members of later columns.  In reading one, the scan may have gone beyond
	 * the prefix and dropped what it found there, so this seek may be a step back.
	 */
	if (scan->place.length > prefix.length)
	{
		place_at(scan, prefix);
		scanpos_seek_past(pos, prefix);
	}
	else
		scanpos_skip(pos, prefix, count);

	/* A group that fills a batch is entered, which does not pay for a small one. */
	pos->next_limit = Max(pos->next_limit, SCANPOS_FIRST_ENTRIES);
}

static inline TreeKey
last_entry(const TreeBatch *batch)
{
	return tree_batch_entry(batch, batch->count - 1);
}

/* Read on, and drop what lies beyond the entries that begin with a prefix. */
static void
read_within(ScanPos *pos, TreeKey prefix)
{
	scanpos_read(pos);
	while (pos->batch.count > 0 && !key_begins_with(last_entry(&pos->batch), prefix))
		pos->batch.count--;
}

/*
 * Offer a window each member of the group that the scan's place begins with.  The filter
 * is not applied, as it might search all of a member that the scan never comes to.
 */
static void
find_members(TieScan *scan, const KeyTie *tie, TieWindow *window)
{
	ScanPos *pos = scan->pos;
	TreeKey group = {scan->place.bytes, tie->group_end};
	uint64 total = 0;
	uint32 found = 1;

	scanpos_seek_to(pos, group);
	while (scanpos_is_within(pos, group) &&
		   !(scan->estimates && total >= ESTIMATE_MEMBERS))
	{
		TreeKey prefix = {NULL, 0};

		pos->next_limit = Min(Max(found, 1) * ENTRIES_PER_MEMBER, SCANPOS_MAX_ENTRIES);
		read_within(pos, group);
		found = 0;
		for (uint32 i = 0; i < pos->batch.count; i++)
		{
			TreeKey entry = tree_batch_entry(&pos->batch, i);
			TreeKey member;

			if (found > 0 && key_begins_with(entry, prefix))
				continue;
			member = key_tie_member(pos->state->schema, tie, entry);
			tie_window_offer(window, member);
			prefix = (TreeKey){entry.bytes, tie->start + member.length};
			found++;
		}
		if (found > 0 && scanpos_is_within(pos, prefix))
			scanpos_seek_past(pos, prefix);
		total += found;
		STOP_POINT("scan_among_members");
	}
	tie_window_finish(window);
}

/*
 * In the group that the scan's place begins with, go to the member after "current", or to
 * the first if that is empty.  If there is none, leave the group for the member that it
 * lies in, whose bytes are the first "outer_length".
 */
static void
go_to_next_member(TieScan *scan, const KeyTie *tie, TreeKey current, uint32 outer_length)
{
	ScanPos *pos = scan->pos;
	TiePlace *place = &scan->place;
	TreeKey group = {place->bytes, tie->group_end};
	TieWindow **window = &scan->windows[tie->column];
	TreeKey next;

	if (*window == NULL)
		*window = tie_window_create(pos->context, pos->state->schema, tie->column);
	while (!tie_window_next(*window, group, pos->backward, current, &next))
		find_members(scan, tie, *window);

	if (next.length > 0)
	{
		memcpy(place->bytes + tie->start, next.bytes, next.length);
		place->length = tie->start + next.length;
		scanpos_seek_to(pos, (TreeKey){place->bytes, place->length});
	}
	else
	{
		place->length = outer_length;
		scanpos_seek_past(pos, group);
	}
	pos->next_limit = SCANPOS_FIRST_ENTRIES;
	pos->batch.count = 0;
}

static void
leave_member(TieScan *scan)
{
	TiePlace *place = &scan->place;
	KeyTie ties[INDEX_MAX_KEYS];
	int count = list_ties(scan, (TreeKey){place->bytes, place->length}, ties);
	const KeyTie *tie = &ties[count - 1];

	ART_ASSERT(count > 0 && tie->end == place->length);
	go_to_next_member(scan, tie,
					  (TreeKey){place->bytes + tie->start, tie->end - tie->start},
					  count > 1 ? ties[count - 2].end : 0);
}

/*
 * If the batch ends in a group that may go on, leave that group to the next batch.  If it
 * has nothing else, enter the group.
 */
static void
end_with_whole_group(TieScan *scan)
{
	ScanPos *pos = scan->pos;
	TreeBatch *batch = &pos->batch;
	TreeKey group = last_entry(batch);
	KeyTie ties[INDEX_MAX_KEYS];
	const KeyTie *end = ties + list_ties(scan, group, ties);
	const KeyTie *tie = ties;

	while (tie < end && tie->start < scan->place.length)
		tie++;
	if (tie == end)
		return;
	group.length = tie->group_end;
	if (!scanpos_is_within(pos, group))
		return;

	if (key_begins_with(tree_batch_entry(batch, 0), group))
	{
		memcpy(scan->place.bytes, group.bytes, group.length);
		go_to_next_member(scan, tie, (TreeKey){NULL, 0}, scan->place.length);
		return;
	}
	while (key_begins_with(last_entry(batch), group))
		batch->count--;
	scanpos_seek_to(pos, group);
}

bool
tie_scan_fill(TieScan *scan)
{
	ScanPos *pos = scan->pos;

	pos->batch.count = 0;
	while (pos->batch.count == 0)
	{
		TreeKey member = {scan->place.bytes, scan->place.length};

		if (scanpos_is_within(pos, member))
		{
			read_within(pos, member);
			if (pos->batch.count > 0 && !pos->resume.finished)
				end_with_whole_group(scan);
			scanpos_filter(pos);
		}
		else if (member.length > 0)
			leave_member(scan);
		else
			return false;
	}
	key_sort_ties(pos->state->schema, pos->search->ties, &pos->batch, pos->backward);
	return true;
}
