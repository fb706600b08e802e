/*
 * pool.c
 *	  Size classes over the arena's pages.
 *
 * A slab is a run of pages cut into slots of one size.  A pool keeps its slabs
 * in several shards, each with a lock.  A process that finds its shard busy moves
 * to the next and stays there, so concurrent writers drift apart, while a lone
 * writer leaves the other shards empty.
 *
 * A shard's lock is taken before a region's.  Under those, and under the locks of the
 * caller's nodes, only pages that are already backed are taken.  See pool_grow().
 */
#include "memory/region.h"

#include <string.h>

#define SHARDS 8
#define SIZE_CLASSES 43

/* A pool of this size gets its own region, more shards and longer slabs. */
#define LARGE_POOL_SIZE EXTENT_SIZE
#define LARGE_SLAB_MIN_PAGES 4
#define LARGE_SLAB_MAX_PAGES 16

/*
 * A region grows by a share of its size, which bounds what is backed in vain.  From this
 * size on a pool grows by whole extents, which is the cheapest way to huge pages.
 */
#define OWN_GROWTH_DIVISOR 32
#define COMMON_GROWTH_DIVISOR 128
#define HUGE_POOL_SIZE (8 * EXTENT_SIZE)

#define POISON_BYTE 0xdb

typedef struct PoolShard
{
	_Alignas(SHARED_LINE_SIZE) Mutex lock;
	size_t slack; /* bytes of its slabs that are not allocated */
	Link *draining;
	Link *vacant[SIZE_CLASSES];
} PoolShard;

/* What a pool has in one tier. */
typedef struct PoolTier
{
	size_t held;
	size_t borrowed_bytes; /* the part of that in the common region */
	Link *borrowed;		   /* under the common region's lock */
	Region region;
} PoolTier;

/* In a page of a common region. */
struct Pool
{
	Arena *arena;
	size_t held;
	bool spilling; /* it last grew in TIER_SPILL */
	bool leaving[TIERS];
	PoolTier tiers[TIERS];
	PoolShard shards[SHARDS];
};

/* A run of pages that take_pages() could not find. */
typedef struct Want
{
	unsigned pages;
	bool large; /* is_large(), at the time */
} Want;

_Static_assert(sizeof(Pool) <= ARENA_PAGE_SIZE, "a pool's header is one page");

static const uint16_t class_sizes[SIZE_CLASSES] = {
	16,	  24,	32,	  40,	48,	  56,	64,	  72,	80,	  88,	96,	  104,	112, 120, 128,
	160,  192,	224,  256,	320,  384,	448,  512,	576,  640,	704,  768,	832, 896, 960,
	1024, 1280, 1536, 1792, 2048, 2112, 2304, 2560, 2816, 3072, 3328, 3584, 3840};

#define LARGEST_CLASS_SIZE 3840

static _Thread_local unsigned preferred_shard;
static _Thread_local Want latest_want;

/*
 * The index in class_sizes of the least size that is enough.  The sizes rise in
 * steps of 8 to 128, of 32 to 256, of 64 to 1,024, and then of 256.  Each line
 * adds the steps taken to the index of its range's first class.  The extra class
 * of 2,112, for an ART Node256, moves those after it up by one.
 */
static inline unsigned
class_of(size_t size)
{
	if (size <= 128)
		return size <= 16 ? 0 : (size - 9) / 8;
	if (size <= 256)
		return 15 + (size - 129) / 32;
	if (size <= 1024)
		return 19 + (size - 257) / 64;
	return 31 + (size - 1025) / 256 + (size > 2112);
}

static inline unsigned
pages_for(size_t size)
{
	return (size + ARENA_PAGE_SIZE - 1) / ARENA_PAGE_SIZE;
}

static inline bool
is_large(const Pool *pool)
{
	return pool_held(pool) >= LARGE_POOL_SIZE;
}

static inline Tier
tier_of(const void *memory)
{
	return extent_of(memory)->tier;
}

/* A quota is charged for a whole region, so a pool that has one borrows no pages. */
static Region *
region_for(Pool *pool, Tier tier, bool large)
{
	Region *own = &pool->tiers[tier].region;

	return large || own->quota != NULL ? own : arena_common_region(pool->arena, tier);
}

/* Count a slab as the pool's, or with a negative size no longer. */
static void
count_pages(Pool *pool, const Region *region, ptrdiff_t size)
{
	PoolTier *tier = &pool->tiers[region->tier];

	shared_fetch_add(&pool->held, size);
	shared_fetch_add(&tier->held, size);
	if (region->common)
	{
		shared_fetch_add(&tier->borrowed_bytes, size);
		arena_lend(pool->arena, region->tier, size);
	}
}

