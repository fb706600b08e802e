/*
 * workloads.c
 *	  Writes each workload's scripts.
 */
#include "harness/bench.h"

#include <math.h>
#include <stdlib.h>

#define YCSB_SKEW 0.99
#define LONGEST_SCAN 100

/* A scan does the work of many lookups, so there are fewer of them. */
#define KEYS_PER_SCAN 8

/* Workloads that do not touch each key once stop at this many operations. */
#define MAX_OPERATIONS 2000000

/* Draws ranks, the n'th most popular in proportion to 1 / n^skew. */
typedef struct Zipf
{
	uint32_t count;
	double *cumulative;
	uint32_t *ranks; /* popular keys are scattered over the tree */
} Zipf;

static uint32_t *
shuffled_ranks(uint32_t count, Random *random)
{
	uint32_t *ranks = bench_realloc(NULL, count * sizeof(uint32_t));

	random_permutation(random, ranks, count);
	return ranks;
}

static Zipf
zipf_create(uint32_t count, double skew, Random *random)
{
	Zipf zipf = {count, bench_realloc(NULL, count * sizeof(double)),
				 shuffled_ranks(count, random)};
	double sum = 0;

	for (uint32_t i = 0; i < count; i++)
		zipf.cumulative[i] = sum += pow(i + 1, -skew);
	return zipf;
}

static uint32_t
zipf_draw(const Zipf *zipf, Random *random)
{
	double target = (double) (random_next(random) >> 11) * 0x1p-53 *
					zipf->cumulative[zipf->count - 1];
	uint32_t low = 0;

	for (uint32_t span = zipf->count; span > 1; span -= span / 2)
		low += zipf->cumulative[low + span / 2 - 1] < target ? span / 2 : 0;
	return zipf->ranks[low];
}

static void
zipf_free(Zipf *zipf)
{
	free(zipf->cumulative);
	free(zipf->ranks);
}

static void
emit(Script *script, Opcode code, const KeySet *keys, uint32_t rank, uint32_t limit)
{
	TreeKey entry = key_set_entry(keys, rank);
	Op *op;

	if (script->size + sizeof(Op) + entry.length > script->allocated)
	{
		script->allocated = 2 * script->allocated + 4096;
		script->bytes = bench_realloc(script->bytes, script->allocated);
	}
	op = (Op *) (script->bytes + script->size);
	op->code = code;
	op->length = entry.length;
	op->limit = limit;
	memcpy(op->entry, entry.bytes, entry.length);
	script->size += sizeof(Op) + entry.length;
	script->writes |= code < OP_LOOKUP;
}

static uint32_t
operations(const KeySet *keys)
{
	return keys->count < MAX_OPERATIONS ? keys->count : MAX_OPERATIONS;
}

/* Deal out "count" different keys, in random order. */
static void
deal(Plan *plan, Opcode code, const KeySet *keys, uint32_t count, Random *random)
{
	uint32_t *ranks = shuffled_ranks(keys->count, random);

	for (uint32_t i = 0; i < count; i++)
		emit(&plan->scripts[i % plan->threads], code, keys, ranks[i], LONGEST_SCAN);
	free(ranks);
}

static void
write_insert(Plan *plan, const KeySet *keys, Random *random)
{
	deal(plan, OP_INSERT, keys, keys->count, random);
}

static void
write_lookup(Plan *plan, const KeySet *keys, Random *random)
{
	deal(plan, OP_LOOKUP, keys, operations(keys), random);
}

/* In a server, too much lies between two lookups for the processor to overlap them. */
static void
write_lookup_chain(Plan *plan, const KeySet *keys, Random *random)
{
	deal(plan, OP_LOOKUP_CHAINED, keys, operations(keys), random);
}

static void
write_lookup_many(Plan *plan, const KeySet *keys, Random *random)
{
	deal(plan, OP_LOOKUP_MANY, keys, operations(keys), random);
}

static void
write_scan(Plan *plan, const KeySet *keys, Random *random)
{
	deal(plan, OP_SCAN, keys, 1 + (operations(keys) - 1) / KEYS_PER_SCAN, random);
}

static void
write_remove(Plan *plan, const KeySet *keys, Random *random)
{
	deal(plan, OP_REMOVE, keys, keys->count, random);
}

/* Each thread inserts its own run of the keys, in order. */
static void
write_ascending(Plan *plan, const KeySet *keys, Random *random)
{
	for (uint32_t i = 0; i < keys->count; i++)
		emit(&plan->scripts[(uint64_t) i * plan->threads / keys->count], OP_INSERT, keys,
			 i, 0);
}

static void
write_build(Plan *plan, const KeySet *keys, Random *random)
{
	for (uint32_t i = 0; i < keys->count; i++)
		emit(&plan->scripts[0], OP_BUILD, keys, i, 0);
}

/* All threads insert at the right edge of the tree. */
static void
write_monotonic(Plan *plan, const KeySet *keys, Random *random)
{
	for (uint32_t i = 0; i < operations(keys); i++)
		emit(&plan->scripts[i % plan->threads], OP_INSERT_NOW, keys, i, 0);
}

