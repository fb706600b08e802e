/*
 * index_catalog.h
 *	  Writing an index's definition to the catalogs, and to the relation cache.
 *
 * These functions change columns that PostgreSQL's own commands never do.  The rule that
 * makes it safe is that a file is never seen under another access method than built it:
 * converting an index that has one makes a new index.
 *
 * The caller holds a lock on the index's table that keeps out other DDL.  Each write ends
 * with CommandCounterIncrement(), and an abort undoes it.
 */
#ifndef ART_DDL_INDEX_CATALOG_H
#define ART_DDL_INDEX_CATALOG_H

#include "ddl/index_definition.h"

/*
 * Call on opening a partitioned index whose operator classes matter.  The cache misses a
 * new definition, or its rollback, if the index was open then or is new in this
 * transaction.  This mends that, unless someone else has the index open.
 */
extern void catalog_refresh_relcache(Relation index);

/*
 * Give an index a definition, in the catalogs and in this backend's cache.  This frees
 * what the cache had, so nobody may be using the index: it is just defined and not yet
 * built, or it is partitioned and open only once.
 */
extern void catalog_define_unbuilt(Relation index, const IndexDefinition *definition);

/*
 * Give a definition to an index whose file suits it.  The cache is left to PostgreSQL,
 * which follows the change, and its rollback, only if the first function says so.  The
 * caller then closes the index, and keeps an exclusive lock on it.
 */
extern bool catalog_can_redefine(Relation index);
extern void catalog_redefine(Oid oid, const IndexDefinition *definition);

/*
 * Write pg_class alone, or pg_index alone, and no dependency.  If the index is open, the
 * cache then has the new relam and options, but its old callbacks and operator classes.
 */
extern void catalog_write_method(Oid index, Oid method, List *options);
extern void catalog_write_opclasses(Oid index, const Oid *opclasses);

/* Make an index's dependencies, which are those of "former", suit its definition. */
extern void catalog_update_dependencies(Relation index, const IndexDefinition *former);

/* From the object access hook: refuse a change that ALTER INDEX made to "method". */
extern void catalog_check_method_option(Oid index);

#endif
