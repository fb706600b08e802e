/*
 * buffer_hint.h
 *	  The shared buffer in which any backend last found a block of a table.
 *
 * PostgreSQL's own table would say, but its cache misses come one after another, under a
 * lock, and can't be overlapped.  A hint is read and written with no lock, and blocks may
 * share one, so it is any buffer at all, or InvalidBuffer.
 */
#ifndef ART_AM_BUFFER_HINT_H
#define ART_AM_BUFFER_HINT_H

#include "common/hashfn.h"
#include "storage/block.h"
#include "storage/buf.h"
#include "utils/relcache.h"

/* The hints of so many neighbouring blocks lie together, on one page of memory. */
#define BUFFER_HINT_RUN 1024

/* NULL unless the library is preloaded. */
extern Buffer *buffer_hints;
extern uint32 buffer_hint_mask;

extern void buffer_hint_request_memory(void);
extern void buffer_hint_start(void);

/* What sets a table's hints apart from those of others. */
extern uint32 buffer_hint_seed(Relation table);

static inline Buffer *
buffer_hint_of(uint32 seed, BlockNumber block)
{
	return &buffer_hints[(murmurhash32(seed + block / BUFFER_HINT_RUN) + block) &
						 buffer_hint_mask];
}

#endif
