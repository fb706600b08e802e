/*
 * relation.c
 *	  Describes our indexes to the planner in btree's terms.
 *
 * The planner knows built-in operator families by OID: prefix searches, boolean
 * columns, sort orders and proofs of uniqueness all depend on it.  So each column
 * is presented under the btree family that orders values as its key bytes do.  The
 * executor still looks each operator up in the column's real family.
 *
 * The index keeps its own access method, which shuts it out of the paths that work
 * on btree's pages or scan keys alone, such as row comparisons.
 */
#include "postgres.h"

#include "optimizer/plancat.h"

#include "am/state.h"
#include "compat.h"
#include "key/family.h"
#include "planner/cost.h"
#include "planner/relation.h"
#include "server/attach.h"
#include "server/memory.h"

static get_relation_info_hook_type next_get_relation_info;

static void
present_as_btree(IndexOptInfo *info, Relation index)
{
	/* PostgreSQL leaves these out unless every column has a "<" operator. */
	if (info->sortopfamily == NULL)
	{
		info->reverse_sort = palloc(sizeof(bool) * info->nkeycolumns);
		info->nulls_first = palloc(sizeof(bool) * info->nkeycolumns);
	}
	info->sortopfamily = info->opfamily;

	for (int i = 0; i < info->nkeycolumns; i++)
	{
		Oid family = key_column_family(index, i).btree;

		if (OidIsValid(family))
			info->opfamily[i] = family;
		else
			info->sortopfamily = NULL;
		info->reverse_sort[i] = (index->rd_indoption[i] & INDOPTION_DESC) != 0;
		info->nulls_first[i] = (index->rd_indoption[i] & INDOPTION_NULLS_FIRST) != 0;
	}
}

/* False while the index has no tree and cannot be counted on to get one. */
static bool
can_plan(Relation index)
{
	IndexState *state;

	/* The executor will refuse another session's table in better words. */
	if (server_arena == NULL || RELATION_IS_OTHER_TEMP(index))
		return false;

	state = state_of(index);
	return state_find_tree(state, index) == RESIDENT_READY ||
		   attach_is_promised(index, &state->meta, &state->tree);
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

	/* No invalidation announces that the tree is back, so let the plan expire. */
	root->glob->transientPlan = true;
}

static void
planner_get_relation_info(PlannerInfo *root, Oid relation, bool inhparent,
						  RelOptInfo *rel)
{
	ListCell *cell;

	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);
		Relation index;

		/* This passes over partitioned indexes too: they have no callbacks. */
		if (info->amcostestimate != am_cost_estimate)
			continue;

		index = index_open(info->indexoid, NoLock);
		present_as_btree(info, index);
		if (!can_plan(index))
			forbid_scans(root, info);
		index_close(index, NoLock);
	}

	if (next_get_relation_info)
		next_get_relation_info(root, relation, inhparent, rel);
}

void
planner_install_hooks(void)
{
	next_get_relation_info = get_relation_info_hook;
	get_relation_info_hook = planner_get_relation_info;
}
