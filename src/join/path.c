/*
 * path.c
 *	  Offering the planner a batched index join.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/guc.h"

#include "compat.h"
#include "join/cost.h"
#include "join/createplan.h"
#include "join/level.h"
#include "join/path.h"
#include "shmem/limits.h"

/* With fewer outer rows there is little to overlap, and a nested loop starts sooner. */
#define MIN_OUTER_ROWS 16

static bool enabled = true;

/*
 * A recursive query's work table is always expected to have ten rows for each of its
 * first.
 */
static bool
may_have_many_rows(PlannerInfo *root, const RelOptInfo *outer)
{
	return outer->rows >= MIN_OUTER_ROWS || !enable_nestloop ||
		   (outer->rtekind == RTE_CTE &&
			planner_rt_fetch(outer->relid, root)->self_reference);
}

/* Such a clause is tested once, by a node that PostgreSQL adds above its own joins. */
static bool
has_constant_clause(const List *infos)
{
	ListCell *cell;

	foreach(cell, infos)
	{
		if (lfirst_node(RestrictInfo, cell)->pseudoconstant)
			return true;
	}
	return false;
}

/*
 * For a table that is proven empty, the planner has not worked out what its indexes must
 * test.
 */
static bool
is_possible(const JoinProblem *problem)
{
	PlannerInfo *root = problem->root;
	RelOptInfo *inner = problem->inner;
	JoinType type = problem->type;

	return (type == JOIN_INNER || type == JOIN_LEFT || type == JOIN_SEMI ||
			type == JOIN_ANTI) &&
		   IS_SIMPLE_REL(inner) && inner->rtekind == RTE_RELATION &&
		   !IS_DUMMY_REL(inner) &&
		   planner_rt_fetch(inner->relid, root)->tablesample == NULL &&
		   bms_is_empty(inner->lateral_relids) &&
		   bms_is_subset(problem->join->lateral_relids, problem->outer->lateral_relids) &&
		   !has_constant_clause(problem->extra->restrictlist) &&
		   !has_constant_clause(inner->baserestrictinfo);
}

/*
 * Give a path the parameters of its outer side, as try_nestloop_path() would.  False if
 * they are of no use, or would bring the join more clauses to test.  A partitionwise join
 * above would have to translate ours.
 */
static bool
pass_on_parameters(const JoinProblem *problem, const JoinPathExtraData *extra,
				   Path *outer, Path *path)
{
	Relids needed = PATH_REQ_OUTER(outer);
	Path *inner = problem->inner->cheapest_total_path;
	List *clauses = extra->restrictlist;

	if (enable_partitionwise_join || !bms_overlap(needed, extra->param_source_rels) ||
		!bms_is_subset(needed, problem->root->all_baserels) ||
		bms_overlap(needed, problem->inner->relids))
		return false;
	path->param_info = get_joinrel_parampathinfo(problem->root, problem->join, outer,
												 inner, extra->sjinfo, needed, &clauses);
	path->rows = path->param_info->ppi_rows;
	return list_length(clauses) == list_length(extra->restrictlist);
}

/* False if no path is kept. */
static bool
offer_path(const JoinCost *cost, const JoinPathExtraData *extra, Path *outer,
		   bool partial)
{
	const JoinProblem *problem = &cost->match->problem;
	RelOptInfo *join = problem->join;
	Path path = {.type = T_CustomPath,
				 .pathtype = T_CustomScan,
				 .parent = join,
				 .pathtarget = problem->target,
				 .parallel_safe = join->consider_parallel && outer->parallel_safe,
				 .parallel_workers = outer->parallel_workers,
				 .rows = partial ? clamp_row_est(join->rows * outer->rows /
												 Max(problem->outer->rows, outer->rows))
								 : join->rows,
				 .pathkeys = build_join_pathkeys(problem->root, join, problem->type,
												 outer->pathkeys)};
	CustomPath *custom;
	List *children;
	List *matches;

	if ((outer->param_info != NULL &&
		 ((outer->rows < MIN_OUTER_ROWS && enable_nestloop) ||
		  !pass_on_parameters(problem, extra, outer, &path))) ||
		join_cost_yields_to_memoize(cost->match, outer))
		return false;
	join_cost(cost, outer, &path);
	if (!partial && !compat_add_path_precheck(join, &path))
		return false;

	custom = makeNode(CustomPath);
	custom->path = path;
	custom->custom_paths = children = list_make1(outer);
	custom->custom_private = matches = list_make1(unconstify(JoinMatch *, cost->match));
	custom->methods = &join_path_methods;
	(partial ? add_partial_path : add_path)(join, &custom->path);

	/* A path that is rejected has been freed, but for its lists. */
	if (list_member_ptr(partial ? join->partial_pathlist : join->pathlist, custom))
		return true;
	list_free(children);
	list_free(matches);
	return false;
}

/* The outer side of "x IN (subquery)" may be the subquery, once it has no duplicates. */
static bool
add_paths(const JoinProblem *problem, const JoinMatch *match, bool unique_outer)
{
	const JoinCost cost = join_cost_prepare(match);
	RelOptInfo *outer = problem->outer;
	List *outers = outer->pathlist;
	bool offered = false;
	ListCell *cell;

	if (unique_outer)
		outers = list_make1(create_unique_path(
			problem->root, outer, outer->cheapest_total_path, problem->extra->sjinfo));
	foreach(cell, outers)
	{
		Path *path = lfirst(cell);

		if (path != NULL && !(unique_outer && path->param_info != NULL))
			offered |= offer_path(&cost, problem->extra, path, false);
	}

	if (unique_outer || !problem->join->consider_parallel)
		return offered;
	foreach(cell, outer->partial_pathlist)
		offered |= offer_path(&cost, problem->extra, lfirst(cell), true);
	return offered;
}

void
join_path_offer(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
				JoinType type, JoinPathExtraData *extra)
{
	const JoinProblem problem = {
		root,  join,  join->reltarget,
		outer, inner, type == JOIN_UNIQUE_OUTER ? JOIN_INNER : type,
		extra};
	List *matches;
	ListCell *cell;

	if (!enabled || !enable_indexscan || shmem_arena == NULL ||
		!may_have_many_rows(root, outer) || !is_possible(&problem))
		return;

	matches = join_find_matches(&problem);
	foreach(cell, matches)
	{
		if (join_level(root)->has_side_effects ||
			!join_createplan_can_supply(lfirst(cell)) ||
			!add_paths(&problem, lfirst(cell), type == JOIN_UNIQUE_OUTER))
			join_match_free(lfirst(cell));
	}
	list_free(matches);
}

void
join_path_define_setting(void)
{
	DefineCustomBoolVariable("art_index.enable_batch_join",
							 "Enables the planner's use of batched index joins.", NULL,
							 &enabled, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
}
