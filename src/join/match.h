/*
 * match.h
 *	  Sorting a join's clauses into the keys of an index and the filters of a batched
 *	  join.
 */
#ifndef ART_JOIN_MATCH_H
#define ART_JOIN_MATCH_H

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
	List *other_clauses; /* which filter the rows that an outer join has made */
	Bitmapset *columns;	 /* see join_createplan_can_supply() */
} JoinMatch;

/*
 * Each JoinMatch that there is.  The inner relation is an ordinary or partitioned table.
 */
extern List *join_find_matches(const JoinProblem *problem);

/* A join search makes many, of which few come to have a path. */
extern void join_match_free(JoinMatch *match);

#endif