static Slab *
take_pages_in(Pool *pool, Tier tier, Want want)
{
	Region *region = region_for(pool, tier, want.large);
	Slab *slab;

	if (pool_is_leaving(pool, tier))
		return NULL;
	mutex_lock(&region->lock);
	slab = region_take(region, want.pages);
	if (slab != NULL && region->common)
		link_push(&pool->tiers[tier].borrowed, &slab->borrowed);
	mutex_unlock(&region->lock);

	if (slab != NULL)
		count_pages(pool, region, (ptrdiff_t) (want.pages * ARENA_PAGE_SIZE));
	return slab;
}

/*
 * Take a run of pages that are already backed, or note it for pool_grow() and return
 * NULL.  This takes a region's lock; the caller may hold a shard's.
 */
static Slab *
take_pages(Pool *pool, unsigned pages)
{
	Want want = {pages, is_large(pool)};
	Slab *slab = take_pages_in(pool, TIER_MEMORY, want);

	if (slab == NULL && shared_load(&pool->spilling))
		slab = take_pages_in(pool, TIER_SPILL, want);
	if (slab == NULL)
		latest_want = want;
	return slab;
}

/* Undo take_pages(), for a slab that is empty and on no list of a shard. */
static void
give_pages(Pool *pool, Slab *slab)
{
	Region *region = extent_of(slab)->region;
	size_t size = slab->pages * ARENA_PAGE_SIZE;

	ART_ASSERT(region->common || region == &pool->tiers[region->tier].region);
	/* The pool's header stays, so this is never all that it holds. */
	ART_ASSERT(size < shared_peek(&pool->held));
	mutex_lock(&region->lock);
	if (region->common)
		link_remove(&slab->borrowed);
	region_give(slab);
	mutex_unlock(&region->lock);
	count_pages(pool, region, -(ptrdiff_t) size);
}

static bool
grow_in(Pool *pool, Tier tier, Want want)
{
	Region *region = region_for(pool, tier, want.large);
	size_t held = pool_held(pool);
	size_t ample = region->common ? shared_load(&region->backed) / COMMON_GROWTH_DIVISOR
				   : held < HUGE_POOL_SIZE ? held / OWN_GROWTH_DIVISOR
										   : EXTENT_SIZE;
	bool is_head = held + want.pages * ARENA_PAGE_SIZE <= POOL_HEAD_SIZE;
	Growth growth = {want.pages, pages_for(ample),
					 is_head ? URGENCY_HEAD : URGENCY_NORMAL};

	if ((tier == TIER_SPILL && arena_spill_limit(pool->arena) == 0) ||
		!region_grow(pool->arena, region, growth))
		return false;
	shared_store(&pool->spilling, tier == TIER_SPILL);
	return true;
}

/*
 * This always backs more, even if a run of the wanted length is idle by now.  A tree call
 * that needs two runs gives back the first when it is refused the second.
 */
bool
pool_grow(Pool *pool)
{
	Want want = latest_want;

	ART_ASSERT(lock_count == 0);
	if (want.pages == 0)
		return false;
	latest_want.pages = 0;

	for (Tier tier = 0; tier < TIERS; tier++)
	{
		if (!pool_is_leaving(pool, tier))
			continue;
		if (!grow_in(pool, tier == TIER_MEMORY ? TIER_SPILL : TIER_MEMORY, want))
			pool_end_move(pool);
		return true;
	}
	return grow_in(pool, TIER_MEMORY, want) || grow_in(pool, TIER_SPILL, want);
}

bool
pool_was_refused(void)
{
	return latest_want.pages != 0;
}

Pool *
pool_create(Arena *arena)
{
	Pool founder = {.arena = arena, .tiers[TIER_SPILL].region.tier = TIER_SPILL};
	Slab *slab;
	Pool *pool;

	while ((slab = take_pages(&founder, 1)) == NULL)
	{
		if (!pool_grow(&founder))
			return NULL;
	}

	/* The header's own page is on no list: pool_destroy() frees it last. */
	founder.tiers[tier_of(slab)].borrowed = NULL;
	pool = (Pool *) slab_memory(slab);
	*pool = founder;
	return pool;
}

