/*
 * access.c
 *	  How a batched join can read one table, and its partitions, by some key columns.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/stratnum.h"
#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "am/state.h"
#include "compat.h"
#include "join/access.h"
#include "join/level.h"
#include "join/route.h"
#include "key/prefix.h"
#include "planner/cost.h"

/* An expression of the inner table, in terms of one of its partitions. */
static Node *
translate(PlannerInfo *root, RelOptInfo *inner, Node *expression, RelOptInfo *member)
{
	return member == inner ? expression
						   : compat_adjust_to_child(root, expression, member, inner);
}

/* Add to a set the inner table's column that a partition has under this number. */
static Bitmapset *
add_column(Bitmapset *columns, PlannerInfo *root, const JoinAccess *access,
		   const RelOptInfo *member, int column)
{
	for (Index relid = member->relid; relid != access->inner->relid && column > 0;)
	{
		const AppendRelInfo *link = root->append_rel_array[relid];

		column = link->parent_colnos[column - 1];
		relid = link->parent_relid;
	}
	return bms_add_member(columns, column - FirstLowInvalidHeapAttributeNumber);
}

/* The same for each column in an expression of the partition. */
static Bitmapset *
add_columns_in(Bitmapset *columns, PlannerInfo *root, const JoinAccess *access,
			   const RelOptInfo *member, void *expression)
{
	Bitmapset *own = NULL;

	pull_varattnos(expression, member->relid, &own);
	for (int i = -1; (i = bms_next_member(own, i)) >= 0;)
		columns = add_column(columns, root, access, member,
							 i + FirstLowInvalidHeapAttributeNumber);
	bms_free(own);
	return columns;
}

static const OpExpr *
key_clause(const JoinAccess *access, int number)
{
	return ((const JoinEquality *) list_nth(access->keys, number))->clause;
}

static bool
column_has_operand(PlannerInfo *root, RelOptInfo *inner, IndexOptInfo *info, int column,
				   Node *operand)
{
	return column < info->nkeycolumns &&
		   match_index_to_operand(translate(root, inner, operand, info->rel), column,
								  info);
}

static inline bool
column_has_collation(const IndexOptInfo *info, int column, Oid collation)
{
	return !OidIsValid(info->indexcollations[column]) ||
		   info->indexcollations[column] == collation;
}

/* The planner is shown btree's opfamily, and the executor goes by the index's own. */
bool
join_access_column_applies(PlannerInfo *root, RelOptInfo *inner, IndexOptInfo *info,
						   int column, Node *operand, Oid operator_oid, Oid collation)
{
	Relation index;
	bool applies;

	if (!column_has_operand(root, inner, info, column, operand))
		return false;
	if (!OidIsValid(operator_oid))
		return true;
	index = index_open(info->indexoid, NoLock);
	applies = column_has_collation(info, column, collation) &&
			  op_in_opfamily(operator_oid, info->opfamily[column]) &&
			  op_in_opfamily(operator_oid, index->rd_opfamily[column]);
	index_close(index, NoLock);
	return applies;
}

bool
join_access_column_serves(PlannerInfo *root, RelOptInfo *inner, IndexOptInfo *info,
						  int column, const OpExpr *clause)
{
	Relation index;
	Oid left;
	Oid right;
	bool serves;

	if (!column_has_collation(info, column, clause->inputcollid) ||
		!column_has_operand(root, inner, info, column, linitial(clause->args)))
		return false;

	op_input_types(clause->opno, &left, &right);
	index = index_open(info->indexoid, NoLock);
	serves = get_op_opfamily_strategy(clause->opno, index->rd_opfamily[column]) ==
				 BTEqualStrategyNumber &&
			 key_can_prefix(state_for_keys(index)->schema, column, right);
	index_close(index, NoLock);
	return serves;
}

bool
join_access_is_usable(const IndexOptInfo *info)
{
	return info->amcostestimate == am_cost_estimate && info->amhasgettuple &&
		   (info->indpred == NIL || info->predOK);
}

