/*
 * round.h
 *	  The calls that threads make on a tree in one run of the scheduler, and their judge.
 */
#ifndef ART_TEST_ROUND_H
#define ART_TEST_ROUND_H

#include "scheduler/history.h"
#include "scheduler/scheduler.h"
#include "support/model.h"

#define MAX_ENTRIES 96

typedef enum Role
{
	ROLE_INSERTER,
	ROLE_REMOVER,
	ROLE_CHURNER,
	ROLE_READER,
	ROLE_MIXED,
	ROLE_VACUUM /* relocates and inspects too */
} Role;

typedef struct Round
{
	Model *model;
	uint32_t first; /* the entries in play */
	uint32_t width;
	uint32_t latest;		 /* the entry of the latest call */
	bool begun[MAX_ENTRIES]; /* what the writes begun so far will leave present */
	Strategy strategy;
	uint32_t key_length;	 /* unless 0, each insert is of a new key of this length */
	bool keyed[MAX_ENTRIES]; /* such an insert has succeeded */
	uint32_t
		owners; /* unless 0, so many threads share out the entries, and write batches */
	bool short_of_memory;
	bool victim_is_done;
	Role roles[SCHEDULER_THREADS];
	uint32_t calls[SCHEDULER_THREADS];
	History histories[MAX_ENTRIES];
} Round;

/* Each makes one call, and adds what it saw to the histories. */
extern void round_write(Round *round, int thread, uint32_t index, bool insert);
extern void round_read(Round *round, int thread, uint32_t index);

/* Any call that suits a role, on the entries in play. */
extern void round_call(Round *round, int thread, Role role);

/* Check each entry's history, with a last look at the tree, and update the model. */
extern void round_judge(Round *round);

#endif
