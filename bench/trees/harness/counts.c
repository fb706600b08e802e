/*
 * counts.c
 *	  Counts, through sync_hook(), what limits a protocol on many cores.
 *
 * A line that an operation writes must be taken from every other core that has
 * read it.  A thread's own epoch slot and newly allocated nodes are left out,
 * as no other core is reading them.
 */
#include "harness/bench.h"

/* Beyond this many, as in a bulk load, an operation's lines are counted again. */
#define REMEMBERED 256

typedef struct Span
{
	uintptr_t start;
	size_t size;
} Span;

static _Thread_local Counts *thread_counts;
static _Thread_local Span own_slot;

/* What this operation has allocated or has already written. */
static _Thread_local Span seen[REMEMBERED];
static _Thread_local unsigned seen_count;

void
counts_begin_thread(Counts *counts, const EpochSlot *slot)
{
	thread_counts = counts;
	own_slot = (Span){(uintptr_t) slot, sizeof(*slot)};
}

void
counts_begin_operation(void)
{
	seen_count = 0;
}

static void
remember(Span span)
{
	if (seen_count == REMEMBERED)
		seen_count = 0;
	seen[seen_count++] = span;
}

void
counts_note_allocation(void *memory, size_t size)
{
	remember((Span){(uintptr_t) memory, size});
}

#ifdef ART_SYNC_HOOKS
static bool
span_holds(Span span, uintptr_t address)
{
	return address - span.start < span.size;
}

static void
count_write(uintptr_t address)
{
	if (span_holds(own_slot, address))
		return;
	for (unsigned i = seen_count; i > 0; i--)
	{
		if (span_holds(seen[i - 1], address))
			return;
	}
	remember((Span){address - address % SHARED_LINE_SIZE, SHARED_LINE_SIZE});
	thread_counts->lines_written++;
}

void
sync_hook(SyncEvent event, const volatile void *address)
{
	if (event == SYNC_READ || thread_counts == NULL)
		return;
	if (event == SYNC_WRITE)
		count_write((uintptr_t) address);
	else if (event == SYNC_RESTART)
		thread_counts->restarts++;
	else if (((const volatile Backoff *) address)->rounds == 0)
		thread_counts->waits++;
}
#endif
