/*
 * load_plan.h
 *	  Dividing a file's entries into parts, by ranges of keys, for one load.
 */
#ifndef ART_LOAD_LOAD_PLAN_H
#define ART_LOAD_LOAD_PLAN_H

#include "load/load_task.h"
#include "store/sort.h"

typedef struct LoadPart
{
	TreeKey low; /* its least possible entry; of no bytes in the first */

	/* From LOAD_PARTITION. */
	ScratchItem *appended;	/* each item is an EntryRun */
	BlockNumber last_built; /* the last page whose sorted entries begin here, or 0 */

	TreeBuilder *builder; /* set once it is built, until it is joined */
} LoadPart;

/* Consecutive parts share scratch memory, which is freed once all have read theirs. */
#define LOAD_GROUPS 16

typedef struct LoadGroup
{
	Scratch *scratch;
	uint32 unread_parts;
} LoadGroup;

typedef struct LoadPlan
{
	TreeBuilder *builder; /* of the whole tree */
	uint32 count;

	/* The rest is unused if there is one part. */
	LoadPart *parts;
	LoadGroup *groups;
	uint32 depth;	/* the bytes that the bounds between parts share */
	uint64 *digits; /* the next eight of each part's low bound */

	bool joining; /* a process has the builder */
	uint32 joined;
} LoadPlan;

/* Choose the parts from a sample of the file.  NULL at the limits. */
extern LoadPlan *load_plan_create(const LoadTask *task);

/* The parts go with the load's scratch memory. */
extern void load_plan_free(LoadPlan *plan, Pool *pool);

static inline LoadGroup *
load_plan_group_of(const LoadPlan *plan, uint32 part)
{
	return &plan->groups[part * LOAD_GROUPS / plan->count];
}

/* The last of the first "count" parts whose low bound is not above the entry. */
extern uint32 load_plan_search(const LoadPlan *plan, TreeKey entry, uint32 count);

/* The part of an entry, which can be read SORT_SLACK past its end. */
static inline uint32
load_plan_part_of(const LoadPlan *plan, TreeKey entry)
{
	TreeKey shared = {plan->parts[1].low.bytes, plan->depth};
	uint64 digits = sort_entry_digits(entry, plan->depth);
	uint32 part = 0;

	if (unlikely(key_common_length(entry, shared) < plan->depth))
		return tree_compare_keys(entry, shared) < 0 ? 0 : plan->count - 1;
	for (uint32 left = plan->count; left > 1; left -= left / 2)
		part += plan->digits[part + left / 2] <= digits ? left / 2 : 0;
	return likely(plan->digits[part] != digits) ? part
												: load_plan_search(plan, entry, part + 1);
}

#endif
