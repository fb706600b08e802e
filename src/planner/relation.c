/*
 * relation.c
 *	  Describes our indexes to the planner in btree's terms.
 *
 * The planner knows built-in operator families by OID: prefix searches, boolean
 * columns, sort orders and proofs of uniqueness all depend on it.  So each column
 * is presented under the btree opfamily that orders values as its key bytes do.  The
 * executor still looks each operator up in the column's real opfamily.
 *
 * It is also presented as having btree's access method, for which the planner keeps row
 * comparisons (see translate.c) and looking up a column's current extremes.  Neither
 * reads a btree's pages.
 */
#include "postgres.h"

#include "catalog/pg_am.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "am/state.h"
#include "compat.h"
#include "load/tree_open.h"
#include "planner/cost.h"
#include "planner/path.h"
#include "planner/relation.h"
#include "shmem/limits.h"

static void
present_as_btree(IndexOptInfo *info, Relation index, const KeyOpfamily *opfamilies)
{
	planner_describe_directions(info, index);
	info->sortopfamily = info->opfamily;

	for (int i = 0; i < info->nkeycolumns; i++)
	{
		if (OidIsValid(opfamilies[i].btree))
			info->opfamily[i] = opfamilies[i].btree;
		else
			info->sortopfamily = NULL;
	}
	if (info->sortopfamily != NULL)
		info->relam = BTREE_AM_OID;
}

/* Does an expression match a pattern, or compare strings by their bytes? */
static bool
compares_bytes(Node *node, void *bytewise_family)
{
	if (node == NULL)
		return false;
	if (IsA(node, OpExpr) && OidIsValid(((OpExpr *) node)->inputcollid))
	{
		Oid operator_oid = ((OpExpr *) node)->opno;
		int strategy = get_op_opfamily_strategy(operator_oid, *(Oid *) bytewise_family);

		if (strategy == InvalidStrategy
				? OidIsValid(get_func_support(get_opcode(operator_oid)))
				: strategy != BTEqualStrategyNumber)
			return true;
	}
	else if (IsA(node, FuncExpr) && ((FuncExpr *) node)->funcid == F_STARTS_WITH)
		return true;
	return expression_tree_walker(node, compares_bytes, bytewise_family);
}

/*
 * Under a collation such as C.UTF-8, a column has both the order of "<" and that of its
 * bytes, but the planner does not know that they are one, and searches for a prefix only
 * in the second.  For a query that may want that, return a second description of the
 * index, which takes its conditions in those terms and still gives the order of "<"; else
 * NULL.
 */
static IndexOptInfo *
present_bytewise(PlannerInfo *root, const IndexOptInfo *info, KeyOpfamily *opfamilies)
{
	IndexOptInfo *copy = NULL;

	for (int i = 0; i < info->nkeycolumns; i++)
	{
		if (!OidIsValid(opfamilies[i].bytewise) ||
			opfamilies[i].bytewise == opfamilies[i].btree ||
			collation_is_bytewise(info->indexcollations[i]) ||
			!compares_bytes((Node *) root->parse->jointree, &opfamilies[i].bytewise))
			continue;
		if (copy == NULL)
		{
			Size size = sizeof(Oid) * info->nkeycolumns;

			copy = memcpy(palloc(sizeof(IndexOptInfo)), info, sizeof(IndexOptInfo));
			copy->opfamily = memcpy(palloc(size), info->opfamily, size);
		}
		copy->opfamily[i] = opfamilies[i].bytewise;
	}
	return copy;
}

/*
 * TREE_STATE_READY if the index has a tree, and TREE_STATE_TOO_LARGE if none can be
 * counted on.
 */
static TreeState
tree_prospect(Relation index)
{
	IndexState *state;

	/* The planner meets this error in reading a btree's height. */
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary tables of other sessions")));
	if (shmem_arena == NULL)
		return TREE_STATE_TOO_LARGE;

	state = state_of(index);
	if (state_find_tree(state, index) == TREE_STATE_READY)
		return TREE_STATE_READY;
	return tree_open_for_plan(index, &state->meta, &state->tree) ? TREE_STATE_ABSENT
																 : TREE_STATE_TOO_LARGE;
}

/*
 * Allow no scan of an index that has no tree.  It stays in the list, because it
 * still proves uniqueness and holds the statistics of its expressions.
 */
static void
forbid_scans(PlannerInfo *root, IndexOptInfo *info)
{
	info->amhasgettuple = false;
	info->amhasgetbitmap = false;
	info->amcanparallel = false;

	/* PostgreSQL 18 reads the ends of any ordered index for its estimates. */
	info->sortopfamily = NULL;

	/* No invalidation announces that the tree is back, so let the plan expire. */
	root->glob->transientPlan = true;
}

/* Returns a second description of the index, or NULL. */
static IndexOptInfo *
describe_index(PlannerInfo *root, IndexOptInfo *info)
{
	Relation index = index_open(info->indexoid, NoLock);
	TreeState prospect = tree_prospect(index);
	KeyOpfamily opfamilies[INDEX_MAX_KEYS] = {0};

	for (int i = 0; i < info->nkeycolumns; i++)
		opfamilies[i] = state_column_opfamily(index, i);
	present_as_btree(info, index, opfamilies);
	if (prospect == TREE_STATE_TOO_LARGE)
		forbid_scans(root, info);
	index_close(index, NoLock);

	/*
	 * The flag's one effect is to keep the planner from reading the index's two ends.
	 * They may not be the column's extremes, and planning should not wait for a load.
	 */
	info->hypothetical = !opfamilies[0].ordered || prospect != TREE_STATE_READY;
	return present_bytewise(root, info, opfamilies);
}

void
planner_describe_indexes(PlannerInfo *root, RelOptInfo *rel)
{
	List *seconds = NIL;
	ListCell *cell;

	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);
		IndexOptInfo *second;

		/* This passes over partitioned indexes too: they have no callbacks. */
		if (info->amcostestimate == am_cost_estimate &&
			(second = describe_index(root, info)) != NULL)
			seconds = lappend(seconds, second);
	}
	rel->indexlist = list_concat(rel->indexlist, seconds);
}
