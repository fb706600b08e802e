/*
 * problem.h
 *	  A join that the planner is considering, and one way for a batched join to do it.
 */
#ifndef ART_JOIN_PROBLEM_H
#define ART_JOIN_PROBLEM_H

#include "join/access.h"

/* A join that is being considered, with a table on its inner side. */
typedef struct JoinProblem
{
	PlannerInfo *root;
	RelOptInfo *join;
	PathTarget *target; /* the join's, which a later step may replace in "join" */
	RelOptInfo *outer;
	RelOptInfo *inner;
	JoinType type;
	JoinPathExtraData *extra;
} JoinProblem;

/* One way to do the join. */
typedef struct JoinMatch
{
	JoinProblem
		problem; /* without "extra", which lasts only as long as the hook's call */
	JoinAccess *access;
	JoinPlan plan;		 /* but for what createplan.c adds; its clauses are bare */
	List *key_infos;	 /* the RestrictInfos behind its key clauses */
	List *bound_infos;	 /* those behind its bounds */
	List *range_infos;	 /* those of them that narrow the range that is read */
	List *other_clauses; /* which filter the rows that an outer join has made */
	Bitmapset *columns;	 /* see join_createplan_can_supply() */
} JoinMatch;

#endif
