/*
 * match.c
 *	  Finding the indexes by which a batched join can read its inner table.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/stratnum.h"
#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "am/state.h"
#include "compat.h"
#include "join/match.h"
#include "join/route.h"
#include "key/prefix.h"
#include "planner/cost.h"

/* A clause that sets something of the inner table equal to a value known beforehand. */
typedef struct Equality
{
	RestrictInfo *info;
	OpExpr *clause; /* with the inner side on the left */
	bool joins;		/* the value depends on the outer row */
} Equality;

/* Does a join clause only filter the join's result, rather than decide what matches? */
static bool
filters_result(const JoinProblem *problem, const RestrictInfo *info)
{
	return IS_OUTER_JOIN(problem->type) &&
		   RINFO_IS_PUSHED_DOWN(info, problem->join->relids);
}

/* Which operators are equalities is for an index to say.  NULL if it has not the form. */
static Equality *
as_equality(const JoinProblem *problem, RestrictInfo *info)
{
	Relids inner = problem->inner->relids;
	OpExpr *clause = (OpExpr *) info->clause;
	Equality *equality;

	if (!is_opclause(clause) || list_length(clause->args) != 2 ||
		!restriction_is_securely_promotable(info, problem->inner))
		return NULL;
	if (bms_equal(info->right_relids, inner) && !bms_overlap(info->left_relids, inner) &&
		OidIsValid(get_commutator(clause->opno)))
	{
		clause = copyObject(clause);
		CommuteOpExpr(clause);
	}
	else if (!bms_equal(info->left_relids, inner) ||
			 bms_overlap(info->right_relids, inner))
		return NULL;

	equality = palloc(sizeof(Equality));
	*equality = (Equality){info, clause, !bms_is_subset(info->clause_relids, inner)};
	return equality;
}

static List *
list_equalities(const JoinProblem *problem)
{
	List *found = NIL;
	ListCell *cell;

	foreach(cell, list_concat_copy(problem->extra->restrictlist,
								   problem->inner->baserestrictinfo))
	{
		bool of_join =
			foreach_current_index(cell) < list_length(problem->extra->restrictlist);
		Equality *equality = of_join && filters_result(problem, lfirst(cell))
								 ? NULL
								 : as_equality(problem, lfirst(cell));

		if (equality != NULL)
			found = lappend(found, equality);
	}
	return found;
}

/* An expression of the inner table, in terms of one of its partitions. */
static Node *
translate(const JoinProblem *problem, void *expression, RelOptInfo *member)
{
	return member == problem->inner ? expression
									: compat_adjust_to_child(problem->root, expression,
															 member, problem->inner);
}

static bool
column_serves(const JoinProblem *problem, IndexOptInfo *info, int column,
			  const OpExpr *clause)
{
	Oid collation = info->indexcollations[column];
	Relation index;
	Oid left;
	Oid right;
	bool serves;

	if ((OidIsValid(collation) && collation != clause->inputcollid) ||
		!match_index_to_operand(translate(problem, linitial(clause->args), info->rel),
								column, info))
		return false;

	op_input_types(clause->opno, &left, &right);
	index = index_open(info->indexoid, NoLock);
	serves = get_op_opfamily_strategy(clause->opno, index->rd_opfamily[column]) ==
				 BTEqualStrategyNumber &&
			 key_can_prefix(state_for_keys(index)->schema, column, right);
	index_close(index, NoLock);
	return serves;
}

static bool
is_usable(const IndexOptInfo *info)
{
	return info->amcostestimate == am_cost_estimate && info->amhasgettuple &&
		   (info->indpred == NIL || info->predOK);
}

/*
 * The Equalities for as many leading columns as have one.  NIL unless one of them joins.
 */
static List *
match_columns(const JoinProblem *problem, IndexOptInfo *info, const List *equalities)
{
	List *keys = NIL;
	bool joins = false;

	for (int column = 0; column < info->nkeycolumns && list_length(keys) == column;
		 column++)
	{
		ListCell *cell;

		foreach(cell, equalities)
		{
			Equality *equality = lfirst(cell);

			if (column_serves(problem, info, column, equality->clause))
			{
				keys = lappend(keys, equality);
				joins |= equality->joins;
				break;
			}
		}
	}
	return joins ? keys : NIL;
}

