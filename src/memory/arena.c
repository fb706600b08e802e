/*
 * arena.c
 *	  The shared mapping, its limit, and the system calls behind it.
 *
 * The mapping is of a sparse memfd.  fallocate() gives a clean failure where
 * touching a page would give SIGBUS, punching a hole frees shared pages, and
 * the size of /dev/shm is of no account.
 */
#include "memory/region.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* Linux 6.1; older kernels refuse it */
#endif

/*
 * What the system calls need.  It lies just before the mapping, in a read-only page
 * of which each process has its own copy.  So no stray write to the arena can turn
 * them on another file or other addresses, least of all in the postmaster, which
 * destroys the arena after a crash.
 */
typedef struct ArenaFile
{
	int fd;
	bool huge_pages;
	size_t size;
} ArenaFile;

/* At the start of the mapping. */
struct Arena
{
	size_t limit;
	_Alignas(SHARED_LINE_SIZE) size_t used;
	Region common;

	Mutex lock;			 /* guards the rest; taken after a region's lock */
	uint32_t lowest_gap; /* no extent before this one is free */
	bool taken[];		 /* by extent; the first ones hold this header */
};

static const ArenaFile *
file_of(const Arena *arena)
{
	return (const ArenaFile *) arena - 1;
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

static bool
change_backing(int fd, int mode, size_t offset, size_t size)
{
	while (fallocate(fd, mode, (off_t) offset, (off_t) size) != 0)
	{
		if (errno != EINTR)
			return false;
	}
	return true;
}

/* Map the file at a multiple of the extent size, which extent_of() relies on. */
static char *
map_aligned(ArenaFile file)
{
	size_t span = page_size() + file.size + EXTENT_SIZE;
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
		mmap(start, file.size, PROT_READ | PROT_WRITE,
			 MAP_SHARED | MAP_FIXED | MAP_NORESERVE, file.fd, 0) == MAP_FAILED)
	{
		munmap(space, span);
		return NULL;
	}
	((ArenaFile *) start)[-1] = file;
	mprotect(own_page, page_size(), PROT_READ);

	if (own_page > space)
		munmap(space, own_page - space);
	munmap(start + file.size, space + span - (start + file.size));

	/* Dumping core would fault in all of the reservation. */
	madvise(start, file.size, MADV_DONTDUMP);
	return start;
}

Arena *
arena_create(size_t reserve, size_t limit, bool huge_pages)
{
	/* Partly filled extents and their headers need room beyond the limit. */
	size_t size = round_up(2 * reserve, EXTENT_SIZE) + 64 * EXTENT_SIZE;
	size_t header = sizeof(Arena) + size / EXTENT_SIZE;
	int fd = memfd_create("art_index", MFD_CLOEXEC);
	Arena *arena = NULL;

	if (fd < 0)
		return NULL;
	if (ftruncate(fd, (off_t) size) == 0 && change_backing(fd, 0, 0, header))
		arena = (Arena *) map_aligned((ArenaFile){fd, huge_pages, size});
	if (arena == NULL)
	{
		int cause = errno;

		close(fd);
		errno = cause;
		return NULL;
	}

	arena->limit = limit;
	arena->lowest_gap = round_up(header, EXTENT_SIZE) / EXTENT_SIZE;
	return arena;
}

void
arena_destroy(Arena *arena)
{
	ArenaFile file = *file_of(arena);

	/* A child that outlives the arena, as the logger does, still maps it. */
	arena_unback(arena, arena, file.size);
	munmap((char *) arena - page_size(), page_size() + file.size);
	close(file.fd);
}

void
arena_set_limit(Arena *arena, size_t limit)
{
	shared_store(&arena->limit, limit);
}

size_t
arena_limit(const Arena *arena)
{
	return shared_load(&arena->limit);
}

size_t
arena_used(const Arena *arena)
{
	return shared_load(&arena->used);
}

bool
arena_charge(Arena *arena, size_t size)
{
	size_t used = arena_used(arena);

	do
	{
		if (used + size > arena_limit(arena))
			return false;
	} while (!shared_compare_exchange(&arena->used, &used, used + size));
	return true;
}

void
arena_refund(Arena *arena, size_t size)
{
	size_t used = shared_fetch_sub(&arena->used, size);

	ART_ASSERT(used >= size);
}

Region *
arena_common_region(Arena *arena)
{
	return &arena->common;
}

void *
arena_take_extent(Arena *arena)
{
	size_t count = file_of(arena)->size / EXTENT_SIZE;
	char *extent = NULL;

	mutex_lock(&arena->lock);
	while (arena->lowest_gap < count && arena->taken[arena->lowest_gap])
		arena->lowest_gap++;
	if (arena->lowest_gap < count)
	{
		arena->taken[arena->lowest_gap] = true;
		extent = (char *) arena + arena->lowest_gap * EXTENT_SIZE;
	}
	mutex_unlock(&arena->lock);
	return extent;
}

void
arena_give_extent(Arena *arena, void *extent)
{
	uint32_t number = (size_t) ((char *) extent - (char *) arena) / EXTENT_SIZE;

	arena_unback(arena, extent, EXTENT_SIZE);
	mutex_lock(&arena->lock);
	ART_ASSERT(arena->taken[number]);
	arena->taken[number] = false;
	if (number < arena->lowest_gap)
		arena->lowest_gap = number;
	mutex_unlock(&arena->lock);
}

bool
arena_back(Arena *arena, void *start, size_t size)
{
	return change_backing(file_of(arena)->fd, 0, (char *) start - (char *) arena, size);
}

void
arena_unback(Arena *arena, void *start, size_t size)
{
	/* Nothing relies on this: a failure only leaves the memory resident. */
	(void) change_backing(file_of(arena)->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
						  (char *) start - (char *) arena, size);
}

/*
 * Most distributions never give shared memory a huge page at a fault, but
 * grant one that is asked for outright.  It spares a lookup its TLB misses,
 * and a new backend its page faults.
 */
void
arena_make_huge(Arena *arena, void *extent)
{
	if (file_of(arena)->huge_pages)
		madvise(extent, EXTENT_SIZE, MADV_COLLAPSE);
}
