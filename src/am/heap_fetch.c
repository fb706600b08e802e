/*
 * heap_fetch.c
 *	  Fetching heap rows for an MVCC snapshot, with their cache misses overlapped.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "pgstat.h"
#include "portability/instr_time.h"
#include "storage/buf_internals.h"
#include "utils/rel.h"

#include "am/buffer_hint.h"
#include "am/heap_fetch.h"
#include "compat.h"
#include "sync/shared.h"

/* A read that takes longer than this did not come from the kernel's cache. */
#define SLOW_READ_MICROSECONDS 40

void
heap_fetch_init(HeapFetch *fetch, Relation heap, Snapshot snapshot)
{
	*fetch =
		(HeapFetch){.heap = heap,
					.snapshot = snapshot,
					.buffer = InvalidBuffer,
					.has_hints = buffer_hints != NULL && !RelationUsesLocalBuffers(heap),
					.hint_seed = buffer_hint_seed(heap)};
}

void
heap_fetch_release(HeapFetch *fetch)
{
	if (BufferIsValid(fetch->buffer))
		ReleaseBuffer(fetch->buffer);
	fetch->buffer = InvalidBuffer;
}

/* Does the buffer seem to hold the block?  Its tag is read without its lock. */
static inline bool
seems_to_hold(Buffer buffer, const BufferTag *tag)
{
	return BufferIsValid(buffer) &&
		   memcmp(&GetBufferDescriptor(buffer - 1)->tag, tag, sizeof(BufferTag)) == 0;
}

/* Where the block was a moment ago, or InvalidBuffer. */
static Buffer
find_buffer(BufferTag *tag)
{
	uint32 hash = BufTableHashCode(tag);
	int id;

	LWLockAcquire(BufMappingPartitionLock(hash), LW_SHARED);
	id = BufTableLookup(tag, hash);
	LWLockRelease(BufMappingPartitionLock(hash));
	return id + 1;
}

static inline ItemId
line_of(Buffer buffer, const ItemPointerData *tid)
{
	return &((PageHeader) BufferGetBlock(buffer))
				->pd_linp[(ItemPointerGetOffsetNumber(tid) - 1) % MaxHeapTuplesPerPage];
}

/* GCC deletes a call to a function that only prefetches, unless it inlines it first. */
static pg_attribute_always_inline void
prefetch_page(Buffer buffer, const ItemPointerData *tid)
{
	if (!BufferIsValid(buffer))
		return;
	__builtin_prefetch(GetBufferDescriptor(buffer - 1), 1);
	__builtin_prefetch(BufferGetBlock(buffer));
	__builtin_prefetch(line_of(buffer, tid));
}

/* Replace a hint that has turned out wrong. */
static inline Buffer
correct_hint(HeapFetch *fetch, const ItemPointerData *tid, Buffer hint)
{
	BlockNumber block = ItemPointerGetBlockNumber(tid);
	BufferTag tag;

	compat_init_buffer_tag(&tag, fetch->heap->rd_locator, block);
	if (seems_to_hold(hint, &tag))
		return hint;
	hint = find_buffer(&tag);
	prefetch_page(hint, tid);
	if (BufferIsValid(hint))
		shared_store(buffer_hint_of(fetch->hint_seed, block), hint);
	else if (fetch->advised_reads > 0)
		(void) PrefetchBuffer(fetch->heap, MAIN_FORKNUM, block);
	return hint;
}

Buffer
heap_fetch_guess(HeapFetch *fetch, const ItemPointerData *tid)
{
	Buffer hint;

	if (!fetch->has_hints)
		return InvalidBuffer;
	hint = shared_load(buffer_hint_of(fetch->hint_seed, ItemPointerGetBlockNumber(tid)));
	prefetch_page(hint, tid);
	return hint;
}

/*
 * No page is pinned here, as a pin would keep it from being pruned.  So a line pointer
 * may be any bytes at all, but it only chooses an address to prefetch.
 */
