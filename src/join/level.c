/*
 * level.c
 *	  What the planner's search for batched joins remembers of one query level.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/memutils.h"

#include "join/level.h"

/* The level that was last asked about, until its memory goes. */
static JoinLevel *latest;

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

/* A level's own locks, changes and results all come after its joins, row by row. */
static Query
without_upper_parts(const Query *query)
{
	Query lower = *query;

	lower.targetList = lower.returningList = lower.withCheckOptions = NIL;
	lower.mergeActionList = NIL;
	lower.onConflict = NULL;
	lower.havingQual = NULL;
	return lower;
}

/*
 * CTEs and the subqueries in expressions have been planned apart by now, those of
 * enclosing levels among them.
 */
static bool
has_side_effects(PlannerInfo *root)
{
	Query lower = without_upper_parts(root->parse);
	ListCell *cell;

	foreach(cell, root->glob->subroots)
	{
		const PlannerInfo *subroot = lfirst(cell);

		if (subroot != NULL && (contain_volatile_functions((Node *) subroot->parse) ||
								locks_rows((Node *) subroot->parse, NULL)))
			return true;
	}
	return contain_volatile_functions((Node *) &lower) ||
		   query_tree_walker(&lower, locks_rows, NULL, 0);
}

static void
forget(void *level)
{
	if (latest == level)
		latest = NULL;
}

JoinLevel *
join_level(PlannerInfo *root)
{
	MemoryContext context;
	MemoryContextCallback *callback;
	JoinLevel *level;

	if (latest != NULL && latest->root == root)
		return latest;

	context = GetMemoryChunkContext(root);
	level = MemoryContextAlloc(context, sizeof(JoinLevel));
	*level = (JoinLevel){
		root, has_side_effects(root), NIL, context,
		MemoryContextAllocZero(context, sizeof(double) * root->simple_rel_array_size)};
	callback = MemoryContextAlloc(context, sizeof(MemoryContextCallback));
	*callback = (MemoryContextCallback){.func = forget, .arg = level};
	MemoryContextRegisterResetCallback(context, callback);
	return latest = level;
}