void
pool_set_quota(Pool *pool, Budget *quota)
{
	Region *region = &pool->tiers[TIER_SPILL].region;

	ART_ASSERT(region->quota == NULL && region->backed == 0);
	region->quota = quota;
}

static void
destroy_tier(Pool *pool, Tier tier)
{
	PoolTier *own = &pool->tiers[tier];
	Region *common = arena_common_region(pool->arena, tier);

	region_destroy(pool->arena, &own->region);

	mutex_lock(&common->lock);
	while (own->borrowed != NULL)
	{
		Slab *slab = LINK_CONTAINER(Slab, borrowed, own->borrowed);

		link_remove(&slab->borrowed);
		region_give(slab);
	}
	mutex_unlock(&common->lock);
	arena_lend(pool->arena, tier, -(ptrdiff_t) own->borrowed_bytes);
}

void
pool_destroy(Pool *pool)
{
	Region *home = extent_of(pool)->region;

	ART_ASSERT(lock_count == 0);
	for (Tier tier = 0; tier < TIERS; tier++)
		destroy_tier(pool, tier);

	mutex_lock(&home->lock);
	region_give(slab_of(pool));
	mutex_unlock(&home->lock);
}

unsigned
pool_trim_steps(const Pool *pool)
{
	return shared_load(&pool->tiers[TIER_MEMORY].region.extents) +
		   shared_load(&pool->tiers[TIER_SPILL].region.extents);
}

bool
pool_trim_step(Pool *pool)
{
	return region_trim_step(pool->arena, &pool->tiers[TIER_MEMORY].region) ||
		   region_trim_step(pool->arena, &pool->tiers[TIER_SPILL].region);
}

void
pool_trim(Pool *pool)
{
	unsigned steps = pool_trim_steps(pool);

	while (steps > 0 && pool_trim_step(pool))
		steps--;
}

size_t
pool_held(const Pool *pool)
{
	return shared_load(&pool->held);
}

size_t
pool_held_in(const Pool *pool, Tier tier)
{
	return shared_load(&pool->tiers[tier].held);
}

size_t
pool_footprint(const Pool *pool, Tier tier)
{
	return shared_load(&pool->tiers[tier].borrowed_bytes) +
		   shared_load(&pool->tiers[tier].region.backed);
}

/* This takes no lock, so beside writers it is only approximate. */
size_t
pool_live(const Pool *pool)
{
	size_t held = pool_held(pool);
	size_t slack = 0;

	for (int i = 0; i < SHARDS; i++)
		slack += shared_load(&pool->shards[i].slack);
	return slack < held ? held - slack : 0;
}

/* The caller holds the shard's lock, but others read the slack without it. */
static inline void
add_slack(PoolShard *shard, ptrdiff_t bytes)
{
	ART_ASSERT(mutex_is_held(&shard->lock));
	ART_ASSERT(bytes >= 0 || shard->slack >= (size_t) -bytes);
	shared_store(&shard->slack, shard->slack + bytes);
}

/* What an extent that is full of such slabs loses, at their ends and at its own. */
static inline size_t
extent_waste(size_t slot_size, unsigned slab_pages)
{
	size_t slots = USABLE_PAGES / slab_pages * (slab_pages * ARENA_PAGE_SIZE / slot_size);

	return USABLE_PAGES * ARENA_PAGE_SIZE - slots * slot_size;
}

/* A large pool's slab: the shortest that wastes under a 64th, or else the best. */
static unsigned
large_slab_pages(size_t slot_size)
{
	unsigned best = LARGE_SLAB_MIN_PAGES;

	for (unsigned pages = best + 1; pages <= LARGE_SLAB_MAX_PAGES &&
									extent_waste(slot_size, best) > EXTENT_SIZE / 64;
		 pages++)
	{
		if (extent_waste(slot_size, pages) < extent_waste(slot_size, best))
			best = pages;
	}
	return best;
}

/* Give a shard an empty slab.  The caller holds the shard's lock.  False if refused. */
static bool
add_slab(Pool *pool, PoolShard *shard, unsigned size_class)
{
	size_t slot_size = class_sizes[size_class];
	Slab *slab = take_pages(pool, is_large(pool) ? large_slab_pages(slot_size) : 1);

	if (slab == NULL)
		return false;
	ART_ASSERT(slab->used == 0 && slab->touched == 0 && !slab->draining);
	slab->free = SLAB_NO_SLOT;
	slab->capacity = slab->pages * ARENA_PAGE_SIZE / slot_size;
	slab->size_class = size_class;
	slab->shard = shard - pool->shards;
	link_push(&shard->vacant[size_class], &slab->vacant);
	add_slack(shard, (ptrdiff_t) (slab->pages * ARENA_PAGE_SIZE));
	return true;
}

