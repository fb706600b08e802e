/*
 * arena.c
 *	  The shared mappings, their limits, and the system calls behind them.
 *
 * Each tier maps a sparse file: for memory, a memfd.  fallocate() gives a clean failure
 * where touching a page would give SIGBUS, punching a hole frees shared pages, and the
 * size of /dev/shm is of no account.
 */
#include "memory/region.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* Linux 6.1; older kernels refuse it */
#endif

#define MAX_SPILL_SIZE ((size_t) 16 << 40)

typedef struct Mapping
{
	int fd;
	char *start; /* NULL if the tier has no file */
	size_t size;
	uint64_t *taken; /* a bit for each extent, in the arena's header */
} Mapping;

/*
 * What the system calls need.  It lies just before the arena, in a read-only page
 * of which each process has its own copy.  So no stray write to the arena can turn
 * them on another file or other addresses, least of all in the postmaster, which
 * destroys the arena after a crash.
 */
typedef struct ArenaFiles
{
	Mapping tiers[TIERS];
	bool huge_pages;
	int spill_error; /* why there is no file to spill into */
} ArenaFiles;

typedef struct TierState
{
	_Alignas(SHARED_LINE_SIZE) Budget budget;
	size_t used;
	_Alignas(SHARED_LINE_SIZE) Region common;
	uint32_t lowest_gap; /* no extent before this one is free */
} TierState;

/* At the start of the memory tier, whose first extents hold nothing else. */
struct Arena
{
	TierState tiers[TIERS];
	Mutex lock; /* guards the maps of extents, and lowest_gap */
	uint64_t maps[];
};

static _Thread_local Shortage latest_shortage;

static const ArenaFiles *
files_of(const Arena *arena)
{
	return (const ArenaFiles *) arena - 1;
}

static size_t
page_size(void)
{
	return (size_t) sysconf(_SC_PAGESIZE);
}

static size_t
round_up(size_t size, size_t unit)
{
	return (size + unit - 1) / unit * unit;
}

/* The words in the map of a tier of this size. */
static size_t
map_words(size_t size)
{
	return round_up(size / EXTENT_SIZE, 64) / 64;
}

/* False, with errno set, on failure. */
static bool
allocate_blocks(int fd, size_t offset, size_t size)
{
	do
		errno = posix_fallocate(fd, (off_t) offset, (off_t) size);
	while (errno == EINTR);
	return errno == 0;
}

/* Nothing relies on this: a failure only leaves the blocks allocated. */
static void
punch_hole(int fd, size_t offset, size_t size)
{
	while (fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t) offset,
					 (off_t) size) != 0)
	{
		if (errno != EINTR)
			break;
	}
}

/*
 * Map a file at a multiple of the extent size, which extent_of() relies on.  The page
 * before it is reserved too, and private.  NULL on failure.
 */
