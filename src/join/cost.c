/*
 * cost.c
 *	  What a batched index join costs.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/selfuncs.h"
#include "utils/memutils.h"
#include "utils/spccache.h"

#include "compat.h"
#include "join/correlation.h"
#include "join/cost.h"
#include "planner/size.h"

/*
 * Work that is done in memory, in units of cpu_operator_cost, as timed beside a hash
 * join. A probe misses the processor's cache less often in a small index, but so does a
 * hash.
 */
#define PROBE 14.0
#define BOUNDED_PROBE 24.0
#define ENTRY 2.0
#define HEAP_FETCH 10.0

/* Copying a page from the kernel's cache, as a share of seq_page_cost. */
#define PAGE_COPY 0.25

/* A share of another path's cost that takes its place, and wins nothing that it lost. */
#define JUST_CHEAPER 0.9999

/* The inner table, or the partitions of it that are in the plan, added up. */
typedef struct JoinTableSize
{
	double tuples;
	double pages;
	double unmarked_tuples; /* on pages that are not all-visible */
	double unmarked_pages;
	double index_pages;		/* a btree's, if they are to be charged */
	double average_entries; /* for one key */
	double random_page_cost;
	double seq_page_cost;
	bool has_index_rival; /* its own conditions are best met by an index */
} JoinTableSize;

/* The entries that the average key has, over all the partitions. */
static double
average_entries(const JoinMatch *match, double tuples)
{
	const JoinProblem *problem = &match->problem;
	IndexOptInfo *model = match->access->model;
	List *clauses = model->rel == problem->inner
						? add_predicate_to_index_quals(model, match->key_infos)
						: match->key_infos;

	return Max(1, tuples * clauselist_selectivity(problem->root, clauses,
												  (int) problem->inner->relid, JOIN_INNER,
												  NULL));
}

static void
add_leaf(PlannerInfo *root, JoinTableSize *size, IndexOptInfo *index, bool charge_index)
{
	const RelOptInfo *leaf = index->rel;
	double random_cost;
	double seq_cost;

	size->tuples += leaf->tuples;
	size->pages += leaf->pages;
	size->unmarked_tuples += leaf->tuples * (1 - leaf->allvisfrac);
	size->unmarked_pages += leaf->pages * (1 - leaf->allvisfrac);
	get_tablespace_page_costs(leaf->reltablespace, &random_cost, &seq_cost);
	size->random_page_cost = Max(size->random_page_cost, random_cost);
	size->seq_page_cost = Max(size->seq_page_cost, seq_cost);
	if (charge_index)
	{
		planner_size_as_btree(root, index);
		size->index_pages += index->pages;
		size->has_index_rival |= leaf->cheapest_total_path != NULL &&
								 leaf->cheapest_total_path->pathtype != T_SeqScan;
	}
}

/*
 * If the table has conditions of its own, the planner may prefer to start from those, by
 * scans that are charged for a btree's pages, and for reading the table's at random.
 * Probing must not seem cheaper for that alone, so it is then charged the same.
 */
static const JoinTableSize *
table_size(const JoinMatch *match)
{
	JoinAccess *access = match->access;
	JoinTableSize *size = access->size;
	ListCell *cell;

	if (size != NULL)
		return size;
	size = MemoryContextAllocZero(GetMemoryChunkContext(access), sizeof(JoinTableSize));
	foreach(cell, access->leaf_indexes)
		add_leaf(match->problem.root, size, lfirst(cell),
				 access->inner->baserestrictinfo != NIL);
	size->average_entries = average_entries(match, size->tuples);
	return access->size = size;
}

/*
 * The entries that an outer row finds.  The average key's are too few if a value is
 * common on both sides, which the selectivity of the join's clauses allows for.
 */