/* The partition's index for the same keys, preferring one like the model; or NULL. */
static IndexOptInfo *
match_leaf(const JoinProblem *problem, RelOptInfo *leaf, const List *clauses,
		   const IndexOptInfo *model)
{
	IndexOptInfo *found = NULL;
	ListCell *cell;

	if (leaf == model->rel)
		return unconstify(IndexOptInfo *, model);
	foreach(cell, leaf->indexlist)
	{
		IndexOptInfo *info = lfirst(cell);
		bool serves = is_usable(info) && info->nkeycolumns >= list_length(clauses);

		for (int i = 0; serves && i < list_length(clauses); i++)
			serves = column_serves(problem, info, i, list_nth(clauses, i));
		if (serves && (found == NULL || info->ncolumns == model->ncolumns))
			found = info;
	}
	return found;
}

/* As in createplan.c, a cheap and leakproof clause need not wait for row security's. */
static Index
level_of(const RestrictInfo *info)
{
	return info->leakproof && info->eval_cost.per_tuple < 10 * cpu_operator_cost
			   ? 0
			   : info->security_level;
}

/* Row security's clauses must come first.  Within a level, the cheap ones do. */
static bool
goes_after(const RestrictInfo *a, const RestrictInfo *b)
{
	if (level_of(a) != level_of(b))
		return level_of(a) > level_of(b);
	return a->eval_cost.per_tuple > b->eval_cost.per_tuple;
}

/* RestrictInfos in the order to test them.  Equals keep theirs, as queries count on. */
static List *
order_clauses(const JoinProblem *problem, const List *infos)
{
	List *ordered = NIL;
	ListCell *cell;

	foreach(cell, infos)
	{
		int place = list_length(ordered);
		QualCost cost;

		/* This sets eval_cost. */
		cost_qual_eval_node(&cost, lfirst(cell), problem->root);
		while (place > 0 && goes_after(list_nth(ordered, place - 1), lfirst(cell)))
			place--;
		ordered = list_insert_nth(ordered, place, lfirst(cell));
	}
	return ordered;
}

/*
 * One clause may guard another from an error, so they keep a nested loop's order.  Its
 * inner scan tests the join clauses that can be moved there among the table's own.
 */
static void
sort_out_clauses(const JoinProblem *problem, JoinMatch *match, const IndexOptInfo *model)
{
	List *restrictions = model->rel == problem->inner ? model->indrestrictinfo
													  : problem->inner->baserestrictinfo;
	List *scanning = list_difference_ptr(restrictions, match->key_infos);
	List *joining = NIL;
	List *others = NIL;
	int own = 0;
	ListCell *cell;

	foreach(cell, list_difference_ptr(problem->extra->restrictlist, match->key_infos))
	{
		if (filters_result(problem, lfirst(cell)))
			others = lappend(others, lfirst(cell));
		else if (join_clause_is_movable_to(lfirst(cell), problem->inner))
			scanning = lappend(scanning, lfirst(cell));
		else
			joining = lappend(joining, lfirst(cell));
	}

	scanning = order_clauses(problem, scanning);
	while (own < list_length(scanning) &&
		   list_member_ptr(restrictions, list_nth(scanning, own)))
		own++;
	joining = list_concat(list_copy_tail(scanning, own), order_clauses(problem, joining));
	match->plan.inner_clauses =
		extract_actual_clauses(list_truncate(scanning, own), false);
	match->plan.join_clauses = extract_actual_clauses(joining, false);
	match->other_clauses = extract_actual_clauses(order_clauses(problem, others), false);
}

List *
join_used_variables(const JoinProblem *problem, const JoinMatch *match)
{
	return pull_var_clause(
		(Node *) list_make4(problem->target->exprs, match->plan.inner_clauses,
							match->plan.join_clauses, match->other_clauses),
		PVC_INCLUDE_PLACEHOLDERS);
}

