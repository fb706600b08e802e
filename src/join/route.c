/*
 * route.c
 *	  Which partitions of a batched join's inner table can hold a key.
 */
#include "postgres.h"

#include "access/hash.h"
#include "access/nbtree.h"
#include "executor/executor.h"
#include "partitioning/partbounds.h"
#include "partitioning/partdesc.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"
#include "utils/rel.h"

#include "join/route.h"

/* A partition that is neither a leaf nor a parent is one that the plan leaves out. */
typedef struct RouteTarget
{
	int leaf;		   /* its number in the plan, or -1 */
	JoinRoute *parent; /* or NULL */
} RouteTarget;

struct JoinRoute
{
	const List *clauses; /* that give the key's columns, or NIL to take every target */
	int ntargets;
	RouteTarget *targets;

	/* Only with clauses.  The targets are then in the order that the bounds count in. */
	PartitionKey key;
	PartitionBoundInfo bounds;
	FmgrInfo functions[PARTITION_MAX_KEYS];
};

typedef struct NamedTarget
{
	Oid table; /* first, for oid_cmp() */
	RouteTarget target;
} NamedTarget;

/* The planner has checked that the opfamily has these, for a value of the outer type. */
static void
find_functions(JoinRoute *route, const JoinPlan *plan)
{
	PartitionKey key = route->key;

	for (int i = 0; i < list_length(route->clauses); i++)
	{
		OpExpr *clause =
			list_nth_node(OpExpr, plan->key_clauses, list_nth_int(route->clauses, i));

		fmgr_info(join_route_function(key->strategy, key->partopfamily[i], clause->opno),
				  &route->functions[i]);
	}
}

Oid
join_route_function(char strategy, Oid opfamily, Oid operator_oid)
{
	bool hashes = strategy == PARTITION_STRATEGY_HASH;
	Oid left;
	Oid right;

	if (get_op_opfamily_strategy(operator_oid, opfamily) !=
		(hashes ? HTEqualStrategyNumber : BTEqualStrategyNumber))
		return InvalidOid;
	op_input_types(operator_oid, &left, &right);
	return hashes ? get_opfamily_proc(opfamily, right, right, HASHEXTENDED_PROC)
				  : get_opfamily_proc(opfamily, left, right, BTORDER_PROC);
}

/*
 * Put the targets in the order of the table's partitions, some of which may have been
 * attached or detached since the plan was made.
 *
 * The descriptor includes those that are being detached, as the plan may.  So it can't
 * come from es_partition_directory: whoever makes that decides for the whole statement,
 * and tuple routing must leave them out.  A descriptor lasts while its table is open.
 */
static void
order_targets(JoinRoute *route, Relation table, NamedTarget *members, int count)
{
	PartitionDesc partitions = RelationGetPartitionDesc(table, false);

	route->key = RelationGetPartitionKey(table);
	route->bounds = partitions->boundinfo;
	route->ntargets = partitions->nparts;
	route->targets = repalloc(route->targets, sizeof(RouteTarget) * partitions->nparts);

	qsort(members, count, sizeof(NamedTarget), oid_cmp);
	for (int i = 0; i < partitions->nparts; i++)
	{
		const NamedTarget *member =
			bsearch(&partitions->oids[i], members, count, sizeof(NamedTarget), oid_cmp);

		route->targets[i] = member != NULL ? member->target : (RouteTarget){-1, NULL};
	}
}

/* Like an Append, this opens a partitioned table only to choose among its partitions. */
JoinRoute *
join_route_create(const JoinPlan *plan, int number, EState *estate, int flags)
{
	JoinRoute *route = palloc0(sizeof(JoinRoute));
	const List *members = list_nth(plan->parent_members, number);
	NamedTarget *named = palloc(sizeof(NamedTarget) * list_length(members));

	route->clauses = list_nth(plan->parent_keys, number);
	route->ntargets = list_length(members);
	route->targets = palloc(sizeof(RouteTarget) * route->ntargets);
	for (int i = 0; i < route->ntargets; i++)
	{
		int member = list_nth_int(members, i);
		Index relid = member >= 0 ? join_plan_relid(plan, plan->leaves, member)
								  : join_plan_relid(plan, plan->parents, -member);

		route->targets[i] =
			member >= 0
				? (RouteTarget){member, NULL}
				: (RouteTarget){-1, join_route_create(plan, -member, estate, flags)};
		named[i] = (NamedTarget){exec_rt_fetch(relid, estate)->relid, route->targets[i]};
	}

	if (route->clauses != NIL)
	{
		Index relid = join_plan_relid(plan, plan->parents, number);

		order_targets(route, ExecOpenScanRelation(estate, relid, flags), named,
					  list_length(members));
		find_functions(route, plan);
	}
	pfree(named);
	return route;
}

/* The partition that a row with this partition key belongs in, or -1. */
static int
find_partition(JoinRoute *route, Datum *values)
{
	PartitionKey key = route->key;
	PartitionBoundInfo bounds = route->bounds;
	bool isnull[PARTITION_MAX_KEYS] = {false};
	bool equal = false;
	int found;

	if (key->strategy == PARTITION_STRATEGY_HASH)
		found = bounds->indexes[compute_partition_hash_value(
									key->partnatts, route->functions, key->partcollation,
									values, isnull) %
								bounds->nindexes];
	else if (key->strategy == PARTITION_STRATEGY_LIST)
	{
		found = partition_list_bsearch(route->functions, key->partcollation, bounds,
									   values[0], &equal);
		found = equal ? bounds->indexes[found] : -1;
	}
	else
		found = bounds->indexes[1 + partition_range_datum_bsearch(
										route->functions, key->partcollation, bounds,
										key->partnatts, values, &equal)];
	return found >= 0 ? found : bounds->default_index;
}

int
join_route_find(JoinRoute *route, const Datum *keys, int *leaves, int count)
{
	int first = 0;
	int end = route->ntargets;

	if (route->clauses != NIL && end > 0)
	{
		Datum values[PARTITION_MAX_KEYS] = {0};

		for (int i = 0; i < list_length(route->clauses); i++)
			values[i] = keys[list_nth_int(route->clauses, i)];
		first = find_partition(route, values);
		end = first < 0 ? first : first + 1;
	}

	for (int i = first; i < end; i++)
	{
		if (route->targets[i].parent != NULL)
			count = join_route_find(route->targets[i].parent, keys, leaves, count);
		else if (route->targets[i].leaf >= 0)
			leaves[count++] = route->targets[i].leaf;
	}
	return count;
}
