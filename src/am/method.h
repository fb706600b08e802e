/*
 * method.h
 *	  Telling our indexes and methods from others.
 */
#ifndef ART_AM_METHOD_H
#define ART_AM_METHOD_H

#include "utils/relcache.h"

/* Is this relation an art or olc_btree index, partitioned or not? */
extern bool am_owns_index(Relation index);

/* The same by the relation's OID.  False if there is none. */
extern bool am_owns_relation(Oid relation);

/* A relation's access method, whichever it is; InvalidOid if there is none. */
extern Oid am_of_relation(Oid relation);

/* Is this the OID of art or of olc_btree? */
extern bool am_owns_method(Oid method);

#endif
