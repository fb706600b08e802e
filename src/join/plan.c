/*
 * plan.c
 *	  What the planner tells the executor about a batched index join.
 */
#include "postgres.h"

#include "utils/lsyscache.h"

#include "join/plan.h"

/* Plans are copied, and sent to workers, so they can hold nothing but nodes. */
void
join_plan_pack(const JoinPlan *plan, CustomScan *scan)
{
	List *numbers = list_make5_int(plan->type, plan->single_match, plan->may_stop,
								   plan->first_relid, plan->caching);

	scan->custom_exprs =
		list_make5(plan->key_clauses, plan->inner_clauses, plan->join_clauses,
				   plan->fixed_bounds, plan->varying_bounds);
	scan->custom_private = list_concat(
		list_make5(lappend_int(numbers, plan->ncolumns_read), list_make1_oid(plan->table),
				   plan->columns, plan->fixed_columns, plan->leaves),
		list_make5(plan->indexes, plan->index_only, plan->parents, plan->parent_keys,
				   plan->parent_members));
}

JoinPlan
join_plan_unpack(const CustomScan *scan)
{
	const List *parts = scan->custom_private;
	int first_relid = lfourth_int(linitial(parts));

	return (JoinPlan){.key_clauses = linitial(scan->custom_exprs),
					  .inner_clauses = lsecond(scan->custom_exprs),
					  .join_clauses = lthird(scan->custom_exprs),
					  .fixed_bounds = lfourth(scan->custom_exprs),
					  .varying_bounds = llast(scan->custom_exprs),
					  .type = linitial_int(linitial(parts)),
					  .single_match = lsecond_int(linitial(parts)),
					  .may_stop = lthird_int(linitial(parts)),
					  .caching = list_nth_int(linitial(parts), 4),
					  .ncolumns_read = llast_int(linitial(parts)),
					  .table = linitial_oid(lsecond(parts)),
					  .columns = lthird(parts),
					  .fixed_columns = lfourth(parts),
					  .first_relid = first_relid,
					  .relid_offset =
						  bms_next_member(scan->custom_relids, -1) - first_relid,
					  .leaves = list_nth(parts, 4),
					  .indexes = list_nth(parts, 5),
					  .index_only = list_nth(parts, 6),
					  .parents = list_nth(parts, 7),
					  .parent_keys = list_nth(parts, 8),
					  .parent_members = list_nth(parts, 9)};
}

AttrNumber
join_plan_leaf_column(const JoinPlan *plan, Oid leaf, AttrNumber column)
{
	if (leaf == plan->table || column < 0)
		return column;
	return get_attnum(leaf, get_attname(plan->table, column, false));
}
