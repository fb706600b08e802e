/*
 * bench.h
 *	  The parts of the tree benchmark.
 *
 * A workload is written out beforehand as one script for each thread, with its
 * entries in line.  Running it reads the script in order, so the cache misses
 * that are timed are the tree's own, and every tree gets the same operations.
 */
#ifndef ART_BENCH_H
#define ART_BENCH_H

#include "support/random.h"
#include "tree_list.h"

#define lengthof(array) (sizeof(array) / sizeof((array)[0]))

#define MAX_THREADS 64

/* As in an index, an entry is a key and then a TID.  The TID holds its rank. */
#define TID_SIZE 6
#define MAX_ENTRY 255

/* main.c */

extern void bench_fail(const char *format, ...)
	__attribute__((noreturn, format(printf, 1, 2)));
extern void *bench_realloc(void *memory, size_t size);

/* keys.c */

/* Distinct entries, in order. */
typedef struct KeySet
{
	const char *name;
	uint32_t count;
	uint8_t *bytes;
	size_t *offsets; /* count + 1 of them */
} KeySet;

extern const char *const key_set_names[5];

/* There may be fewer than "count": the word list is only so long. */
extern KeySet key_set_create(const char *name, uint32_t count, const char *word_file);
extern void key_set_free(KeySet *keys);

static inline TreeKey
key_set_entry(const KeySet *keys, uint32_t rank)
{
	return (TreeKey){keys->bytes + keys->offsets[rank],
					 (uint32_t) (keys->offsets[rank + 1] - keys->offsets[rank])};
}

static inline uint32_t
entry_rank(const uint8_t *end)
{
	return (uint32_t) end[-4] << 24 | end[-3] << 16 | end[-2] << 8 | end[-1];
}

/* workloads.c */

typedef enum Opcode
{
	OP_INSERT,
	OP_INSERT_NOW, /* first set the key from the clock */
	OP_REMOVE,
	OP_UPDATE, /* remove, then insert again */
	OP_BUILD,
	OP_LOOKUP,		   /* the first that only reads */
	OP_LOOKUP_RACING,  /* another thread updates this entry, so it may be absent */
	OP_LOOKUP_CHAINED, /* the next op cannot begin until this has its answer */
	OP_LOOKUP_MANY,	   /* with those that follow it */
	OP_SCAN,
	OP_SCAN_RACING /* entries for which rank_is_late() may be absent */
} Opcode;

typedef struct Op
{
	uint8_t code;
	uint8_t length;
	uint8_t limit; /* of a scan */
	uint8_t entry[];
} Op;

typedef struct Script
{
	uint8_t *bytes; /* Ops, end to end */
	size_t size;
	size_t allocated;
	bool writes;
	bool background; /* a writer, reported apart; it and the reader stop together */
} Script;

/* The entries that YCSB E holds back, to insert while it runs. */
#define LATE_STRIDE 32
#define rank_is_late(rank) ((rank) % LATE_STRIDE == LATE_STRIDE - 1)

/* The state of the tree before a workload, and after it. */
typedef enum Stage
{
	STAGE_FILL,	 /* empty, then full; the next two stages use this tree */
	STAGE_USE,	 /* full, then full */
	STAGE_DRAIN, /* full, then empty */
	STAGE_BUILD, /* a tree of its own: empty, then full */
	STAGE_CLOCK	 /* a tree of its own: empty, then holding what the clock gave */
} Stage;

struct Plan;

typedef struct Workload
{
	const char *name;
	void (*write)(struct Plan *plan, const KeySet *keys, Random *random);
	Stage stage;
	int threads;	  /* the only number that it runs on, or 0 */
	const char *keys; /* the only keys that it runs on, or NULL */
	double skew;	  /* the exponent of its Zipfian distribution */
} Workload;

/* Ends with a NULL name.  The first is the one of STAGE_FILL. */
extern const Workload workloads[];

typedef struct Plan
{
	const Workload *workload;
	int threads;
	bool writes;
	Script setup; /* not timed */
	Script scripts[MAX_THREADS];
} Plan;

extern Plan *plan_create(const Workload *workload, const KeySet *keys, int threads);
extern void plan_free(Plan *plan);

/* run.c */

typedef struct Subject
{
	const TreeKind *kind;
	const KeySet *keys;
	Tree *tree;
	EpochDomain *epochs;
} Subject;

/* What the counting build counts. */
typedef struct Counts
{
	uint64_t lines_written;
	uint64_t restarts;
	uint64_t waits;
} Counts;

typedef struct BenchOutcome
{
	uint64_t operations;
	double seconds;
	Counts counts;
} BenchOutcome;

extern Subject subject_create(const TreeKind *kind, const KeySet *keys, int threads);
extern void subject_destroy(Subject *subject);

/*
 * Run a plan, checking each answer, then all that it has written.  False,
 * with no outcomes, if the tree made the scripts run one after another.
 */
extern bool subject_run(Subject *subject, Plan *plan, BenchOutcome *foreground,
						BenchOutcome *background);

/* pool_jemalloc.c or pool_arena.c */

extern const char bench_allocator[];
extern Pool *bench_pool_create(void);
extern void bench_pool_destroy(Pool *pool);

/* The memory behind the pool's allocations, with the allocator's rounding. */
extern size_t bench_pool_bytes(const Pool *pool);

/* counts.c, to be called only if COUNTING */

#ifdef ART_SYNC_HOOKS
#define COUNTING true
#else
#define COUNTING false
#endif

extern void counts_begin_thread(Counts *counts, const EpochSlot *slot);
extern void counts_begin_operation(void);

/* Writes to memory that this operation allocated disturb nobody. */
extern void counts_note_allocation(void *memory, size_t size);

/* report.c */

#define MAX_REPEATS 15

/* Note a sample.  The strings must last until report_flush(). */
extern void report_add(const char *tree, const char *workload, const char *metric,
					   double value);

/* Print the medians as tables, append them to a CSV file if any, and forget them. */
extern void report_flush(const KeySet *keys, int threads, const char *csv_path);

#endif