static char *
map_aligned(int fd, size_t size)
{
	size_t span = page_size() + size + EXTENT_SIZE;
	char *space =
		mmap(NULL, span, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	char *start;
	char *own_page;

	if (space == MAP_FAILED)
		return NULL;
	own_page = space + (round_up((uintptr_t) space + page_size(), EXTENT_SIZE) -
						page_size() - (uintptr_t) space);
	start = own_page + page_size();
	if (mprotect(own_page, page_size(), PROT_READ | PROT_WRITE) != 0 ||
		mmap(start, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED | MAP_NORESERVE,
			 fd, 0) == MAP_FAILED)
	{
		munmap(space, span);
		return NULL;
	}

	if (own_page > space)
		munmap(space, own_page - space);
	munmap(start + size, space + span - (start + size));

	/* Dumping core would fault in all of the reservation. */
	madvise(start, size, MADV_DONTDUMP);
	return start;
}

static void
record_files(Arena *arena, ArenaFiles files)
{
	char *own_page = (char *) arena - page_size();

	mprotect(own_page, page_size(), PROT_READ | PROT_WRITE);
	((ArenaFiles *) arena)[-1] = files;
	mprotect(own_page, page_size(), PROT_READ);
}

static void
close_keeping_errno(int fd)
{
	int cause = errno;

	close(fd);
	errno = cause;
}

Arena *
arena_create(size_t reserve, size_t limit, bool huge_pages)
{
	/* Partly backed extents need address space beyond the limit. */
	size_t size = round_up(2 * reserve, EXTENT_SIZE) + 64 * EXTENT_SIZE;
	size_t header = sizeof(Arena) + map_words(size) * sizeof(uint64_t);
	int fd = memfd_create("art_index", MFD_CLOEXEC);
	Arena *arena = NULL;

	if (fd < 0)
		return NULL;
	if (ftruncate(fd, (off_t) size) == 0 && allocate_blocks(fd, 0, header))
		arena = (Arena *) map_aligned(fd, size);
	if (arena == NULL)
	{
		close_keeping_errno(fd);
		return NULL;
	}
	record_files(arena, (ArenaFiles){.tiers = {{fd, (char *) arena, size, arena->maps}},
									 .huge_pages = huge_pages,
									 .spill_error = ENOENT});

	for (Tier tier = 0; tier < TIERS; tier++)
		arena->tiers[tier].common = (Region){.tier = tier, .common = true};
	arena->tiers[TIER_MEMORY].budget.limit = limit;

	/* Leave space for the other tier's map. */
	header += map_words(MAX_SPILL_SIZE) * sizeof(uint64_t);
	arena->tiers[TIER_MEMORY].lowest_gap = round_up(header, EXTENT_SIZE) / EXTENT_SIZE;
	return arena;
}

/* The file grows as it is backed, so most of the mapping lies past its end. */
static bool
map_spill(Arena *arena, Mapping *spill, size_t reserve)
{
	const Mapping *memory = &files_of(arena)->tiers[TIER_MEMORY];

	spill->size =
		round_up(reserve < MAX_SPILL_SIZE ? reserve : MAX_SPILL_SIZE, EXTENT_SIZE);
	spill->taken = memory->taken + map_words(memory->size);

	/* Some systems have little address space, or ration it. */
	while ((spill->start = map_aligned(spill->fd, spill->size)) == NULL &&
		   errno == ENOMEM && spill->size > EXTENT_SIZE)
		spill->size = round_up(spill->size / 2, EXTENT_SIZE);
	return spill->start != NULL;
}

bool
arena_attach_spill(Arena *arena, int fd, size_t reserve)
{
	ArenaFiles files = *files_of(arena);
	Mapping spill = {.fd = fd};
	bool mapped = fd >= 0 && map_spill(arena, &spill, reserve);

	files.spill_error = errno;
	if (mapped)
		files.tiers[TIER_SPILL] = spill;
	else if (fd >= 0)
		close(fd);
	record_files(arena, files);
	errno = files.spill_error;
	return mapped;
}

void
arena_destroy(Arena *arena)
{
	ArenaFiles files = *files_of(arena);

	for (Mapping *tier = files.tiers; tier < files.tiers + TIERS; tier++)
	{
		if (tier->start == NULL)
			continue;

		/* A child that outlives the arena, as the logger does, still maps it. */
		if (ftruncate(tier->fd, 0) != 0)
			punch_hole(tier->fd, 0, tier->size);
		munmap(tier->start - page_size(), page_size() + tier->size);
		close(tier->fd);
	}
}

size_t
arena_measure(const Arena *arena)
{
	struct stat status;

	if (fstat(files_of(arena)->tiers[TIER_MEMORY].fd, &status) != 0)
		return 0;
	return (size_t) status.st_blocks * S_BLKSIZE;
}

void
arena_set_limit(Arena *arena, size_t limit)
{
	shared_store(&arena->tiers[TIER_MEMORY].budget.limit, limit);
}

size_t
arena_limit(const Arena *arena)
{
	return shared_load(&arena->tiers[TIER_MEMORY].budget.limit);
}

void
arena_set_spill_limit(Arena *arena, size_t limit)
{
	shared_store(&arena->tiers[TIER_SPILL].budget.limit, limit);
}

size_t
arena_spill_limit(const Arena *arena)
{
	return shared_load(&arena->tiers[TIER_SPILL].budget.limit);
}

size_t
arena_backed(const Arena *arena, Tier tier)
{
	return shared_load(&arena->tiers[tier].budget.spent);
}

size_t
arena_used(const Arena *arena)
{
	return shared_load(&arena->tiers[TIER_MEMORY].used);
}

size_t
arena_spilled(const Arena *arena)
{
	return shared_load(&arena->tiers[TIER_SPILL].used);
}

static size_t
room_below(const Budget *budget, size_t ceiling)
{
	size_t spent = shared_load(&budget->spent);

	return spent < ceiling ? ceiling - spent : 0;
}

size_t
budget_room(const Budget *budget)
{
	return room_below(budget, shared_load(&budget->limit));
}

/* How much of a tier may be backed after a charge of this urgency. */
static size_t
ceiling_of(const Arena *arena, Tier tier, Urgency urgency)
{
	size_t limit = shared_load(&arena->tiers[tier].budget.limit);

	if (urgency == URGENCY_ABSOLUTE)
		return SIZE_MAX;
	if (urgency == URGENCY_NORMAL && tier == TIER_MEMORY && arena_spill_limit(arena) > 0)
		return limit - limit / POOL_HEAD_RESERVE_DIVISOR;
	return limit;
}

size_t
arena_room(const Arena *arena, Tier tier)
{
	return room_below(&arena->tiers[tier].budget,
					  ceiling_of(arena, tier, URGENCY_NORMAL));
}

size_t
arena_region_room(const Arena *arena, const Region *region)
{
	size_t room = arena_room(arena, region->tier);
	size_t quota = region->quota != NULL ? budget_room(region->quota) : room;

	return quota < room ? quota : room;
}

Shortage
arena_shortage(void)
{
	return latest_shortage;
}

/* All that keeps the memory tier from growing counts as one cause. */
static void
note_shortage(Tier tier, ShortageKind kind, int error)
{
	latest_shortage = (Shortage){tier == TIER_MEMORY ? SHORT_OF_MEMORY : kind, error};
}

bool
arena_has_room(const Arena *arena, size_t size)
{
	if (arena_room(arena, TIER_MEMORY) + arena_room(arena, TIER_SPILL) >= size)
		return true;
	note_shortage(arena_spill_limit(arena) == 0 ? TIER_MEMORY : TIER_SPILL,
				  SHORT_OF_SPILL_LIMIT, 0);
	return false;
}

static bool
spend(Budget *budget, size_t size, size_t ceiling)
{
	size_t spent = shared_load(&budget->spent);

	do
	{
		if (spent + size > ceiling)
			return false;
	} while (!shared_compare_exchange(&budget->spent, &spent, spent + size));
	return true;
}

static void
repay(Budget *budget, size_t size)
{
	size_t spent = shared_fetch_sub(&budget->spent, size);

	ART_ASSERT(spent >= size);
}

bool
arena_charge(Arena *arena, Region *region, size_t size, Urgency urgency)
{
	TierState *tier = &arena->tiers[region->tier];
	Budget *quota = region->quota;

	if (quota != NULL && !spend(quota, size, shared_load(&quota->limit)))
	{
		note_shortage(region->tier, SHORT_OF_QUOTA, 0);
		return false;
	}
	if (!spend(&tier->budget, size, ceiling_of(arena, region->tier, urgency)))
	{
		if (quota != NULL)
			repay(quota, size);
		note_shortage(region->tier, SHORT_OF_SPILL_LIMIT, 0);
		return false;
	}
	shared_fetch_add(&region->backed, size);
	if (!region->common)
		shared_fetch_add(&tier->used, size);
	return true;
}

void
arena_refund(Arena *arena, Region *region, size_t size)
{
	TierState *tier = &arena->tiers[region->tier];

	if (!region->common)
		shared_fetch_sub(&tier->used, size);
	shared_fetch_sub(&region->backed, size);
	repay(&tier->budget, size);
	if (region->quota != NULL)
		repay(region->quota, size);
}

void
arena_lend(Arena *arena, Tier tier, ptrdiff_t size)
{
	shared_fetch_add(&arena->tiers[tier].used, size);
}

Region *
arena_common_region(Arena *arena, Tier tier)
{
	return &arena->tiers[tier].common;
}

static inline bool
extent_is_taken(const Mapping *mapping, uint32_t number)
{
	return (mapping->taken[number / 64] >> (number % 64)) & 1;
}

static inline void
flip_extent(const Mapping *mapping, uint32_t number)
{
	mapping->taken[number / 64] ^= UINT64_C(1) << (number % 64);
}

void *
arena_take_extent(Arena *arena, Tier tier)
{
	const Mapping *mapping = &files_of(arena)->tiers[tier];
	uint32_t *gap = &arena->tiers[tier].lowest_gap;
	size_t count = mapping->size / EXTENT_SIZE;
	char *extent = NULL;

	mutex_lock(&arena->lock);
	while (*gap < count && extent_is_taken(mapping, *gap))
		(*gap)++;
	if (*gap < count)
	{
		flip_extent(mapping, *gap);
		extent = mapping->start + *gap * EXTENT_SIZE;
	}
	mutex_unlock(&arena->lock);

	if (extent == NULL)
		note_shortage(tier, SHORT_OF_DISK,
					  mapping->start == NULL ? files_of(arena)->spill_error : EFBIG);
	return extent;
}

void
arena_give_extent(Arena *arena, Tier tier, void *extent)
{
	const Mapping *mapping = &files_of(arena)->tiers[tier];
	uint32_t number = (size_t) ((char *) extent - mapping->start) / EXTENT_SIZE;

	arena_unback(arena, tier, extent, EXTENT_SIZE);
	mutex_lock(&arena->lock);
	ART_ASSERT(extent_is_taken(mapping, number));
	flip_extent(mapping, number);
	if (number < arena->tiers[tier].lowest_gap)
		arena->tiers[tier].lowest_gap = number;
	mutex_unlock(&arena->lock);
}

bool
arena_back(Arena *arena, Tier tier, void *start, size_t size)
{
	const Mapping *mapping = &files_of(arena)->tiers[tier];

	if (allocate_blocks(mapping->fd, (char *) start - mapping->start, size))
		return true;
	note_shortage(tier, SHORT_OF_DISK, errno);

	/* A file system keeps what it had allocated when it ran out. */
	arena_unback(arena, tier, start, size);
	return false;
}

void
arena_unback(Arena *arena, Tier tier, void *start, size_t size)
{
	const Mapping *mapping = &files_of(arena)->tiers[tier];

	punch_hole(mapping->fd, (char *) start - mapping->start, size);
}

/*
 * Most distributions never give shared memory a huge page at a fault, but
 * grant one that is asked for outright.  It spares a lookup its TLB misses,
 * and a new backend its page faults.
 */
void
arena_make_huge(Arena *arena, void *extent)
{
	if (files_of(arena)->huge_pages)
		madvise(extent, EXTENT_SIZE, MADV_COLLAPSE);
}
