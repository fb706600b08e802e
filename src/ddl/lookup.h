/*
 * lookup.h
 *	  Finding a table's indexes of ours.
 *
 * A statement that concerns none must run as it does without the library.  So the first
 * two functions, by which we find that out, wait for no lock, keep none, and check no
 * privilege.
 */
#ifndef ART_DDL_LOOKUP_H
#define ART_DDL_LOOKUP_H

#include "nodes/primnodes.h"

/* What a name means at the moment, or InvalidOid. */
extern Oid lookup_name(const RangeVar *name);

/*
 * Has the table an index of ours, or is one perhaps being made, as other DDL holds the
 * table or waits for it?  False for InvalidOid.
 */
extern bool lookup_may_have_ours(Oid table);

/* Their OIDs.  The caller has locked the table. */
extern List *lookup_ours(Oid table);

#endif
