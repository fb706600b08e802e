/*
 * spool.c
 *	  Sorting any number of entries.
 *
 * Each time the sorter fills, its records become a run: in memory while the
 * budget lasts, and then in a temporary file.  Runs are merged through a binary
 * heap.  So that their buffers stay within the budget, a full set of runs of one
 * generation is merged into one of the next.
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

/* Beyond this, a sort's cache misses cost more than a longer merge. */
#define MAX_SORTER_SIZE ((Size) 24 * 1024 * 1024)

#define MIN_FAN_IN 4
#define MAX_FAN_IN 128

typedef struct Run
{
	const uint8 *record; /* the current one, while merging */
	uint64 digits;		 /* its first bytes */

	/* The records at hand; none for the run that is still in the sorter. */
	const uint8 *records;
	Size used;
	Size filled;

	/* Where more come from, if anywhere. */
	BufFile *file;
	SpoolFeed feed;
	void *feed_argument;

	int generation;
	Size capacity;
	uint8 buffer[FLEXIBLE_ARRAY_MEMBER]; /* and SORT_SLACK more */
} Run;

struct Spool
{
	MemoryContext context;
	Sorter *sorter;
	Size spare; /* of the budget, for runs in memory */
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

	/* An eighth of the budget is for files' buffers: two generations' worth. */
	Size for_records = budget - budget / 8;

	spool->context = context;
	spool->sorter = sorter_create(Min(for_records, MAX_SORTER_SIZE));
	spool->spare = for_records - Min(for_records, MAX_SORTER_SIZE);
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
		else
			spool->spare += run->capacity;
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
create_run(Spool *spool, Size capacity)
{
	Run *run = MemoryContextAlloc(spool->context, sizeof(Run) + capacity + SORT_SLACK);

	*run = (Run){.records = capacity > 0 ? run->buffer : NULL, .capacity = capacity};
	return run;
}

static Run *
create_file_run(Spool *spool, int generation)
{
	Run *run = create_run(spool, RUN_BUFFER_SIZE);

	PrepareTempTablespaces();
	run->file = BufFileCreateTemp(false);
	run->generation = generation;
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

	if (run->filled + size > run->capacity)
		flush_run(run);
	memcpy(run->buffer + run->filled, record, size);
	run->filled += size;
}

static void
finish_run(Spool *spool, Run *run)
{
	if (run->file != NULL)
	{
		flush_run(run);
		if (BufFileSeek(run->file, 0, 0, SEEK_SET) != 0)
			ereport(ERROR, (errcode_for_file_access(),
							errmsg("could not rewind temporary file: %m")));
	}
	spool->runs = lappend(spool->runs, run);
}

static inline bool
holds_whole_record(const Run *run)
{
	Size left = run->filled - run->used;

	return left >= SORT_RECORD_HEADER &&
		   left >=
			   SORT_RECORD_HEADER + sort_record_entry(run->records + run->used).length;
}

static bool
refill_run(Run *run)
{
	Size left = run->filled - run->used;

	CHECK_FOR_INTERRUPTS();
	if (run->feed != NULL)
	{
		run->used = 0;
		return run->feed(run->feed_argument, &run->records, &run->filled);
	}
	if (run->file == NULL)
		return false;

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
	if (run->records == NULL)
		run->record = sorter_next(spool->sorter);
	else if (holds_whole_record(run) || refill_run(run))
	{
		run->record = run->records + run->used;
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
	return tree_compare_keys(sort_record_entry(a->record), sort_record_entry(b->record)) <
		   0;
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
	if (spool->runs == NIL)
		return sorter_next(spool->sorter);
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
	Size size = sorter_bytes(spool->sorter);
	Run *run = size <= spool->spare ? create_run(spool, size) : create_file_run(spool, 0);
	const uint8 *record;
	int first;

	if (run->file == NULL)
		spool->spare -= size;
	sorter_sort(spool->sorter);
	while ((record = sorter_next(spool->sorter)) != NULL)
		write_record(run, record);
	finish_run(spool, run);

	while ((first = list_length(spool->runs) - spool->fan_in) >= 0 &&
		   ((Run *) list_nth(spool->runs, first))->generation == run->generation)
	{
		run = create_file_run(spool, run->generation + 1);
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
spool_add_feed(Spool *spool, SpoolFeed feed, void *argument)
{
	MemoryContext caller = MemoryContextSwitchTo(spool->context);
	Run *run = create_run(spool, 0);

	run->records = run->buffer;
	run->feed = feed;
	run->feed_argument = argument;
	spool->runs = lappend(spool->runs, run);
	MemoryContextSwitchTo(caller);
}

void
spool_sort(Spool *spool)
{
	MemoryContext caller = MemoryContextSwitchTo(spool->context);

	sorter_sort(spool->sorter);
	if (spool->runs != NIL)
	{
		spool->runs = lappend(spool->runs, create_run(spool, 0));
		begin_merge(spool, 0);
	}
	MemoryContextSwitchTo(caller);
}