/* Excuse just those lookups whose entry another thread updates. */
static void
mark_racing_lookups(Plan *plan, const KeySet *keys)
{
	size_t size = keys->count * sizeof(uint64_t);
	uint64_t *updaters = memset(bench_realloc(NULL, size), 0, size);

	for (int pass = 0; pass < 2 * plan->threads; pass++)
	{
		Script *script = &plan->scripts[pass % plan->threads];
		uint64_t self = UINT64_C(1) << pass % plan->threads;

		for (size_t at = 0; at < script->size;)
		{
			Op *op = (Op *) (script->bytes + at);
			uint32_t rank = entry_rank(op->entry + op->length);

			if (op->code == OP_UPDATE)
				updaters[rank] |= self;
			else if (updaters[rank] & ~self)
				op->code = OP_LOOKUP_RACING;
			at += sizeof(Op) + op->length;
		}
	}
	free(updaters);
}

static void
write_skewed(Plan *plan, const KeySet *keys, uint32_t update_percent, Random *random)
{
	Zipf zipf = zipf_create(keys->count, plan->workload->skew, random);

	for (uint32_t i = 0; i < operations(keys); i++)
	{
		Script *script = &plan->scripts[i % plan->threads];
		bool update = script->background || random_below(random, 100) < update_percent;

		emit(script, update ? OP_UPDATE : OP_LOOKUP, keys, zipf_draw(&zipf, random), 0);
	}
	zipf_free(&zipf);
	mark_racing_lookups(plan, keys);
}

static void
write_ycsb_a(Plan *plan, const KeySet *keys, Random *random)
{
	write_skewed(plan, keys, 50, random);
}

static void
write_ycsb_c(Plan *plan, const KeySet *keys, Random *random)
{
	write_skewed(plan, keys, 0, random);
}

/* One thread looks up while the other updates. */
static void
write_contention(Plan *plan, const KeySet *keys, Random *random)
{
	plan->scripts[1].background = true;
	write_skewed(plan, keys, 0, random);
}

/* Short scans, and one insert in twenty. */
static void
write_ycsb_e(Plan *plan, const KeySet *keys, Random *random)
{
	Zipf zipf = zipf_create(keys->count, plan->workload->skew, random);
	uint32_t next = 0;

	for (uint32_t i = 0; i <= operations(keys) / KEYS_PER_SCAN; i++)
	{
		Script *script = &plan->scripts[i % plan->threads];

		while (next < keys->count && !rank_is_late(zipf.ranks[next]))
			next++;
		if (next < keys->count && random_one_in(random, 20))
		{
			emit(&plan->setup, OP_REMOVE, keys, zipf.ranks[next], 0);
			emit(script, OP_INSERT, keys, zipf.ranks[next++], 0);
		}
		else
		{
			uint32_t limit = 1 + random_below(random, LONGEST_SCAN);

			emit(script, OP_SCAN_RACING, keys, zipf_draw(&zipf, random), limit);
		}
	}
	zipf_free(&zipf);
}

const Workload workloads[] = {
	{"insert", write_insert, STAGE_FILL, 0, NULL, 0},
	{"lookup", write_lookup, STAGE_USE, 0, NULL, 0},
	{"lookup-chain", write_lookup_chain, STAGE_USE, 0, NULL, 0},
	{"lookup-many", write_lookup_many, STAGE_USE, 0, NULL, 0},
	{"scan", write_scan, STAGE_USE, 0, NULL, 0},
	{"ycsb-c", write_ycsb_c, STAGE_USE, 0, NULL, YCSB_SKEW},
	{"ycsb-e", write_ycsb_e, STAGE_USE, 0, NULL, YCSB_SKEW},
	{"ycsb-a", write_ycsb_a, STAGE_USE, 0, NULL, YCSB_SKEW},
	{"skew-0", write_contention, STAGE_USE, 2, "dense", 0},
	{"skew-1", write_contention, STAGE_USE, 2, "dense", 1},
	{"skew-1.5", write_contention, STAGE_USE, 2, "dense", 1.5},
	{"skew-2", write_contention, STAGE_USE, 2, "dense", 2},
	{"skew-3", write_contention, STAGE_USE, 2, "dense", 3},
	{"remove", write_remove, STAGE_DRAIN, 0, NULL, 0},
	{"ascending", write_ascending, STAGE_BUILD, 0, NULL, 0},
	{"build", write_build, STAGE_BUILD, 1, NULL, 0},
	{"monotonic", write_monotonic, STAGE_CLOCK, 0, "dense", 0},
	{NULL, NULL, STAGE_USE, 0, NULL, 0},
};

Plan *
plan_create(const Workload *workload, const KeySet *keys, int threads)
{
	Plan *plan = bench_realloc(NULL, sizeof(Plan));
	Random random = random_start(2, workload - workloads);

	*plan = (Plan){.workload = workload, .threads = threads};
	workload->write(plan, keys, &random);
	for (int i = 0; i < threads; i++)
		plan->writes |= plan->scripts[i].writes;
	return plan;
}

void
plan_free(Plan *plan)
{
	free(plan->setup.bytes);
	for (int i = 0; i < plan->threads; i++)
		free(plan->scripts[i].bytes);
	free(plan);
}
