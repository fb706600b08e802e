/*
 * convert_partitioned.h
 *	  Converting an index together with its partitions.
 */
#ifndef ART_DDL_CONVERT_PARTITIONED_H
#define ART_DDL_CONVERT_PARTITIONED_H

#include "catalog/index.h"

typedef struct ConvertJob
{
	ReindexStmt *statement; /* to tell event triggers of each index, or NULL */
	Oid method;
	Oid schema; /* the only one to touch, or InvalidOid */
	bool named; /* the user named the index: convert it at any loss, or fail */
	bool concurrently;
	bool commits;			  /* between indexes, so that their locks do not add up */
	ReindexParams parameters; /* if not concurrently */
	List *options;			  /* of the statement, if concurrently */
	MemoryContext context;	  /* which outlasts transactions */
} ConvertJob;

/* The lock that the job takes on each table. */
static inline LOCKMODE
convert_table_lock(const ConvertJob *job)
{
	return job->concurrently ? ShareUpdateExclusiveLock : AccessExclusiveLock;
}

/*
 * The caller has locked the index's table, and has an active snapshot.  A job that
 * commits may return in another transaction, again with a snapshot.
 */
extern void convert_with_partitions(const ConvertJob *job, Oid root);

/* Give the partitions that a new index has adopted its own method, where possible. */
extern void convert_adopted_partitions(Oid parent);

/* Commit, and begin a transaction that has an active snapshot. */
extern void convert_next_transaction(void);

#endif