/* The columns of a partition, or of the table itself, that an expression uses. */
static Bitmapset *
columns_in(const JoinProblem *problem, void *expression, RelOptInfo *member)
{
	Bitmapset *columns = NULL;

	pull_varattnos(translate(problem, expression, member), member->relid, &columns);
	return columns;
}

/* btree's opclass stores a name as another type, which only its own scans turn back. */
static bool
is_covering(const JoinProblem *problem, const JoinMatch *match, IndexOptInfo *info)
{
	Bitmapset *missing =
		columns_in(problem, join_used_variables(problem, match), info->rel);

	for (int i = 0; i < info->ncolumns; i++)
	{
		if (i >= info->nkeycolumns || info->opcintype[i] != NAMEOID)
			missing = bms_del_member(missing, info->indexkeys[i] -
												  FirstLowInvalidHeapAttributeNumber);
	}
	return enable_indexonlyscan && bms_is_empty(missing);
}

/* Would a nested loop narrow its scan of the index by a clause that we only test? */
static bool
could_seek_further(const JoinProblem *problem, const JoinMatch *match, IndexOptInfo *info)
{
	int next = list_length(match->plan.key_clauses);
	Bitmapset *tested;

	if (next == info->nkeycolumns)
		return false;
	tested = columns_in(problem,
						list_make2(match->plan.inner_clauses, match->plan.join_clauses),
						info->rel);
	for (int i = next; i < info->nkeycolumns; i++)
	{
		Bitmapset *column = NULL;

		pull_varattnos(list_nth(info->indextlist, i), info->rel->relid, &column);
		if (bms_overlap(tested, column))
			return true;
	}
	return false;
}

/* For each column of the partition key, the key clause that gives it.  Else NIL. */
static List *
match_partition_key(const JoinProblem *problem, const JoinMatch *match,
					RelOptInfo *parent)
{
	PartitionScheme scheme = parent->part_scheme;
	List *numbers = NIL;

	for (int i = 0; i < scheme->partnatts; i++)
	{
		ListCell *cell;

		foreach(cell, match->plan.key_clauses)
		{
			OpExpr *clause = lfirst(cell);
			Node *operand = translate(problem, linitial(clause->args), parent);

			while (IsA(operand, RelabelType))
				operand = (Node *) ((RelabelType *) operand)->arg;
			if (list_member(parent->partexprs[i], operand) &&
				clause->inputcollid == scheme->partcollation[i] &&
				OidIsValid(join_route_function(scheme->strategy, scheme->partopfamily[i],
											   clause->opno)))
			{
				numbers = lappend_int(numbers, foreach_current_index(cell));
				break;
			}
		}
		if (list_length(numbers) <= i)
			return NIL;
	}
	return numbers;
}

static bool
has_parameter(Node *node, void *unused)
{
	return node != NULL &&
		   (IsA(node, Param) || expression_tree_walker(node, has_parameter, unused));
}

/*
 * Might a nested loop rule out partitions while it runs, where we would probe them all?
 */
static bool
could_prune_later(const JoinProblem *problem, const JoinMatch *match, RelOptInfo *parent)
{
	List *late = list_copy(match->plan.key_clauses);
	Bitmapset *key = NULL;
	ListCell *cell;

	foreach(cell, list_concat_copy(match->plan.inner_clauses, match->plan.join_clauses))
	{
		if (bms_overlap(pull_varnos(problem->root, lfirst(cell)),
						problem->outer->relids) ||
			has_parameter(lfirst(cell), NULL) || contain_mutable_functions(lfirst(cell)))
			late = lappend(late, lfirst(cell));
	}
	for (int i = 0; i < parent->part_scheme->partnatts; i++)
		pull_varattnos((Node *) parent->partexprs[i], parent->relid, &key);
	return bms_overlap(key, columns_in(problem, late, parent));
}

static bool
is_live(RelOptInfo *partition)
{
	return partition != NULL && !IS_DUMMY_REL(partition);
}

static bool
is_parent(const JoinProblem *problem, const RelOptInfo *member)
{
	return planner_rt_fetch(member->relid, problem->root)->inh;
}