static double
entries_per_row(const JoinMatch *match, const JoinTableSize *size)
{
	const JoinProblem *problem = &match->problem;
	const IndexOptInfo *model = match->access->model;
	SpecialJoinInfo inner_join = {.type = T_SpecialJoinInfo,
								  .min_lefthand = problem->outer->relids,
								  .min_righthand = problem->inner->relids,
								  .syn_lefthand = problem->outer->relids,
								  .syn_righthand = problem->inner->relids,
								  .jointype = JOIN_INNER};
	double indexed = model->rel == problem->inner ? model->tuples : size->tuples;

	if (model->unique && list_length(match->key_infos) == model->nkeycolumns)
		return match->access->probes;
	return Max(size->average_entries,
			   indexed * clauselist_selectivity(problem->root, match->key_infos, 0,
												JOIN_INNER, &inner_join));
}

/*
 * A page that is in some cache costs what a sequential scan is charged for it, as no disk
 * has to seek.  The share that can be is that of effective_cache_size in all of the
 * query's tables.  The rest cost what they would in a nested loop.
 */
static Cost
page_cost(PlannerInfo *root, const JoinTableSize *size, double heap_pages, double fetches)
{
	double pages = Max(heap_pages, 1);
	double cached = size->has_index_rival
						? 0
						: Min(1, effective_cache_size / Max(root->total_table_pages, 1));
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

static QualCost
clauses_cost(PlannerInfo *root, List *clauses)
{
	QualCost cost;

	cost_qual_eval(&cost, clauses, root);
	return cost;
}

/* Of the inner rows, for one outer row. */
static Selectivity
share_meeting(const JoinMatch *match, List *infos)
{
	return clauselist_selectivity(match->problem.root, infos,
								  (int) match->problem.inner->relid, JOIN_INNER, NULL);
}

JoinCost
join_cost_prepare(const JoinMatch *match)
{
	const JoinPlan *plan = &match->plan;
	PlannerInfo *root = match->problem.root;
	const JoinTableSize *size = table_size(match);
	QualCost keys = clauses_cost(root, plan->key_clauses);
	QualCost inner_tests = clauses_cost(root, plan->inner_clauses);
	QualCost join_tests = clauses_cost(root, plan->join_clauses);
	QualCost filters = clauses_cost(root, match->other_clauses);
	QualCost target = match->problem.target->cost;
	bool index_only =
		enable_indexonlyscan && bms_is_subset(match->columns, match->access->covered);
	double of_key = entries_per_row(match, size);
	double entries = of_key * share_meeting(match, match->range_infos);
	double visited =
		plan->single_match && plan->inner_clauses == NIL && plan->join_clauses == NIL
			? Min(entries, 1)
			: of_key * share_meeting(match, match->bound_infos);
	double probe = match->bound_infos != NIL ? BOUNDED_PROBE : PROBE;
	double fetches = index_only && size->tuples > 0
						 ? visited * size->unmarked_tuples / size->tuples
						 : visited;

	return (JoinCost){
		.match = match,
		.startup = keys.startup + inner_tests.startup + join_tests.startup +
				   filters.startup + target.startup +
				   list_length(plan->leaves) * cpu_tuple_cost,
		.per_outer_row =
			keys.per_tuple + visited * (inner_tests.per_tuple + join_tests.per_tuple) +
			(match->access->probes * probe + entries * ENTRY + fetches * HEAP_FETCH) *
				cpu_operator_cost,
		.per_result_row = cpu_tuple_cost + filters.per_tuple + target.per_tuple,
		.fetches = fetches,
		.correlation_factor =
			join_correlation_factor(root, match->problem.outer, match->problem.inner),
		.heap_pages = index_only ? size->unmarked_pages : size->pages};
}

/* The join is a nested loop.  But if every other method is off too, one must be used. */
static bool
is_disabled(void)
{
	return !enable_nestloop && (enable_hashjoin || enable_mergejoin);
}

/* What finding the inner rows costs, if the outer side has so many times its estimate. */
static Cost
probing_cost(const JoinCost *cost, const Path *outer, double factor)
{
	const JoinAccess *access = cost->match->access;

	/* As for a parallel scan, workers share out the computing but not the reading. */
	double all_rows =
		factor * (outer->parallel_workers > 0 ? Max(outer->parent->rows, outer->rows)
											  : outer->rows);

	return page_cost(cost->match->problem.root, access->size, cost->heap_pages,
					 all_rows * cost->fetches) +
		   Min(access->size->index_pages, all_rows * access->probes) *
			   access->size->seq_page_cost +
		   factor * outer->rows * cost->per_outer_row;
}

/*
 * The cheapest nested loop over the same outer path that is still in the running, or
 * NULL.
 */
static const JoinPath *
find_nested_loop(const JoinProblem *problem, const Path *outer)
{
	const JoinPath *best = NULL;
	ListCell *cell;

	foreach(cell, outer->parallel_workers > 0 ? problem->join->partial_pathlist
											  : problem->join->pathlist)
	{
		const JoinPath *other = lfirst(cell);

		if (IsA(other, NestPath) && other->outerjoinpath == outer &&
			bms_equal(PATH_REQ_OUTER(&other->path), PATH_REQ_OUTER(outer)) &&
			(best == NULL || other->path.total_cost < best->path.total_cost))
			best = other;
	}
	return best;
}

bool
join_cost_yields_to_memoize(const JoinMatch *match, const Path *outer)
{
	const JoinPath *loop =
		match->plan.join_clauses != NIL ? find_nested_loop(&match->problem, outer) : NULL;
	const MemoizePath *cache =
		loop != NULL ? (const MemoizePath *) loop->innerjoinpath : NULL;

	return cache != NULL && IsA(cache, MemoizePath) &&
		   cache->est_entries < cache->calls / 2;
}

/* Could a scan in the query's order meet its LIMIT for less than "rival"? */
static bool
may_stop_early(const JoinProblem *problem, const RelOptInfo *side, Cost rival)
{
	PlannerInfo *root = problem->root;
	double share = Min(root->limit_tuples / problem->join->rows, 1);
	const Path *ordered = get_cheapest_fractional_path_for_pathkeys(
		side->pathlist, root->query_pathkeys, NULL, share);

	return ordered != NULL &&
		   ordered->startup_cost + share * (ordered->total_cost - ordered->startup_cost) <
			   rival;
}

/*
 * Under ORDER BY with a LIMIT, the planner chooses between sorting all rows and stopping
 * an ordered scan early.  Either can be far the worse, by where the matches lie, which
 * no statistics tell.  So that the choice stays what it is with a btree, return the path
 * whose cost we are to keep; or NULL if there is no such choice.
 */
static const Path *
find_counterpart(const JoinProblem *problem, const Path *outer, const Path *path)
{
	const PlannerInfo *root = problem->root;
	List *paths = outer->parallel_workers > 0 ? problem->join->partial_pathlist
											  : problem->join->pathlist;
	const Path *cheapest;

	if (outer->param_info != NULL || root->limit_tuples <= 0 ||
		root->query_pathkeys == NIL)
		return NULL;
	if (pathkeys_contained_in(root->query_pathkeys, path->pathkeys))
		return (const Path *) find_nested_loop(problem, outer);

	cheapest = get_cheapest_path_for_pathkeys(paths, NIL, NULL, TOTAL_COST, false);
	return cheapest != NULL &&
				   (may_stop_early(problem, problem->outer, cheapest->total_cost) ||
					may_stop_early(problem, problem->inner, cheapest->total_cost))
			   ? cheapest
			   : NULL;
}

void
join_cost(const JoinCost *cost, const Path *outer, Path *path)
{
	Cost fixed = outer->total_cost + cost->startup + path->rows * cost->per_result_row;
	const Path *counterpart = find_counterpart(&cost->match->problem, outer, path);

	path->startup_cost = outer->startup_cost + cost->startup;
	path->total_cost = fixed + probing_cost(cost, outer, 1);

	/*
	 * More rows would harm a nested loop even more, so they are no reason to prefer one.
	 */
	if (cost->correlation_factor > 1)
	{
		Cost cautious = fixed + probing_cost(cost, outer, cost->correlation_factor);
		const JoinPath *loop = find_nested_loop(&cost->match->problem, outer);

		if (loop != NULL)
			cautious = Min(cautious, JUST_CHEAPER * loop->path.total_cost);
		path->total_cost = Max(path->total_cost, cautious);
	}
	if (counterpart != NULL && enable_nestloop)
		path->total_cost = Max(path->total_cost, JUST_CHEAPER * counterpart->total_cost);
	compat_set_disabled(path, outer, is_disabled());
}
