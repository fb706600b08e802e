/*
 * missed.c
 *	  The changes to a file that its load may have missed.
 */
#include "postgres.h"

#include "registry/missed.h"
#include "shmem/limits.h"

/* A file may grow while it loads, so it gets marks for twice its length. */
#define MIN_WORDS 4
#define MAX_WORDS (POOL_MAX_ALLOC / sizeof(uint64) - 2 * MISSED_LISTS)

static Size
size_with(uint32 words)
{
	return offsetof(MissedChanges, marks) + words * sizeof(uint64);
}

MissedChanges *
missed_create(Pool *pool, Budget *quota, BlockNumber pages)
{
	uint32 words = Min(pages / 32 + MIN_WORDS, MAX_WORDS);
	MissedChanges *missed = pool_alloc(pool, size_with(words));

	if (missed == NULL)
		return NULL;
	memset(missed, 0, size_with(words));
	missed->words = words;
	missed->scratch = scratch_create(shmem_arena, pool, quota);
	return missed->scratch != NULL ? missed : NULL;
}

void
missed_free(MissedChanges *missed, Pool *pool)
{
	scratch_destroy(missed->scratch, pool);
	pool_free(pool, missed, size_with(missed->words));
}

void
missed_mark_page(MissedChanges *missed, BlockNumber block)
{
	BlockNumber end = shared_load(&missed->marked_end);

	if (!missed_page_is_marked(missed, block))
		shared_fetch_or(&missed->marks[block / 64 % missed->words], UINT64_C(1)
																		<< block % 64);
	while (end <= block && !shared_compare_exchange(&missed->marked_end, &end, block + 1))
		;
}

bool
missed_keep_removal(MissedChanges *missed, EntryRun entries)
{
	uint32 size = entries.end - entries.next;
	uint64 number = shared_fetch_add(&missed->removals, 1);

	shared_fetch_add(&missed->removed_bytes, size);
	return scratch_push(missed->scratch, &missed->lists[number % MISSED_LISTS],
						entries.next, size);
}
