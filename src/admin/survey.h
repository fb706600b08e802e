/*
 * survey.h
 *	  The btree indexes that the user may ask about, and whether each would be converted.
 *
 * A partitioned index stands for all its partitions.  The caller needs no lock.
 */
#ifndef ART_ADMIN_SURVEY_H
#define ART_ADMIN_SURVEY_H

#include "nodes/pg_list.h"
#include "storage/block.h"
#include "utils/relcache.h"

/* Is given a valid btree that has a file.  It and its table are locked. */
typedef void (*SurveyVisitor)(Relation index, void *argument);

typedef struct Survey
{
	Oid index;
	BlockNumber max_table_blocks; /* the rows of a larger table are taken to be fit */
	SurveyVisitor visit;
	void *argument;

	/* The findings. */
	List *members;	  /* OIDs of the index and of the partitions found so far */
	const char *name; /* qualified and quoted; NULL if the index has gone */
	bool enforces;	  /* uniqueness or exclusion */
	bool excludes;
	const char *obstacle; /* why REINDEX (METHOD art) DATABASE would pass over it */
	const char *doubt;	  /* why we cannot tell whether it would */
} Survey;

/* The OIDs of the current database's btrees that the user owns or may monitor. */
extern List *survey_list_btrees(void);

/*
 * Fill in the findings, which start as zeroes, and visit the index or each of its
 * partitions until one has an obstacle.  Leaks into CurrentMemoryContext.
 */
extern void survey_index(Survey *survey);

#endif
