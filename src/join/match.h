/*
 * match.h
 *	  Finding the indexes by which a batched join can read its inner table.
 */
#ifndef ART_JOIN_MATCH_H
#define ART_JOIN_MATCH_H

#include "nodes/pathnodes.h"

#include "join/plan.h"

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

/* One way to read the inner table. */
typedef struct JoinMatch
{
	JoinPlan plan;		 /* but for "columns"; its clauses are bare */
	List *key_infos;	 /* the RestrictInfos behind its key clauses */
	List *other_clauses; /* which filter the rows that an outer join has made */
	List *leaf_indexes;	 /* the IndexOptInfo of each leaf */
	double probes;		 /* how many leaves an outer row probes */
} JoinMatch;

/*
 * Each JoinMatch that there is.  The inner relation is an ordinary or partitioned table.
 */
extern List *join_find_matches(const JoinProblem *problem);

/* The Vars and PlaceHolderVars that the join's target and filters use. */
extern List *join_used_variables(const JoinProblem *problem, const JoinMatch *match);

#endif
