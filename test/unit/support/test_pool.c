/*
 * test_pool.c
 *	  A pool over malloc() that checks how it is used, in place of the arena's.
 *
 * The counters are relaxed and there is no lock, so the pool adds no ordering
 * that could hide a race from ThreadSanitizer.
 */
#include "support/test_pool.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "support/random.h"
#include "support/tap.h"
#include "sync/shared.h"

#define JUNK_BYTE 0xA5
#define POISON_BYTE 0xDB
#define PAGE_MULTIPLE 4096

/*
 * A repeatable pool starts between 64 and 128 GB.  Linux puts nothing there by
 * itself, even with an address space of 39 bits.
 */
#define FIXED_LOWEST (UINT64_C(1) << 36)
#define FIXED_ALIGN (UINT64_C(1) << 16)
#define FIXED_SIZE ((size_t) 1 << 28)

#define relaxed_get(p) atomic_load_explicit(p, memory_order_relaxed)
#define relaxed_set(p, v) atomic_store_explicit(p, v, memory_order_relaxed)
#define relaxed_add(p, v) atomic_fetch_add_explicit(p, v, memory_order_relaxed)
#define relaxed_sub(p, v) atomic_fetch_sub_explicit(p, v, memory_order_relaxed)

/* Lies just before each allocation. */
typedef struct Header
{
	const Pool *pool; /* NULL once freed */
	void *block;	  /* what take_block() gave */
	size_t size;
	uint64_t serial;
	struct Header *next_kept;
} Header;

struct Pool
{
	_Atomic uint64_t live_bytes;
	_Atomic uint64_t movable;	 /* allocations that are no multiple of a page */
	_Atomic uint64_t unmoved;	 /* those of them with a serial below move_below */
	_Atomic uint64_t serial;	 /* calls of pool_alloc() */
	_Atomic uint64_t move_below; /* a serial, or 0 */
	_Atomic uint64_t refusals;
	uint64_t fail_from; /* serials to refuse */
	uint64_t fail_to;
	char *fixed; /* the mapping of a repeatable pool, or NULL */
	size_t fixed_used;
	Header *kept; /* what has been freed there */
};

Pool *
test_pool_create(void)
{
	return test_alloc(sizeof(Pool));
}

void
pool_destroy(Pool *pool)
{
	if (pool->fixed != NULL)
		CHECK(munmap(pool->fixed, FIXED_SIZE) == 0);
	free(pool);
}

/* Memory that starts on a cache line. */
static void *
take_block(Pool *pool, size_t size)
{
	void *block;

	if (pool->fixed == NULL)
	{
		CHECK(posix_memalign(&block, SHARED_LINE_SIZE, size) == 0);
		return block;
	}
	block = pool->fixed + pool->fixed_used;
	pool->fixed_used +=
		(size + SHARED_LINE_SIZE - 1) / SHARED_LINE_SIZE * SHARED_LINE_SIZE;
	CHECK(pool->fixed_used <= FIXED_SIZE);
	return block;
}

void *
pool_alloc(Pool *pool, size_t size)
{
	uint64_t serial = relaxed_add(&pool->serial, 1);
	size_t alignment = size % 32 == 0 ? 32 : size % 16 == 0 ? 16 : 8;
	size_t offset = SHARED_LINE_SIZE + (size % SHARED_LINE_SIZE == 0 ? 0 : alignment);
	void *block;
	Header *header;

	CHECK(size > 0 && size <= POOL_MAX_ALLOC);
	if (serial >= pool->fail_from && serial < pool->fail_to)
	{
		relaxed_add(&pool->refusals, 1);
		return NULL;
	}
	block = take_block(pool, offset + size);
	header = (Header *) ((char *) block + offset) - 1;
	*header = (Header){pool, block, size, serial, NULL};
	relaxed_add(&pool->live_bytes, size);
	relaxed_add(&pool->movable, size % PAGE_MULTIPLE != 0);
	return memset(header + 1, JUNK_BYTE, size);
}

void
pool_free(Pool *pool, void *memory, size_t size)
{
	Header *header = (Header *) memory - 1;

	CHECK_EQUAL(size, header->size);
	relaxed_sub(&pool->unmoved, pool_wants_moved(pool, memory));
	relaxed_sub(&pool->movable, size % PAGE_MULTIPLE != 0);
	relaxed_sub(&pool->live_bytes, size);
	header->pool = NULL;
	memset(memory, POISON_BYTE, size);

	/* Or the compiler drops the poison, as a store to dying memory. */
	__asm__ __volatile__("" : : "r"(memory) : "memory");

	if (pool->fixed != NULL)
	{
		header->next_kept = pool->kept;
		pool->kept = header;
	}
	else
		free(header->block);
}

void
pool_release(void *pool, void *memory, size_t size)
{
	pool_free(pool, memory, size);
}

bool
pool_wants_moved(const Pool *pool, const void *memory)
{
	const Header *header = (const Header *) memory - 1;

	if (header->pool != pool)
		FAIL("%p is freed, or is not the start of an allocation", memory);
	return header->size % PAGE_MULTIPLE != 0 &&
		   header->serial < relaxed_get(&pool->move_below);
}

size_t
pool_live(const Pool *pool)
{
	return relaxed_get(&pool->live_bytes);
}

void
pool_begin_compaction(Pool *pool)
{
	relaxed_set(&pool->unmoved, relaxed_get(&pool->movable));
	relaxed_set(&pool->move_below, relaxed_get(&pool->serial));
}

void
pool_end_compaction(Pool *pool)
{
	relaxed_set(&pool->move_below, 0);
}

uint64_t
test_pool_unmoved(const Pool *pool)
{
	return relaxed_get(&pool->unmoved);
}

void
test_pool_fail_after(Pool *pool, uint64_t successes, uint64_t failures)
{
	pool->fail_from = relaxed_get(&pool->serial) + successes;
	pool->fail_to = pool->fail_from + failures;
	relaxed_set(&pool->refusals, 0);
}

uint64_t
test_pool_refusals(const Pool *pool)
{
	return relaxed_get(&pool->refusals);
}

void
test_pool_make_repeatable(Pool *pool, uint64_t seed)
{
	uintptr_t start =
		FIXED_LOWEST + (random_mix(seed) % FIXED_LOWEST & ~(FIXED_ALIGN - 1));

	CHECK(relaxed_get(&pool->serial) == 0);
	pool->fixed = mmap((void *) start, FIXED_SIZE, PROT_READ | PROT_WRITE,
					   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	CHECK(pool->fixed == (void *) start);
}

bool
test_pool_is_freed(const Pool *pool, const volatile void *address)
{
	/* The byte itself rules out nearly every address. */
	if (*(const volatile uint8_t *) address != POISON_BYTE)
		return false;
	for (const Header *header = pool->kept; header != NULL; header = header->next_kept)
	{
		if ((uintptr_t) address - (uintptr_t) (header + 1) < header->size)
			return true;
	}
	return false;
}