/* The partition's index for the same keys, preferring one like the model; or NULL. */
static IndexOptInfo *
match_leaf(PlannerInfo *root, const JoinAccess *access, RelOptInfo *leaf)
{
	int nkeys = list_length(access->keys);
	IndexOptInfo *found = NULL;
	ListCell *cell;

	if (leaf == access->model->rel)
		return access->model;
	foreach(cell, leaf->indexlist)
	{
		IndexOptInfo *info = lfirst(cell);
		bool serves = join_access_is_usable(info) && info->nkeycolumns >= nkeys;

		for (int i = 0; serves && i < nkeys; i++)
			serves = join_access_column_serves(root, access->inner, info, i,
											   key_clause(access, i));
		if (serves && (found == NULL || info->ncolumns == access->model->ncolumns))
			found = info;
	}
	return found;
}

/* btree's opclass stores a name as another type, which only its own scans turn back. */
static Bitmapset *
returnable_columns(PlannerInfo *root, const JoinAccess *access, const IndexOptInfo *info)
{
	Bitmapset *columns = NULL;

	for (int i = 0; i < info->ncolumns; i++)
	{
		if (info->indexkeys[i] != 0 &&
			(i >= info->nkeycolumns || info->opcintype[i] != NAMEOID))
			columns = add_column(columns, root, access, info->rel, info->indexkeys[i]);
	}
	return columns;
}

static bool
add_leaf(PlannerInfo *root, JoinAccess *access, RelOptInfo *leaf)
{
	IndexOptInfo *info = match_leaf(root, access, leaf);
	int nkeys = list_length(access->keys);
	Bitmapset *columns;

	if (info == NULL)
		return false;
	for (int i = nkeys; i < info->nkeycolumns; i++)
		access->seekable = add_columns_in(access->seekable, root, access, leaf,
										  list_nth(info->indextlist, i));
	columns = returnable_columns(root, access, info);
	access->covered = access->leaf_indexes == NIL
						  ? bms_copy(columns)
						  : bms_int_members(access->covered, columns);
	access->unique &= info->unique && info->immediate && info->nkeycolumns == nkeys;

	access->plan.leaves = lappend_int(access->plan.leaves, (int) leaf->relid);
	access->plan.indexes = lappend_oid(access->plan.indexes, info->indexoid);
	access->leaf_indexes = lappend(access->leaf_indexes, info);
	access->leaf_columns = lappend(access->leaf_columns, columns);
	return true;
}

/* The number of the key that gives a column of the partition key, or -1. */
static int
match_partition_column(PlannerInfo *root, const JoinAccess *access, RelOptInfo *parent,
					   int column)
{
	PartitionScheme scheme = parent->part_scheme;

	for (int i = 0; i < list_length(access->keys); i++)
	{
		const OpExpr *clause = key_clause(access, i);
		Node *operand = translate(root, access->inner, linitial(clause->args), parent);

		while (IsA(operand, RelabelType))
			operand = (Node *) ((RelabelType *) operand)->arg;
		if (list_member(parent->partexprs[column], operand) &&
			clause->inputcollid == scheme->partcollation[column] &&
			OidIsValid(join_route_function(scheme->strategy, scheme->partopfamily[column],
										   clause->opno)))
			return i;
	}
	return -1;
}

/* Those numbers for the whole partition key.  NIL if a column has none. */
static List *
match_partition_key(PlannerInfo *root, const JoinAccess *access, RelOptInfo *parent)
{
	List *numbers = NIL;

	for (int i = 0; i < parent->part_scheme->partnatts; i++)
	{
		int number = match_partition_column(root, access, parent, i);

		if (number < 0)
			return NIL;
		numbers = lappend_int(numbers, number);
	}
	return numbers;
}

static bool
is_live(RelOptInfo *partition)
{
	return partition != NULL && !IS_DUMMY_REL(partition);
}

static bool
is_parent(PlannerInfo *root, const RelOptInfo *member)
{
	return planner_rt_fetch(member->relid, root)->inh;
}

