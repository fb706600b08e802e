/*
 * plan.c
 *	  What the planner tells the executor about a batched index join.
 */
#include "postgres.h"

#include "join/plan.h"

/* Plans are copied, and sent to workers, so they can hold nothing but nodes. */
void
join_plan_pack(const JoinPlan *plan, CustomScan *scan)
{
	scan->custom_exprs =
		list_make3(plan->key_clauses, plan->inner_clauses, plan->join_clauses);
	scan->custom_private = list_concat(
		list_make4(list_make5_int(plan->type, plan->single_match, plan->may_stop,
								  plan->first_relid, plan->caching),
				   list_make1_oid(plan->table), plan->columns, plan->leaves),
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
					  .type = linitial_int(linitial(parts)),
					  .single_match = lsecond_int(linitial(parts)),
					  .may_stop = lthird_int(linitial(parts)),
					  .caching = llast_int(linitial(parts)),
					  .table = linitial_oid(lsecond(parts)),
					  .columns = lthird(parts),
					  .first_relid = first_relid,
					  .relid_offset =
						  bms_next_member(scan->custom_relids, -1) - first_relid,
					  .leaves = list_nth(parts, 3),
					  .indexes = list_nth(parts, 4),
					  .index_only = list_nth(parts, 5),
					  .parents = list_nth(parts, 6),
					  .parent_keys = list_nth(parts, 7),
					  .parent_members = list_nth(parts, 8)};
}
