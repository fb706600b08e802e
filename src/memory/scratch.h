/*
 * scratch.h
 *	  Memory in the arena that several processes fill, and that is freed all at once.
 *
 * It counts against the limits, and spills, as a pool does.  But it has extents of its
 * own, so that freeing it leaves no holes among the nodes of trees.  The caller holds no
 * lock that others spin on, and nothing here raises an error.
 */
#ifndef ART_MEMORY_SCRATCH_H
#define ART_MEMORY_SCRATCH_H

#include <stdint.h>

#include "memory/arena.h"

#define SCRATCH_MAX_ALLOC ((size_t) 512 * 1024)

typedef struct Scratch Scratch;

/*
 * An empty scratch, whose header is in a pool.  What it spills is charged to "quota" as
 * well, unless that is NULL.  NULL at the limits.
 */
extern Scratch *scratch_create(Arena *arena, Pool *pool, Budget *quota);

/*
 * A scratch that is freed with its parent at the latest.  It is for what the caller can
 * do without, and leaves an eighth of each limit to others.  One process at a time may
 * add to a parent's children.  NULL at the limits.
 */
extern Scratch *scratch_create_child(Scratch *parent);

/* Uninitialised memory, aligned to 8 bytes; or NULL at the limits. */
extern void *scratch_alloc(Scratch *scratch, size_t size);

/* The bytes that are backed for it and its children, in both tiers. */
extern size_t scratch_footprint(const Scratch *scratch);

/* Free all that it and its children hold.  Nobody else may be using them. */
extern void scratch_reset(Scratch *scratch);

/* Reset a scratch that is no child, and give its header back to the pool. */
extern void scratch_destroy(Scratch *scratch, Pool *pool);

/* A list of byte strings in a scratch, the latest first.  NULL is an empty one. */
typedef struct ScratchItem
{
	struct ScratchItem *next;
	uint32_t size;
	char bytes[];
} ScratchItem;

/* Add a copy of some bytes, beside others who do.  False at the limits. */
extern bool scratch_push(Scratch *scratch, ScratchItem **list, const void *bytes,
						 uint32_t size);

#endif
