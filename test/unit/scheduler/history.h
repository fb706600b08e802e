/*
 * history.h
 *	  What the threads saw of each entry, and whether it is linearizable.
 *
 * A scan is no snapshot, so each entry is judged apart: finding it or passing
 * it over is a read of that entry at some moment of the call.  That is the
 * contract of tree.h.
 */
#ifndef ART_TEST_HISTORY_H
#define ART_TEST_HISTORY_H

#include <stdbool.h>
#include <stdint.h>

#define HISTORY_EVENTS 64

/* At some moment of a call the entry was as "before" says, then as "after" does. */
typedef struct Event
{
	const char *call;
	int thread;
	uint32_t invoked;
	uint32_t returned;
	bool before;
	bool after;
} Event;

/* Of one entry. */
typedef struct History
{
	uint32_t count;
	Event events[HISTORY_EVENTS];
} History;

extern void history_add(History *history, Event event);

/* Can the events be put in a row that keeps real time, from this first state? */
extern bool history_is_linearizable(const History *history, bool present);

extern void history_print(const History *history, bool present);

#endif
