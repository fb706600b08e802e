/*
 * tie_window.c
 *	  The next members of a tie group, in a scan's order.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "am/tie_window.h"

#define FIRST_CAPACITY 128
#define GROWTH_FACTOR 32

struct TieWindow
{
	const KeySchema *schema;
	int column;
	MemoryContext context; /* of all that the fields below point to */

	/* If "filled", it has members of this group that follow "anchor", with no gaps. */
	bool filled;
	TreeKey group;
	bool backward;
	TreeKey anchor; /* empty for the group's start */

	/* If some members have been left out, the last one that is kept; otherwise empty. */
	TreeKey limit;

	TreeKey *members;
	uint32 count;
	uint32 capacity;
	Size bytes;
	uint32 latest; /* the one that was last returned */
};

TieWindow *
tie_window_create(MemoryContext parent, const KeySchema *schema, int column)
{
	TieWindow *window = MemoryContextAlloc(parent, sizeof(TieWindow));

	*window = (TieWindow){.schema = schema,
						  .column = column,
						  .context = AllocSetContextCreate(parent, "art_index tie group",
														   ALLOCSET_DEFAULT_SIZES)};
	return window;
}

void
tie_window_free(TieWindow *window)
{
	MemoryContextDelete(window->context);
	pfree(window);
}

void
tie_window_forget(TieWindow *window)
{
	window->filled = false;
}

static inline bool
are_equal(TreeKey a, TreeKey b)
{
	return a.length == b.length &&
		   (a.length == 0 || memcmp(a.bytes, b.bytes, a.length) == 0);
}

/* In the scan's order, with an empty member before all others. */
static int
compare(const TieWindow *window, TreeKey a, TreeKey b)
{
	if (a.length == 0 || b.length == 0)
		return (a.length > 0) - (b.length > 0);
	return window->backward ? key_compare_members(window->schema, window->column, b, a)
							: key_compare_members(window->schema, window->column, a, b);
}

static int
compare_for_sort(const void *a, const void *b, void *window)
{
	return compare(window, *(const TreeKey *) a, *(const TreeKey *) b);
}

static TreeKey
copy_of(const TieWindow *window, TreeKey key)
{
	if (key.length > 0)
		key.bytes = memcpy(MemoryContextAlloc(window->context, key.length), key.bytes,
						   key.length);
	return key;
}

/* The number of members that do not follow this one. */
static uint32
count_through(const TieWindow *window, TreeKey member)
{
	uint32 low = 0;
	uint32 high = window->count;

	if (window->latest < high && are_equal(window->members[window->latest], member))
		return window->latest + 1;
	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;

		if (compare(window, window->members[middle], member) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void
start_filling(TieWindow *window, TreeKey group, bool backward, TreeKey anchor,
			  uint64 capacity)
{
	Size most = Min((Size) work_mem * 1024 / 2, MaxAllocSize) / sizeof(TreeKey);

	MemoryContextReset(window->context);
	window->filled = false;
	window->group = copy_of(window, group);
	window->backward = backward;
	window->anchor = copy_of(window, anchor);
	window->limit = (TreeKey){NULL, 0};
	window->capacity = (uint32) Min(capacity, most);
	window->members =
		MemoryContextAlloc(window->context, window->capacity * sizeof(TreeKey));
	window->count = 0;
	window->bytes = 0;
	window->latest = 0;
}

bool
tie_window_next(TieWindow *window, TreeKey group, bool backward, TreeKey current,
				TreeKey *next)
{
	uint64 capacity = FIRST_CAPACITY;

	if (window->filled && window->backward == backward && are_equal(window->group, group))
	{
		uint32 place = count_through(window, current);

		if ((place > 0 || compare(window, window->anchor, current) <= 0) &&
			(place < window->count || window->limit.length == 0))
		{
			*next = place < window->count ? window->members[place] : (TreeKey){NULL, 0};
			window->latest = place;
			return true;
		}
		capacity = (uint64) window->capacity * GROWTH_FACTOR;
	}
	start_filling(window, group, backward, current, capacity);
	return false;
}

static void
sort_members(TieWindow *window)
{
	qsort_interruptible(window->members, window->count, sizeof(TreeKey), compare_for_sort,
						window);
}

static void
drop_farther_half(TieWindow *window)
{
	uint32 kept = (window->count + 1) / 2;

	sort_members(window);
	while (window->count > kept)
	{
		TreeKey member = window->members[--window->count];

		window->bytes -= member.length;
		pfree(unconstify(uint8 *, member.bytes));
	}
	window->limit = window->members[kept - 1];
}

void
tie_window_offer(TieWindow *window, TreeKey member)
{
	if ((window->limit.length > 0 && compare(window, member, window->limit) > 0) ||
		compare(window, member, window->anchor) <= 0)
		return;
	window->members[window->count++] = copy_of(window, member);
	window->bytes += member.length;
	if (window->count == window->capacity || window->bytes > (Size) work_mem * 1024 / 2)
		drop_farther_half(window);
}

void
tie_window_finish(TieWindow *window)
{
	sort_members(window);
	window->filled = true;
}
