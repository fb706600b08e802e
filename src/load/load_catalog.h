/*
 * load_catalog.h
 *	  Which indexes of this database should have a tree.  These need a transaction.
 */
#ifndef ART_LOAD_LOAD_CATALOG_H
#define ART_LOAD_LOAD_CATALOG_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

/* Put those that lack one in the queue, and return the OIDs of all that are not ready. */
extern List *load_catalog_queue_all(void);

/* Open such an index, whose lock the caller holds.  NULL if it is no longer one. */
extern Relation load_catalog_open(Oid index_oid);

#endif