/*
 * Take a slot of the shard's first vacant slab, which must exist.  The caller holds
 * the shard's lock.  A freed slot begins with the offset of the next freed one.
 */
static inline void *
take_slot(PoolShard *shard, unsigned size_class)
{
	Slab *slab = LINK_CONTAINER(Slab, vacant, shard->vacant[size_class]);
	size_t slot_size = class_sizes[size_class];
	char *slot = slab_memory(slab);

	ART_ASSERT(mutex_is_held(&shard->lock));
	ART_ASSERT(slab->size_class == size_class && !slab->draining);
	ART_ASSERT(slab->used <= slab->touched && slab->used < slab->capacity);
	/* The slots that have been given out and are not in use are on the free list. */
	ART_ASSERT((slab->free == SLAB_NO_SLOT) == (slab->used == slab->touched));
	if (slab->free != SLAB_NO_SLOT)
	{
		slot += slab->free;
		memcpy(&slab->free, slot, sizeof(slab->free));
	}
	else
		slot += slab->touched++ * slot_size;

	if (++slab->used == slab->capacity)
		link_remove(&slab->vacant);
	add_slack(shard, -(ptrdiff_t) slot_size);
	return slot;
}

/*
 * Take a slot from another shard that has slabs to spare, as after a VACUUM, or
 * from any that has a slot at all.  The caller holds its own shard's lock, so we
 * must not wait for a second.
 */
static void *
take_foreign_slot(Pool *pool, const PoolShard *own, unsigned size_class,
				  bool even_the_last)
{
	void *slot = NULL;

	ART_ASSERT(mutex_is_held(&own->lock));
	for (PoolShard *shard = pool->shards; shard < pool->shards + SHARDS && slot == NULL;
		 shard++)
	{
		const Link *first;

		if (shard == own || shared_load(&shard->slack) == 0 ||
			!mutex_try_lock(&shard->lock))
			continue;
		first = shard->vacant[size_class];
		if (first != NULL && (even_the_last || first->next != NULL))
			slot = take_slot(shard, size_class);
		mutex_unlock(&shard->lock);
	}
	return slot;
}

/*
 * Lock the first free shard from the one that this process last used, and wait only
 * if all are busy.  A small pool keeps to one shard, so as to hold fewer slabs.
 */
static inline PoolShard *
lock_some_shard(Pool *pool)
{
	PoolShard *shard = &pool->shards[0];

	if (is_large(pool))
	{
		for (int tries = 0; tries < SHARDS; tries++)
		{
			shard = &pool->shards[preferred_shard];
			if (mutex_try_lock(&shard->lock))
				return shard;
			preferred_shard = (preferred_shard + 1) % SHARDS;
		}
	}
	mutex_lock(&shard->lock);
	return shard;
}

/* pool_alloc(), from what is already backed. */
static inline void *
try_alloc(Pool *pool, size_t size)
{
	unsigned size_class;
	PoolShard *shard;
	void *slot;

	ART_ASSERT(size <= POOL_MAX_ALLOC);
	if (size > LARGEST_CLASS_SIZE)
	{
		Slab *slab = take_pages(pool, pages_for(size));

		return slab == NULL ? NULL : slab_memory(slab);
	}

	size_class = class_of(size);
	ART_ASSERT(size <= class_sizes[size_class]);
	ART_ASSERT(size_class == 0 || size > class_sizes[size_class - 1]);
	shard = lock_some_shard(pool);
	if (shard->vacant[size_class] != NULL)
		slot = take_slot(shard, size_class);
	else
	{
		slot = take_foreign_slot(pool, shard, size_class, false);
		if (slot == NULL)
			slot = add_slab(pool, shard, size_class)
					   ? take_slot(shard, size_class)
					   : take_foreign_slot(pool, shard, size_class, true);
	}
	mutex_unlock(&shard->lock);
	return slot;
}

void *
pool_alloc(Pool *pool, size_t size)
{
	void *memory;

	do
		memory = try_alloc(pool, size);
	while (memory == NULL && lock_count == 0 && pool_grow(pool));
	return memory;
}

