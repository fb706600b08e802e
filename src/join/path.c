/*
 * path.c
 *	  Offering the planner a batched index join.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "join/cost.h"
#include "join/createplan.h"
#include "join/path.h"
#include "shmem/limits.h"

/* With fewer outer rows there is little to overlap, and a nested loop starts sooner. */
#define MIN_OUTER_ROWS 16

static bool enabled = true;

/* Does a query within this one, or within this expression, lock or change rows? */
static bool
locks_rows(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	if (!IsA(node, Query))
		return expression_tree_walker(node, locks_rows, unused);
	return ((Query *) node)->rowMarks != NIL ||
		   ((Query *) node)->commandType != CMD_SELECT ||
		   query_tree_walker((Query *) node, locks_rows, unused, 0);
}

/*
 * Reading outer rows ahead changes when functions are called and rows are locked, even if
 * all the rows are needed.  CTEs and the subqueries in expressions have been planned
 * apart by now, those of enclosing levels among them.
 */
static bool
has_side_effects(PlannerInfo *root)
{
	ListCell *cell;

	foreach(cell, root->glob->subroots)
	{
		const PlannerInfo *subroot = lfirst(cell);

		if (subroot != NULL && (contain_volatile_functions((Node *) subroot->parse) ||
								locks_rows((Node *) subroot->parse, NULL)))
			return true;
	}
	return contain_volatile_functions((Node *) root->parse) ||
		   query_tree_walker(root->parse, locks_rows, NULL, 0);
}

/* The query level that was last asked about, until its memory goes. */
static PlannerInfo *asked;
static bool answer;

static void
forget_answer(void *unused)
{
	asked = NULL;
}

static bool
must_keep_order(PlannerInfo *root)
{
	if (root != asked)
	{
		MemoryContext context = GetMemoryChunkContext(root);
		MemoryContextCallback *callback =
			MemoryContextAllocZero(context, sizeof(MemoryContextCallback));

		callback->func = forget_answer;
		MemoryContextRegisterResetCallback(context, callback);
		answer = has_side_effects(root);
		asked = root;
	}
	return answer;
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
 * A query that locks or changes rows needs EvalPlanQual, which the join cannot do.  For a
 * table that is proven empty, the planner has not worked out what its indexes must test.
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
		   (root->parse->commandType == CMD_SELECT ||
			root->parse->commandType == CMD_INSERT) &&
		   root->rowMarks == NIL && bms_is_empty(inner->lateral_relids) &&
		   bms_is_empty(problem->outer->lateral_relids) &&
		   bms_is_empty(problem->join->lateral_relids) &&
		   !has_constant_clause(problem->extra->restrictlist) &&
		   !has_constant_clause(inner->baserestrictinfo);
}

static Path *
make_path(JoinProblem *problem, JoinMatch *match, Path *outer, bool partial)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;

	path->pathtype = T_CustomScan;
	path->parent = problem->join;
	path->pathtarget = problem->target;
	path->parallel_safe = problem->join->consider_parallel && outer->parallel_safe;
	path->parallel_workers = outer->parallel_workers;
	path->rows = partial ? clamp_row_est(problem->join->rows * outer->rows /
										 Max(problem->outer->rows, outer->rows))
						 : problem->join->rows;
	path->pathkeys =
		build_join_pathkeys(problem->root, problem->join, problem->type, outer->pathkeys);
	custom->custom_paths = list_make1(outer);
	custom->custom_private = list_make2(problem, match);
	custom->methods = &join_path_methods;
	join_cost(problem, match, outer, path);
	return path;
}

/* The outer side of "x IN (subquery)" may be the subquery, once it has no duplicates. */
static void
add_paths(JoinProblem *problem, JoinMatch *match, bool unique_outer)
{
	RelOptInfo *outer = problem->outer;
	List *outers = outer->pathlist;
	ListCell *cell;

	if (unique_outer)
		outers = list_make1(create_unique_path(
			problem->root, outer, outer->cheapest_total_path, problem->extra->sjinfo));
	foreach(cell, outers)
	{
		Path *path = lfirst(cell);

		if (path != NULL && path->param_info == NULL)
			add_path(problem->join, make_path(problem, match, path, false));
	}

	if (unique_outer || !problem->join->consider_parallel)
		return;
	foreach(cell, outer->partial_pathlist)
		add_partial_path(problem->join, make_path(problem, match, lfirst(cell), true));
}

void
join_path_offer(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
				JoinType type, JoinPathExtraData *extra)
{
	JoinProblem local = {root,	join,  join->reltarget,
						 outer, inner, type == JOIN_UNIQUE_OUTER ? JOIN_INNER : type,
						 extra};
	JoinProblem *problem;
	List *matches;
	ListCell *cell;

	if (!enabled || !enable_indexscan || shmem_arena == NULL ||
		(outer->rows < MIN_OUTER_ROWS && enable_nestloop) || !is_possible(&local) ||
		(matches = join_find_matches(&local)) == NIL || must_keep_order(root))
		return;

	/* The path keeps the problem, but "extra" lasts only as long as this call. */
	problem = memcpy(palloc(sizeof(JoinProblem)), &local, sizeof(JoinProblem));
	foreach(cell, matches)
	{
		if (join_createplan_can_supply(problem, lfirst(cell)))
			add_paths(problem, lfirst(cell), type == JOIN_UNIQUE_OUTER);
	}
	problem->extra = NULL;
}

void
join_path_define_setting(void)
{
	DefineCustomBoolVariable("art_index.enable_batch_join",
							 "Enables the planner's use of batched index joins.", NULL,
							 &enabled, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
}
