/*
 * access.h
 *	  How a batched join can read one table, and its partitions, by some key columns.
 *
 * This is the same whatever the table is joined to, so it is worked out once.
 */
#ifndef ART_JOIN_ACCESS_H
#define ART_JOIN_ACCESS_H

#include "nodes/pathnodes.h"

#include "join/plan.h"

/* A clause that sets something of the inner table equal to a value known beforehand. */
typedef struct JoinEquality
{
	RestrictInfo *info;
	OpExpr *clause; /* with the inner side on the left */
	bool joins;		/* the value depends on the outer row */
} JoinEquality;

/* Sets of columns are the inner table's, numbered as pull_varattnos() does. */
typedef struct JoinAccess
{
	RelOptInfo *inner;
	IndexOptInfo *model; /* of the table, or of its first partition */
	List *keys;			 /* the JoinEqualities that it was first asked about */

	JoinPlan plan;		/* only its leaves, indexes and parents */
	List *leaf_indexes; /* the IndexOptInfo of each leaf */
	List *leaf_columns; /* the set that each of those can return */
	double probes;		/* how many leaves an outer row probes; 0 if one has no index */
	bool unique;		/* a key matches one row at most */

	Bitmapset *covered;	 /* what every leaf's index can return */
	Bitmapset *seekable; /* what some leaf's index has in key columns after ours */
	Bitmapset *prunable; /* the partition keys that our keys do not route by */

	struct JoinTableSize *size; /* cost.c's own; NULL at first */
} JoinAccess;

/* The table itself, or its first partition that has storage.  NULL if there is none. */
extern RelOptInfo *join_access_first_leaf(PlannerInfo *root, RelOptInfo *member);

/* Is this an index of ours that has a tree, and all of the query's rows? */
extern bool join_access_is_usable(const IndexOptInfo *info);

/* Can a column of an index on "inner", or on a partition of it, be probed by a clause? */
extern bool join_access_column_serves(PlannerInfo *root, RelOptInfo *inner,
									  IndexOptInfo *info, int column,
									  const OpExpr *clause);

/*
 * Can that column be scanned for an operand and operator, or for nulls if there is none?
 */
extern bool join_access_column_applies(PlannerInfo *root, RelOptInfo *inner,
									   IndexOptInfo *info, int column, Node *operand,
									   Oid operator_oid, Oid collation);

/*
 * "keys" are for the model's leading columns.  NULL if some partition can't serve them.
 */
extern JoinAccess *join_access_find(PlannerInfo *root, RelOptInfo *inner,
									IndexOptInfo *model, const List *keys);

#endif
