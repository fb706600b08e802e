/*
 * Give the server's shared memory the huge pages that art_index gives its trees.
 *
 * PostgreSQL's huge_pages needs pages that the administrator has reserved, while
 * the extension asks for transparent ones.  Without this library, which the
 * benchmark puts in the server's LD_PRELOAD, only btree would pay for TLB misses.
 */
#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

#define HUGE_PAGE ((size_t) 2 * 1024 * 1024)

typedef void *(*Mmap)(void *, size_t, int, int, int, off_t);

void *
mmap(void *addr, size_t len, int prot, int flags, int fd, off_t offset)
{
	Mmap next = (Mmap) dlsym(RTLD_NEXT, "mmap");
	char *start;

	if (addr != NULL || flags != (MAP_SHARED | MAP_ANONYMOUS) || len < HUGE_PAGE)
		return next(addr, len, prot, flags, fd, offset);

	/* The mapping must start on a huge page's boundary. */
	start = next(NULL, len + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (start == MAP_FAILED)
		return MAP_FAILED;
	start += -(uintptr_t) start % HUGE_PAGE;
	if (next(start, len, prot, flags | MAP_FIXED, fd, offset) == MAP_FAILED)
		return MAP_FAILED;

	for (size_t at = 0; at + HUGE_PAGE <= len; at += HUGE_PAGE)
	{
		/* The kernel does not collapse a range that has no page yet. */
		start[at] = 0;
		madvise(start + at, HUGE_PAGE, MADV_COLLAPSE);

		/* Map the new page, so that this process's smaps shows it. */
		*(volatile char *) (start + at) = 0;
	}
	return start;
}
