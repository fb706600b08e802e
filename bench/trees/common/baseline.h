/*
 * baseline.h
 *	  What tree.h asks of the B-link tree and the Bw-Tree, and their papers don't.
 */
#ifndef ART_BENCH_BASELINE_H
#define ART_BENCH_BASELINE_H

#include <stdlib.h>

#include "common/cut.h"

#ifdef ART_TESTING
#define BASELINE_ASSERT(condition) ((condition) ? (void) 0 : abort())
#define BASELINE_COUNT(counter) \
	((void) __atomic_fetch_add(&(counter), 1, __ATOMIC_RELAXED))
#else
#define BASELINE_ASSERT(condition) ((void) 0)
#define BASELINE_COUNT(counter) ((void) 0)
#endif

/* Neither tree has a bulk load.  These check the order, and insert. */
extern TreeBuilder *baseline_build_begin(Tree *tree);
extern TreeStatus baseline_build_add(TreeBuilder *builder, const uint8_t *entry,
									 uint32_t length);
extern TreeStatus baseline_build_finish(TreeBuilder *builder);

/* One lookup after another. */
extern uint32_t baseline_lookup_many(Tree *tree, const TreeKey *prefixes, uint32_t count,
									 TreeBatch *batch);

#define BASELINE_OPS \
	.build_begin = baseline_build_begin, .build_add = baseline_build_add, \
	.build_finish = baseline_build_finish, .lookup_many = baseline_lookup_many

/* inspect() looks at this many leaves in one call. */
#define BASELINE_INSPECT_LEAVES 64

static inline bool
baseline_entry_fits(uint32_t length)
{
	return length > 0 && length <= TREE_MAX_ENTRY;
}

/*
 * Report plain stores, which a lock or a later release protects, to the hooks:
 * the benchmark counts their cache lines, and the scheduler may switch there.
 */
static inline void
baseline_will_write(const void *start, size_t size)
{
#ifdef ART_SYNC_HOOKS
	const char *bytes = start;

	for (size_t at = 0; at < size; at += SHARED_LINE_SIZE)
		SYNC_HOOK(SYNC_WRITE, bytes + at);
	if (size > 0)
		SYNC_HOOK(SYNC_WRITE, bytes + size - 1);
#endif
}

/* Inlined by force, or GCC finds that the function has no effect and drops the call. */
ALWAYS_INLINE void
baseline_prefetch(const void *start, size_t size)
{
	for (size_t at = 0; at < size; at += SHARED_LINE_SIZE)
		__builtin_prefetch((const char *) start + at);
}

#endif
