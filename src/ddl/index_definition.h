/*
 * index_definition.h
 *	  An index's access method, operator classes and reloptions, as one value.
 *
 * An index of ours has the reloption "method" exactly when it has btree's operator
 * classes.  A dump writes a constraint's options but not its access method, so this is
 * what brings the index back as it was.  pg_upgrade and pg_repack even put the old file
 * under the new definition.  The functions here keep that rule, and write nothing.
 */
#ifndef ART_DDL_INDEX_DEFINITION_H
#define ART_DDL_INDEX_DEFINITION_H

#include "access/htup.h"
#include "nodes/parsenodes.h"
#include "utils/relcache.h"

#define METHOD_OPTION "method"

typedef struct IndexDefinition
{
	Oid method;
	List *options; /* of DefElem */
	int nkeys;
	Oid opclasses[INDEX_MAX_KEYS];
} IndexDefinition;

/* Is this a btree, or an index of ours? */
extern bool definition_is_convertible(Oid index);

/*
 * The method and the options are those of pg_class, and the operator classes those of the
 * relation cache.  So under a disguise the first two may be btree's, but never the last.
 */
extern IndexDefinition definition_of(Relation index);

/*
 * Change a definition to btree's operator classes.  Returns -1, or the first column that
 * has no such opclass, and then the definition is half changed.
 */
extern int definition_borrow_opclasses(IndexDefinition *definition);

/*
 * Change its access method.  Opclasses of ours become their namesakes if the method has
 * them all, and else btree's.  Returns as definition_borrow_opclasses() does.
 */
extern int definition_change_method(IndexDefinition *definition, Oid method);

/* The reloptions in a row of pg_class. */
extern List *reloptions_of(HeapTuple class_row);

/* NULL if the list has no option of that name. */
extern DefElem *reloption_find(List *options, const char *name);

/* A copy of a list with an option set in its place, or left out if the value is NULL. */
extern List *reloption_set(List *options, const char *name, const char *value);

/* A copy of the row that a system cache has for an OID, which must exist. */
extern HeapTuple copy_catalog_row(int cache, Oid object);

#endif