static pg_attribute_always_inline void
prefetch_row(Buffer buffer, const ItemPointerData *tid)
{
	ItemIdData line;

	if (!BufferIsValid(buffer))
		return;
	__atomic_load(line_of(buffer, tid), &line, __ATOMIC_RELAXED);
	__builtin_prefetch((char *) BufferGetBlock(buffer) + line.lp_off);
	__builtin_prefetch((char *) BufferGetBlock(buffer) + line.lp_off + line.lp_len - 1);
}

Buffer
heap_fetch_follow(HeapFetch *fetch, const ItemPointerData *tid, Buffer guess)
{
	Buffer hint = fetch->has_hints ? correct_hint(fetch, tid, guess) : InvalidBuffer;

	prefetch_row(hint, tid);
	return hint;
}

void
heap_fetch_prefetch(HeapFetch *fetch, const ItemPointerData *tids, int count,
					Buffer *hints)
{
	for (int i = 0; i < count; i++)
		hints[i] = heap_fetch_guess(fetch, &tids[i]);
	for (int i = 0; i < count && fetch->has_hints; i++)
		hints[i] = correct_hint(fetch, &tids[i], hints[i]);
	for (int i = 0; i < count; i++)
		prefetch_row(hints[i], &tids[i]);
}

/*
 * Advice to the kernel costs a system call, which is wasted on a page that it has. Advice
 * also makes reads fast, so one slow read earns it for the next several.
 */
static Buffer
read_absent_page(HeapFetch *fetch, BlockNumber block)
{
	instr_time start;
	instr_time elapsed;
	Buffer buffer;

	INSTR_TIME_SET_CURRENT(start);
	buffer = ReadBuffer(fetch->heap, block);
	INSTR_TIME_SET_CURRENT(elapsed);
	INSTR_TIME_SUBTRACT(elapsed, start);
	if (INSTR_TIME_GET_MICROSEC(elapsed) > SLOW_READ_MICROSECONDS)
		fetch->advised_reads = 4 * HEAP_FETCH_WINDOW;
	else if (fetch->advised_reads > 0)
		fetch->advised_reads--;
	return buffer;
}

/*
 * ReadRecentBuffer() does not count as a use, so it is only for pages in no danger.  It
 * takes a spinlock, so it is not for those that others are using.
 */
static inline bool
is_quiet(Buffer buffer)
{
	uint32 state = pg_atomic_read_u32(&GetBufferDescriptor(buffer - 1)->state);

	return BUF_STATE_GET_USAGECOUNT(state) >= 2 && BUF_STATE_GET_REFCOUNT(state) == 0;
}

Buffer
heap_fetch_pin(HeapFetch *fetch, BlockNumber block, Buffer hint)
{
	if (!BufferIsValid(hint) && fetch->has_hints)
		return read_absent_page(fetch, block);
	if (!BufferIsValid(hint) || !is_quiet(hint) ||
		!ReadRecentBuffer(fetch->heap->rd_locator, MAIN_FORKNUM, block, hint))
		return ReadBuffer(fetch->heap, block);
	pgstat_count_buffer_read(fetch->heap);
	pgstat_count_buffer_hit(fetch->heap);
	return hint;
}

HeapTuple
heap_fetch_row(HeapFetch *fetch, ItemPointerData tid, Buffer hint, bool *all_dead)
{
	BlockNumber block = ItemPointerGetBlockNumber(&tid);
	bool found;

	if (!BufferIsValid(fetch->buffer) || fetch->block != block)
	{
		heap_fetch_release(fetch);
		fetch->buffer = heap_fetch_pin(fetch, block, hint);
		fetch->block = block;
		heap_page_prune_opt(fetch->heap, fetch->buffer);
	}

	LockBuffer(fetch->buffer, BUFFER_LOCK_SHARE);
	found = heap_hot_search_buffer(&tid, fetch->heap, fetch->buffer, fetch->snapshot,
								   &fetch->row, all_dead, true);
	LockBuffer(fetch->buffer, BUFFER_LOCK_UNLOCK);
	return found ? &fetch->row : NULL;
}
