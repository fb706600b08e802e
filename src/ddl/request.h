/*
 * request.h
 *	  Asking that a btree, once PostgreSQL has defined it, become an index of ours.
 *
 * The request must reach the new index by whichever way PostgreSQL goes: through a
 * statement, the definition that ALTER COLUMN TYPE parses again, or a partition's copy
 * of its parent's index. All of those carry options, but btree refuses any that it does
 * not know. So a request travels as a value of the one that btree accepts and ignores,
 * vacuum_cleanup_index_scale_factor. It is gone before the statement ends.
 */
#ifndef ART_DDL_REQUEST_H
#define ART_DDL_REQUEST_H

#include "nodes/plannodes.h"

#include "ddl/index_definition.h"

/* When to leave the index a btree instead. */
typedef enum Insistence
{
	REQUEST_ALWAYS, /* never: fail */
	REQUEST_IF_POSSIBLE,
	REQUEST_IF_LOSSLESS
} Insistence;

typedef struct Request
{
	Oid method; /* InvalidOid if nothing is asked; btree's, to opt out of replace_btree */
	Insistence insistence;
	const char *sync; /* art's option, or NULL */

	/* Where those two stood among the options, so that a dump restores as it was. */
	int method_place;
	int sync_place;
} Request;

/* A place that is after all other options. */
#define REQUEST_LAST_PLACE 9

/* The method of this name.  Raises an error unless it is btree or one of ours. */
extern Oid request_find_method(const char *name);

/* Turn options for a method into btree's options, carrying a request for that method. */
extern List *request_pack(List *options, Oid method, Insistence insistence);

/* Take the request, if any, out of a btree's options. */
extern Request request_unpack(List **options);

/* Change a btree's form to the one requested. */
extern void request_apply(const Request *request, IndexForm *form);

/* The statement, or a copy in which each index that has a "method" is such a btree. */
extern PlannedStmt *request_rewrite(PlannedStmt *plan);

#endif
