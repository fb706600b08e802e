/*
 * spool.c
 *	  Sorting more entries than fit in memory.
 *
 * Each time the sorter fills, its records go to a temporary file as one run.
 * Runs are merged through a binary heap.  So that their buffers stay within the
 * budget, a full set of runs of one generation is merged into one of the next.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "storage/buffile.h"
#include "utils/memutils.h"

#include "store/sort.h"

/* It holds the longest record, wherever the previous one ended. */
#define RUN_BUFFER_SIZE ((Size) 16 * 1024)
#define RUN_OVERHEAD (RUN_BUFFER_SIZE + BLCKSZ)
#define MIN_FAN_IN 4
#define MAX_FAN_IN 128

typedef struct Run
{
	BufFile *file; /* NULL for the records that are still in the sorter */
	int generation;
	const uint8 *record; /* the current one, while merging */
	uint64 digits;		 /* its first bytes */
	Size used;
	Size filled;
	uint8 buffer[RUN_BUFFER_SIZE + SORT_SLACK];
} Run;

struct Spool
{
	MemoryContext context;
	Sorter *sorter;
	int fan_in;
	List *runs; /* generations never rise along it */

	Run **heap;
	int heap_size;
	bool top_returned;
};

Spool *
spool_create(Size budget)
{
	MemoryContext context = AllocSetContextCreate(CurrentMemoryContext, "art_index spool",
												  ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Spool *spool = palloc0(sizeof(Spool));

	/* An eighth of the budget is for runs: two generations' worth. */
	spool->context = context;
	spool->sorter = sorter_create(budget - budget / 8);
	spool->fan_in = (int) Max(Min(budget / 16 / RUN_OVERHEAD, MAX_FAN_IN), MIN_FAN_IN);
	MemoryContextSwitchTo(caller);
	return spool;
}

static void
close_runs(Spool *spool, int first)
{
	while (list_length(spool->runs) > first)
	{
		Run *run = llast(spool->runs);

		if (run->file != NULL)
			BufFileClose(run->file);
		pfree(run);
		spool->runs = list_delete_last(spool->runs);
	}
}

void
spool_free(Spool *spool)
{
	close_runs(spool, 0);
	MemoryContextDelete(spool->context);
}

static Run *
create_run(int generation, bool on_disk)
{
	Run *run = palloc(sizeof(Run));

	if (on_disk)
		PrepareTempTablespaces();
	run->file = on_disk ? BufFileCreateTemp(false) : NULL;
	run->generation = generation;
	run->used = run->filled = 0;
	return run;
}

static void
flush_run(Run *run)
{
	CHECK_FOR_INTERRUPTS();
	BufFileWrite(run->file, run->buffer, run->filled);
	run->filled = 0;
}

static inline void
write_record(Run *run, const uint8 *record)
{
	Size size = SORT_RECORD_HEADER + sort_record_entry(record).length;

	if (run->filled + size > RUN_BUFFER_SIZE)
		flush_run(run);
	memcpy(run->buffer + run->filled, record, size);
	run->filled += size;
}

static void
finish_run(Spool *spool, Run *run)
{
	flush_run(run);
	if (BufFileSeek(run->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not rewind temporary file: %m")));
	spool->runs = lappend(spool->runs, run);
}

static inline bool
holds_whole_record(const Run *run)
{
	Size left = run->filled - run->used;

	return left >= SORT_RECORD_HEADER &&
		   left >= SORT_RECORD_HEADER + sort_record_entry(run->buffer + run->used).length;
}

static bool
refill_run(Run *run)
{
	Size left = run->filled - run->used;

	CHECK_FOR_INTERRUPTS();
	memmove(run->buffer, run->buffer + run->used, left);
	run->used = 0;
	run->filled =
		left + BufFileRead(run->file, run->buffer + left, RUN_BUFFER_SIZE - left);
	if (run->filled > 0 && !holds_whole_record(run))
		ereport(ERROR,
				(errcode(ERRCODE_IO_ERROR), errmsg("unexpected end of temporary file")));
	return run->filled > 0;
}

/* Move a run to its next record.  False at its end. */
static inline bool
advance_run(Spool *spool, Run *run)
{
	if (run->file == NULL)
		run->record = sorter_next(spool->sorter);
	else if (holds_whole_record(run) || refill_run(run))
	{
		run->record = run->buffer + run->used;
		run->used += SORT_RECORD_HEADER + sort_record_entry(run->record).length;
	}
	else
		run->record = NULL;

	if (run->record == NULL)
		return false;
	run->digits = sort_entry_digits(sort_record_entry(run->record), 0);
	return true;
}

static inline bool
run_precedes(const Run *a, const Run *b)
{
	if (a->digits != b->digits)
		return a->digits < b->digits;
	return entry_compare(sort_record_entry(a->record), sort_record_entry(b->record)) < 0;
}

static inline void
sift_down(Spool *spool, int at)
{
	Run **heap = spool->heap;
	Run *run = heap[at];

	for (int child = 2 * at + 1; child < spool->heap_size; child = 2 * at + 1)
	{
		if (child + 1 < spool->heap_size)
			child += run_precedes(heap[child + 1], heap[child]);
		if (!run_precedes(heap[child], run))
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = run;
}

static void
begin_merge(Spool *spool, int first)
{
	if (spool->heap != NULL)
		pfree(spool->heap);
	spool->heap = palloc(list_length(spool->runs) * sizeof(Run *));
	spool->heap_size = 0;
	spool->top_returned = false;

	for (int i = first; i < list_length(spool->runs); i++)
	{
		Run *run = list_nth(spool->runs, i);

		if (advance_run(spool, run))
			spool->heap[spool->heap_size++] = run;
	}
	for (int at = spool->heap_size / 2 - 1; at >= 0; at--)
		sift_down(spool, at);
}

const uint8 *
spool_next(Spool *spool)
{
	if (spool->top_returned)
	{
		if (!advance_run(spool, spool->heap[0]))
			spool->heap[0] = spool->heap[--spool->heap_size];
		sift_down(spool, 0);
	}
	spool->top_returned = spool->heap_size > 0;
	return spool->top_returned ? spool->heap[0]->record : NULL;
}

static void
spill(Spool *spool)
{
	MemoryContext caller = MemoryContextSwitchTo(spool->context);
	Run *run = create_run(0, true);
	const uint8 *record;
	int first;

	sorter_sort(spool->sorter);
	while ((record = sorter_next(spool->sorter)) != NULL)
		write_record(run, record);
	finish_run(spool, run);

	while ((first = list_length(spool->runs) - spool->fan_in) >= 0 &&
		   ((Run *) list_nth(spool->runs, first))->generation == run->generation)
	{
		run = create_run(run->generation + 1, true);
		begin_merge(spool, first);
		while ((record = spool_next(spool)) != NULL)
			write_record(run, record);
		close_runs(spool, first);
		finish_run(spool, run);
	}
	MemoryContextSwitchTo(caller);
}

void
spool_add(Spool *spool, TreeKey entry, unsigned tag)
{
	while (!sorter_add(spool->sorter, entry, tag))
		spill(spool);
}

void
spool_sort(Spool *spool)
{
	MemoryContext caller = MemoryContextSwitchTo(spool->context);

	sorter_sort(spool->sorter);
	spool->runs = lappend(spool->runs, create_run(0, false));
	begin_merge(spool, 0);
	MemoryContextSwitchTo(caller);
}