/*
 * Add a table and its partitions.  Returns how many of them a row probes, or 0 to fail.
 */
static double
add_member(PlannerInfo *root, JoinAccess *access, RelOptInfo *member)
{
	JoinPlan *plan = &access->plan;
	int number = list_length(plan->parents);
	double probes = 0;
	List *members = NIL;
	List *keys;

	if (!is_parent(root, member))
		return add_leaf(root, access, member) ? 1 : 0;

	keys = match_partition_key(root, access, member);
	for (int i = 0; keys == NIL && i < member->part_scheme->partnatts; i++)
		access->prunable =
			add_columns_in(access->prunable, root, access, member, member->partexprs[i]);
	access->unique &= keys != NIL;
	plan->parents = lappend_int(plan->parents, (int) member->relid);
	plan->parent_keys = lappend(plan->parent_keys, keys);
	plan->parent_members = lappend(plan->parent_members, NIL);
	for (int i = 0; i < member->nparts; i++)
	{
		RelOptInfo *partition = member->part_rels[i];
		double below;

		if (!is_live(partition))
			continue;
		members =
			lappend_int(members, is_parent(root, partition) ? -list_length(plan->parents)
															: list_length(plan->leaves));
		if ((below = add_member(root, access, partition)) == 0)
			return 0;
		probes += below;
	}
	lfirst(list_nth_cell(plan->parent_members, number)) = members;
	return keys != NIL && members != NIL ? probes / list_length(members) : probes;
}

RelOptInfo *
join_access_first_leaf(PlannerInfo *root, RelOptInfo *member)
{
	if (!is_parent(root, member))
		return member;
	for (int i = 0; member->part_rels != NULL && i < member->nparts; i++)
	{
		if (is_live(member->part_rels[i]))
			return join_access_first_leaf(root, member->part_rels[i]);
	}
	return NULL;
}

/*
 * Do two lists of keys for one index differ at most in where the outer values come from?
 */
static bool
keys_are_alike(const List *a, const List *b)
{
	ListCell *a_cell;
	ListCell *b_cell;

	forboth(a_cell, a, b_cell, b)
	{
		const JoinEquality *x = lfirst(a_cell);
		const JoinEquality *y = lfirst(b_cell);

		if (x->clause->opno != y->clause->opno ||
			x->clause->inputcollid != y->clause->inputcollid ||
			(x->info != y->info && !(x->joins && y->joins)))
			return false;
	}
	return list_length(a) == list_length(b);
}

static JoinAccess *
create_access(JoinLevel *level, RelOptInfo *inner, IndexOptInfo *model, const List *keys)
{
	MemoryContext caller = MemoryContextSwitchTo(level->context);
	JoinAccess *access = palloc(sizeof(JoinAccess));
	ListCell *cell;

	*access = (JoinAccess){.inner = inner, .model = model, .unique = true};
	foreach(cell, keys)
	{
		const JoinEquality *key = lfirst(cell);
		JoinEquality *copy = palloc(sizeof(JoinEquality));

		*copy = (JoinEquality){key->joins ? NULL : key->info, copyObject(key->clause),
							   key->joins};
		access->keys = lappend(access->keys, copy);
	}
	access->probes = add_member(level->root, access, inner);
	level->accesses = lappend(level->accesses, access);
	MemoryContextSwitchTo(caller);
	return access;
}

JoinAccess *
join_access_find(PlannerInfo *root, RelOptInfo *inner, IndexOptInfo *model,
				 const List *keys)
{
	JoinLevel *level = join_level(root);
	JoinAccess *access = NULL;

	for (int i = 0; access == NULL && i < list_length(level->accesses); i++)
	{
		JoinAccess *known = list_nth(level->accesses, i);

		if (known->model == model && known->inner == inner &&
			keys_are_alike(known->keys, keys))
			access = known;
	}
	if (access == NULL)
		access = create_access(level, inner, model, keys);
	return access->probes > 0 ? access : NULL;
}
