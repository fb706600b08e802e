/*
 * plan.h
 *	  What the planner tells the executor about a batched index join.
 */
#ifndef ART_JOIN_PLAN_H
#define ART_JOIN_PLAN_H

#include "nodes/extensible.h"
#include "nodes/plannodes.h"

#define JOIN_NODE_NAME "Batched Index Join"

/* The keys whose inner rows are kept, for later outer rows: see cache.h. */
typedef enum JoinCaching
{
	CACHE_NO_KEYS,
	CACHE_REPEATED_KEYS, /* from the second time that each is met */
	CACHE_ALL_KEYS
} JoinCaching;

/*
 * The node is a CustomScan whose left child is the outer side.  It reads the inner table
 * itself.  Its scan tuple has the child's columns, and then the inner table's.
 */
typedef struct JoinPlan
{
	/* These are in custom_exprs. */
	List *key_clauses;	 /* "inner = outer", for each leading column of the index */
	List *inner_clauses; /* those of the table's own conditions that are tested first */
	List *join_clauses;	 /* the rest of what decides a match */

	/* Those of the last two that the index applies, with the inner side on the left. */
	List *fixed_bounds;
	List *varying_bounds; /* by the outer row; all are on the column after the keys */

	List *fixed_columns; /* the index's column for each fixed bound, counted from 0 */

	JoinType type;
	bool single_match; /* an outer row needs no more than one */
	bool may_stop;	   /* the planner expects only some rows to be asked for */
	JoinCaching caching;
	Oid table;
	List *columns;	   /* for each inner column, its number in "table" */
	int ncolumns_read; /* the rest are only searched by */

	/* "leaves" and "parents" are range table indexes: see join_plan_relid(). */
	int first_relid;
	int relid_offset;

	/* For the table, or else for each of its partitions that has storage. */
	List *leaves;
	List *indexes;
	List *index_only;

	/*
	 * For each partitioned table in the plan, with "table" first.  Its keys are, for each
	 * column of its partition key, the number of the key clause that gives its value; or
	 * NIL if some column has none.  Its members are the partitions that are in the plan:
	 * a leaf's number, or the negative of a parent's.
	 */
	List *parents;
	List *parent_keys;
	List *parent_members;
} JoinPlan;

extern void join_plan_pack(const JoinPlan *plan, CustomScan *scan);
extern JoinPlan join_plan_unpack(const CustomScan *scan);

static inline bool
join_plan_is_join(const Plan *node)
{
	return IsA(node, CustomScan) &&
		   strcmp(((const CustomScan *) node)->methods->CustomName, JOIN_NODE_NAME) == 0;
}

/*
 * The executor's range table index for one of "leaves" or "parents".  setrefs.c moves a
 * subquery's entries to the statement's range table, and renumbers custom_relids but not
 * custom_private.  So we see how far the first of the join's relids has moved.
 */
static inline Index
join_plan_relid(const JoinPlan *plan, const List *relids, int number)
{
	return list_nth_int(relids, number) + plan->relid_offset;
}

/* A partition's columns have its parent's names, but may have other numbers. */
extern AttrNumber join_plan_leaf_column(const JoinPlan *plan, Oid leaf,
										AttrNumber column);

/* The outer side of a key clause. */
static inline Expr *
join_plan_key(const JoinPlan *plan, int number)
{
	return lsecond(list_nth_node(OpExpr, plan->key_clauses, number)->args);
}

#endif
