/*
 * history.c
 *	  What the threads saw of each entry, and whether it is linearizable.
 */
#include "scheduler/history.h"

#include "support/tap.h"

void
history_add(History *history, Event event)
{
	CHECK(history->count < HISTORY_EVENTS);
	history->events[history->count++] = event;
}

/*
 * With only two states, no search is needed.  An event that changes nothing is
 * best placed as soon as it fits.  Changes that fit have the same effect as one
 * another, so the most urgent of them is best.
 */
static const Event *
best_next(const History *history, const bool *placed, bool present)
{
	const Event *best = NULL;
	uint32_t deadline = UINT32_MAX;

	for (uint32_t i = 0; i < history->count; i++)
	{
		if (!placed[i] && history->events[i].returned < deadline)
			deadline = history->events[i].returned;
	}
	for (uint32_t i = 0; i < history->count; i++)
	{
		const Event *event = &history->events[i];

		if (placed[i] || event->invoked > deadline || event->before != present)
			continue;
		if (event->after == present)
			return event;
		if (best == NULL || event->returned < best->returned)
			best = event;
	}
	return best;
}

bool
history_is_linearizable(const History *history, bool present)
{
	bool placed[HISTORY_EVENTS] = {false};

	for (uint32_t i = 0; i < history->count; i++)
	{
		const Event *next = best_next(history, placed, present);

		if (next == NULL)
			return false;
		placed[next - history->events] = true;
		present = next->after;
	}
	return true;
}

void
history_print(const History *history, bool present)
{
	tap_note("at first it was %s", present ? "present" : "absent");
	for (const Event *event = history->events; event < history->events + history->count;
		 event++)
		tap_note("from %u to %u, thread %d: %s found it %s", event->invoked,
				 event->returned, event->thread, event->call,
				 event->before ? "present" : "absent");
}