static bool
add_leaf(const JoinProblem *problem, JoinMatch *match, RelOptInfo *leaf,
		 const IndexOptInfo *model)
{
	JoinPlan *plan = &match->plan;
	IndexOptInfo *info = match_leaf(problem, leaf, plan->key_clauses, model);

	if (info == NULL || could_seek_further(problem, match, info))
		return false;
	plan->leaves = lappend_int(plan->leaves, (int) leaf->relid);
	plan->indexes = lappend_oid(plan->indexes, info->indexoid);
	plan->index_only = lappend_int(plan->index_only, is_covering(problem, match, info));
	match->leaf_indexes = lappend(match->leaf_indexes, info);
	return true;
}

/*
 * Add a table and its partitions.  Returns how many of them a row probes, or 0 to fail.
 */
static double
add_member(const JoinProblem *problem, JoinMatch *match, RelOptInfo *member,
		   const IndexOptInfo *model)
{
	JoinPlan *plan = &match->plan;
	int number = list_length(plan->parents);
	double probes = 0;
	List *members = NIL;
	List *keys;

	if (!is_parent(problem, member))
		return add_leaf(problem, match, member, model) ? 1 : 0;

	keys = match_partition_key(problem, match, member);
	if (keys == NIL && could_prune_later(problem, match, member))
		return 0;
	plan->parents = lappend_int(plan->parents, (int) member->relid);
	plan->parent_keys = lappend(plan->parent_keys, keys);
	plan->parent_members = lappend(plan->parent_members, NIL);
	for (int i = 0; i < member->nparts; i++)
	{
		RelOptInfo *partition = member->part_rels[i];
		double below;

		if (!is_live(partition))
			continue;
		members = lappend_int(members, is_parent(problem, partition)
										   ? -list_length(plan->parents)
										   : list_length(plan->leaves));
		if ((below = add_member(problem, match, partition, model)) == 0)
			return 0;
		probes += below;
	}
	lfirst(list_nth_cell(plan->parent_members, number)) = members;
	return keys != NIL && members != NIL ? probes / list_length(members) : probes;
}

/* The table itself, or its first partition that has storage.  NULL if there is none. */
static RelOptInfo *
first_leaf(const JoinProblem *problem, RelOptInfo *member)
{
	if (!is_parent(problem, member))
		return member;
	for (int i = 0; member->part_rels != NULL && i < member->nparts; i++)
	{
		if (is_live(member->part_rels[i]))
			return first_leaf(problem, member->part_rels[i]);
	}
	return NULL;
}

static JoinMatch *
match_index(const JoinProblem *problem, IndexOptInfo *model, const List *equalities)
{
	List *keys = match_columns(problem, model, equalities);
	JoinMatch *match;
	ListCell *cell;

	if (keys == NIL)
		return NULL;
	match = palloc0(sizeof(JoinMatch));
	match->plan.type = problem->type;
	match->plan.single_match = problem->type == JOIN_SEMI || problem->type == JOIN_ANTI ||
							   problem->extra->inner_unique;
	match->plan.may_stop = problem->join->consider_startup;
	match->plan.table = planner_rt_fetch(problem->inner->relid, problem->root)->relid;
	foreach(cell, keys)
	{
		const Equality *equality = lfirst(cell);

		match->plan.key_clauses = lappend(match->plan.key_clauses, equality->clause);
		match->key_infos = lappend(match->key_infos, equality->info);
	}
	sort_out_clauses(problem, match, model);
	match->probes = add_member(problem, match, problem->inner, model);
	return match->probes > 0 ? match : NULL;
}

List *
join_find_matches(const JoinProblem *problem)
{
	RelOptInfo *leaf = first_leaf(problem, problem->inner);
	List *equalities = NIL;
	List *matches = NIL;
	ListCell *cell;

	foreach(cell, leaf != NULL ? leaf->indexlist : NIL)
	{
		JoinMatch *match;

		if (!is_usable(lfirst(cell)))
			continue;
		if (equalities == NIL)
			equalities = list_equalities(problem);
		if ((match = match_index(problem, lfirst(cell), equalities)) != NULL)
			matches = lappend(matches, match);
	}
	return matches;
}
