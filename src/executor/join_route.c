/*
 * join_route.c
 *	  Which partitions of a batched join's inner table can hold a key.
 */
#include "postgres.h"

#include "access/hash.h"
#include "access/nbtree.h"
#include "access/table.h"
#include "partitioning/partbounds.h"
#include "partitioning/partdesc.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"
#include "utils/rel.h"

#include "executor/join_route.h"

/* A partition that is neither a leaf nor a parent is one that the plan leaves out. */
typedef struct RouteTarget
{
	int leaf;		   /* its number in the plan, or -1 */
	JoinRoute *parent; /* or NULL */
} RouteTarget;

struct JoinRoute
{
	Relation table;
	PartitionKey key;
	PartitionDesc partitions;
	RouteTarget *targets; /* as in "partitions" */
	const List *clauses;  /* that give the key's columns, or NIL */
	FmgrInfo functions[PARTITION_MAX_KEYS];
};

typedef struct LeafPlace
{
	Oid table; /* first, for oid_cmp() */
	int number;
} LeafPlace;

static int
parent_number(const JoinPlan *plan, Oid table)
{
	for (int i = 0; i < list_length(plan->parents); i++)
	{
		if (list_nth_oid(plan->parents, i) == table)
			return i;
	}
	return -1;
}

/* The planner has checked that the family has these, for a value of the outer type. */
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
join_route_function(char strategy, Oid family, Oid operator_oid)
{
	bool hashes = strategy == PARTITION_STRATEGY_HASH;
	Oid left;
	Oid right;

	if (get_op_opfamily_strategy(operator_oid, family) !=
		(hashes ? HTEqualStrategyNumber : BTEqualStrategyNumber))
		return InvalidOid;
	op_input_types(operator_oid, &left, &right);
	return hashes ? get_opfamily_proc(family, right, right, HASHEXTENDED_PROC)
				  : get_opfamily_proc(family, left, right, BTORDER_PROC);
}

/* Partitions may have been attached or detached since the plan was made. */
static JoinRoute *
create_route(const JoinPlan *plan, int number, const LeafPlace *places, EState *estate)
{
	JoinRoute *route = palloc(sizeof(JoinRoute));

	route->table = table_open(list_nth_oid(plan->parents, number), AccessShareLock);
	route->key = RelationGetPartitionKey(route->table);
	route->partitions =
		PartitionDirectoryLookup(estate->es_partition_directory, route->table);
	route->targets = palloc(sizeof(RouteTarget) * route->partitions->nparts);
	route->clauses = list_nth(plan->parent_keys, number);
	find_functions(route, plan);

	for (int i = 0; i < route->partitions->nparts; i++)
	{
		Oid table = route->partitions->oids[i];
		const LeafPlace *place = bsearch(&table, places, list_length(plan->leaves),
										 sizeof(LeafPlace), oid_cmp);
		int child = route->partitions->is_leaf[i] ? -1 : parent_number(plan, table);

		route->targets[i] =
			(RouteTarget){place != NULL ? place->number : -1,
						  child >= 0 ? create_route(plan, child, places, estate) : NULL};
	}
	return route;
}

JoinRoute *
join_route_create(const JoinPlan *plan, EState *estate)
{
	int count = list_length(plan->leaves);
	LeafPlace *places = palloc(sizeof(LeafPlace) * count);

	for (int i = 0; i < count; i++)
		places[i] = (LeafPlace){list_nth_oid(plan->leaves, i), i};
	qsort(places, count, sizeof(LeafPlace), oid_cmp);

	if (estate->es_partition_directory == NULL)
		estate->es_partition_directory =
			CreatePartitionDirectory(estate->es_query_cxt, false);
	return create_route(plan, parent_number(plan, plan->table), places, estate);
}

void
join_route_close(JoinRoute *route)
{
	for (int i = 0; i < route->partitions->nparts; i++)
	{
		if (route->targets[i].parent != NULL)
			join_route_close(route->targets[i].parent);
	}
	table_close(route->table, NoLock);
}

/* The partition that a row with this partition key belongs in, or -1. */
static int
find_partition(JoinRoute *route, Datum *values)
{
	PartitionKey key = route->key;
	PartitionBoundInfo bounds = route->partitions->boundinfo;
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
	int end = route->partitions->nparts;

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
