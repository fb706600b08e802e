/*
 * post_create.h
 *	  Deciding a new index's method, between its definition and its build.
 */
#ifndef ART_DDL_POST_CREATE_H
#define ART_DDL_POST_CREATE_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

/* What the statement that makes an index has to do with its method. */
typedef struct StatementInfo
{
	NodeTag statement;
	bool changes_types; /* of columns, so rows may not match the catalog */
	bool adds_constraints;
	bool adds_partition;
	bool recurses; /* a partitioned index that it makes reaches the partitions */

	/* Out: the new partitioned constraints' indexes whose method was named. */
	List *parents;
	MemoryContext context; /* for that list */
} StatementInfo;

/* The method that art_index.replace_btree asks for in this database, or InvalidOid. */
extern Oid post_create_replacement(void);

extern void post_create_define_setting(void);

/*
 * Call from the object access hook for each new index, once its rows are visible.
 * "internal" is the hook's flag: PostgreSQL is copying or recreating an index.
 */
extern void post_create_index(Relation index, bool internal, StatementInfo *info);

#endif
