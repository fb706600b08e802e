/*
 * cost.c
 *	  What a batched index join costs.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "compat.h"
#include "join/cost.h"
#include "planner/size.h"

/*
 * Work that is done in memory, in units of cpu_operator_cost, as timed beside a hash
 * join. A probe misses the processor's cache less often in a small index, but so does a
 * hash.
 */
#define PROBE 14.0
#define ENTRY 2.0
#define HEAP_FETCH 10.0

/* Copying a page from the kernel's cache, as a share of seq_page_cost. */
#define PAGE_COPY 0.25

/* The inner table, or the partitions of it that are in the plan, added up. */
typedef struct InnerSize
{
	double tuples;
	double pages;
	double fetched_share; /* of the entries, those for which the heap is visited */
	double random_page_cost;
	double seq_page_cost;
} InnerSize;

static InnerSize
measure_inner(const JoinMatch *match)
{
	InnerSize size = {0};
	ListCell *cell;

	foreach(cell, match->leaf_indexes)
	{
		const RelOptInfo *leaf = ((IndexOptInfo *) lfirst(cell))->rel;
		double share = list_nth_int(match->plan.index_only, foreach_current_index(cell))
						   ? 1 - leaf->allvisfrac
						   : 1;
		double random_cost;
		double seq_cost;

		size.tuples += leaf->tuples;
		size.pages += leaf->pages * share;
		size.fetched_share += leaf->tuples * share;
		get_tablespace_page_costs(leaf->reltablespace, &random_cost, &seq_cost);
		size.random_page_cost = Max(size.random_page_cost, random_cost);
		size.seq_page_cost = Max(size.seq_page_cost, seq_cost);
	}
	size.fetched_share = size.tuples > 0 ? size.fetched_share / size.tuples : 1;
	return size;
}

/* The entries that one outer row's key has, over all the partitions. */
static double
entries_per_row(const JoinProblem *problem, const JoinMatch *match, const InnerSize *size)
{
	const IndexOptInfo *first = linitial(match->leaf_indexes);
	List *clauses = first->rel == problem->inner
						? add_predicate_to_index_quals(unconstify(IndexOptInfo *, first),
													   match->key_infos)
						: match->key_infos;

	if (first->unique && list_length(match->key_infos) == first->nkeycolumns)
		return match->probes;
	return Max(1, size->tuples * clauselist_selectivity(problem->root, clauses,
														(int) problem->inner->relid,
														JOIN_INNER, NULL));
}

/*
 * A page that is in some cache costs what a sequential scan is charged for it, as no disk
 * has to seek.  The share that can be is that of effective_cache_size in all of the
 * query's tables.  The rest cost what they would in a nested loop.
 */
static Cost
page_cost(PlannerInfo *root, const InnerSize *size, double fetches)
{
	double pages = Max(size->pages, 1);
	double cached = Min(1, effective_cache_size / Max(root->total_table_pages, 1));
	double reads;

	if (fetches <= 0)
		return 0;
	reads =
		index_pages_fetched(fetches, (BlockNumber) Min(pages, MaxBlockNumber), 0, root);
	return reads * (cached * Min(size->seq_page_cost, size->random_page_cost) +
					(1 - cached) * size->random_page_cost) +
		   Max(fetches - reads, 0) * Max(1 - NBuffers / pages, 0) * PAGE_COPY *
			   size->seq_page_cost;
}

/*
 * If the table has conditions of its own, the planner may prefer to start from those, by
 * scans that are charged for a btree's pages.  Probing must not seem cheaper for that
 * alone.
 */
static double
index_pages_to_charge(const JoinProblem *problem, const JoinMatch *match, double probes)
{
	double pages = 0;
	ListCell *cell;

	if (problem->inner->baserestrictinfo == NIL)
		return 0;
	foreach(cell, match->leaf_indexes)
	{
		planner_size_as_btree(problem->root, lfirst(cell));
		pages += ((IndexOptInfo *) lfirst(cell))->pages;
	}
	return Min(pages, probes);
}

static QualCost
clauses_cost(PlannerInfo *root, List *clauses)
{
	QualCost cost;

	cost_qual_eval(&cost, clauses, root);
	return cost;
}

void
join_cost(const JoinProblem *problem, const JoinMatch *match, const Path *outer,
		  Path *path)
{
	const JoinPlan *plan = &match->plan;
	PlannerInfo *root = problem->root;
	InnerSize size = measure_inner(match);
	QualCost keys = clauses_cost(root, plan->key_clauses);
	QualCost tests =
		clauses_cost(root, list_concat_copy(plan->inner_clauses, plan->join_clauses));
	QualCost filters = clauses_cost(root, match->other_clauses);
	double entries = outer->rows * entries_per_row(problem, match, &size);
	double visited =
		plan->single_match && plan->inner_clauses == NIL && plan->join_clauses == NIL
			? Min(entries, outer->rows)
			: entries;
	double fetches = visited * size.fetched_share;

	/* As for a parallel scan, workers share out the computing but not the reading. */
	double workers =
		outer->parallel_workers > 0 ? Max(outer->parent->rows / outer->rows, 1) : 1;
	Cost pages =
		page_cost(root, &size, fetches * workers) +
		index_pages_to_charge(problem, match, outer->rows * workers * match->probes) *
			size.seq_page_cost;

	compat_inherit_disabled(path, outer);
	path->startup_cost = outer->startup_cost + keys.startup + tests.startup +
						 filters.startup + path->pathtarget->cost.startup +
						 list_length(plan->leaves) * cpu_tuple_cost;
	path->total_cost =
		path->startup_cost + outer->total_cost - outer->startup_cost + pages +
		outer->rows * keys.per_tuple + visited * tests.per_tuple +
		(outer->rows * match->probes * PROBE + entries * ENTRY + fetches * HEAP_FETCH) *
			cpu_operator_cost +
		path->rows *
			(cpu_tuple_cost + filters.per_tuple + path->pathtarget->cost.per_tuple);
}
