/*
 * family.h
 *	  Converting an index together with its partitions.
 */
#ifndef ART_DDL_FAMILY_H
#define ART_DDL_FAMILY_H

#include "catalog/index.h"

typedef struct FamilyJob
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
} FamilyJob;

/* The lock that the job takes on each table. */
static inline LOCKMODE
family_table_lock(const FamilyJob *job)
{
	return job->concurrently ? ShareUpdateExclusiveLock : AccessExclusiveLock;
}

/*
 * The caller has locked the index's table, and has an active snapshot.  A job that
 * commits may return in another transaction, again with a snapshot.
 */
extern void family_convert(const FamilyJob *job, Oid root);

/* Give the partitions that a new index has adopted its own method, where possible. */
extern void family_follow_parent(Oid parent);

/* Commit, and begin a transaction that has an active snapshot. */
extern void family_next_transaction(void);

#endif