/* Give a slab that has got a free slot its place in its shard, which is locked. */
static void
list_slab(const Pool *pool, PoolShard *shard, Slab *slab, bool draining)
{
	draining = draining || pool_is_leaving(pool, tier_of(slab));
	link_push(draining ? &shard->draining : &shard->vacant[slab->size_class],
			  &slab->vacant);
	shared_store(&slab->draining, draining);
}

/* For assertions: is this the start of a slot that is, or once was, in use? */
static inline bool
slot_was_given_out(const Slab *slab, const void *memory)
{
	size_t offset = (const char *) memory - slab_memory(slab);
	size_t slot_size = class_sizes[slab->size_class];

	return offset % slot_size == 0 && offset / slot_size < slab->touched;
}

void
pool_free(Pool *pool, void *memory, size_t size)
{
	Slab *slab = slab_of(memory);
	PoolShard *shard = &pool->shards[slab->shard];
	bool emptied;

#ifdef ART_TESTING
	memset(memory, POISON_BYTE, size);
#endif

	if (size > LARGEST_CLASS_SIZE)
	{
		ART_ASSERT(memory == slab_memory(slab) && slab->pages == pages_for(size));
		give_pages(pool, slab);
		return;
	}

	mutex_lock(&shard->lock);
	ART_ASSERT(slab->used > 0 && slab->size_class == class_of(size));
	ART_ASSERT(slot_was_given_out(slab, memory));
	if (slab->used == slab->capacity)
		list_slab(pool, shard, slab, false);
	memcpy(memory, &slab->free, sizeof(slab->free));
	slab->free = (char *) memory - slab_memory(slab);
	add_slack(shard, class_sizes[slab->size_class]);

	emptied = --slab->used == 0;
	if (emptied)
	{
		link_remove(&slab->vacant);
		add_slack(shard, -(ptrdiff_t) (slab->pages * ARENA_PAGE_SIZE));
	}
	mutex_unlock(&shard->lock);

	if (emptied)
		give_pages(pool, slab);
}

void
pool_release(void *pool, void *memory, size_t size)
{
	pool_free(pool, memory, size);
}

bool
pool_wants_moved(const Pool *pool, const void *memory)
{
	return shared_load(&slab_of(memory)->draining) ||
		   pool_is_leaving(pool, tier_of(memory));
}

bool
pool_is_leaving(const Pool *pool, Tier tier)
{
	return shared_load(&pool->leaving[tier]);
}

/*
 * Drain the slabs that have a free slot and are in a tier being left, and if "sparse"
 * also those at least an eighth empty.
 */
static void
drain_slabs(Pool *pool, bool sparse)
{
	for (PoolShard *shard = pool->shards; shard < pool->shards + SHARDS; shard++)
	{
		mutex_lock(&shard->lock);
		for (int size_class = 0; size_class < SIZE_CLASSES; size_class++)
		{
			Link *next;

			for (Link *link = shard->vacant[size_class]; link != NULL; link = next)
			{
				Slab *slab = LINK_CONTAINER(Slab, vacant, link);

				/* The first slab stays, to take what moves even at the limit. */
				bool is_sparse = link != shard->vacant[size_class] &&
								 slab->used * 8 <= slab->capacity * 7;

				next = link->next;
				if ((sparse && is_sparse) || pool_is_leaving(pool, tier_of(slab)))
				{
					link_remove(link);
					list_slab(pool, shard, slab, true);
				}
			}
		}
		mutex_unlock(&shard->lock);
	}
}

void
pool_begin_compaction(Pool *pool)
{
	drain_slabs(pool, true);
}

/* The slabs of a tier that is being left go on draining. */
void
pool_end_compaction(Pool *pool)
{
	for (PoolShard *shard = pool->shards; shard < pool->shards + SHARDS; shard++)
	{
		Link *next;

		mutex_lock(&shard->lock);
		for (Link *link = shard->draining; link != NULL; link = next)
		{
			next = link->next;
			link_remove(link);
			list_slab(pool, shard, LINK_CONTAINER(Slab, vacant, link), false);
		}
		mutex_unlock(&shard->lock);
	}
}

void
pool_begin_move(Pool *pool, Tier from)
{
	for (Tier tier = 0; tier < TIERS; tier++)
		shared_store(&pool->leaving[tier], tier == from);
	shared_store(&pool->spilling, from == TIER_MEMORY);
	drain_slabs(pool, false);
}

void
pool_end_move(Pool *pool)
{
	for (Tier tier = 0; tier < TIERS; tier++)
		shared_store(&pool->leaving[tier], false);
	pool_end_compaction(pool);
}
