/*
 * method_option.h
 *	  Asking that a btree, once PostgreSQL has defined it, become an index of ours.
 *
 * The request must reach the new index by whichever way PostgreSQL goes: through a
 * statement, the definition that ALTER COLUMN TYPE parses again, or a partition's copy
 * of its parent's index. All of those carry options, but btree refuses any that it does
 * not know. So a request travels as a value of the one that btree accepts and ignores,
 * vacuum_cleanup_index_scale_factor. It is gone before the statement ends.
 */
#ifndef ART_DDL_METHOD_OPTION_H
#define ART_DDL_METHOD_OPTION_H

#include "nodes/plannodes.h"

#include "ddl/index_definition.h"

/* When to leave the index a btree instead. */
typedef enum Fallback
{
	FALLBACK_NEVER, /* never: fail */
	FALLBACK_IF_UNSUPPORTED,
	FALLBACK_IF_LOSSY
} Fallback;

typedef struct MethodRequest
{
	Oid method; /* InvalidOid if nothing is asked; btree's, to opt out of replace_btree */
	Fallback fallback;
	const char *sync; /* art's option, or NULL */

	/* Where those two stood among the options, so that a dump restores as it was. */
	int method_place;
	int sync_place;
} MethodRequest;

/* A place that is after all other options. */
#define METHOD_OPTION_LAST_PLACE 9

/* The method of this name.  Raises an error unless it is btree or one of ours. */
extern Oid method_option_lookup(const char *name);

/* Turn options for a method into btree's options, carrying a request for that method. */
extern List *method_option_encode(List *options, Oid method, Fallback fallback);

/* Take the request, if any, out of a btree's options. */
extern MethodRequest method_option_decode(List **options);

/* Change a btree's definition to the one requested. */
extern void method_option_apply(const MethodRequest *request,
								IndexDefinition *definition);

/* The statement, or a copy in which each index that has a "method" is such a btree. */
extern PlannedStmt *method_option_rewrite(PlannedStmt *plan);

#endif
