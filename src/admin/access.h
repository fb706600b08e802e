/*
 * access.h
 *	  Who may look into an index, and opening one for them.
 */
#ifndef ART_ADMIN_ACCESS_H
#define ART_ADMIN_ACCESS_H

#include "registry/registry.h"

/* Has the user the right to monitor every index? */
extern bool admin_is_monitor(void);

/* Does the user own the relation, or have that right? */
extern bool admin_may_inspect(Oid relation);

/*
 * Raises 42501 unless so.  Call it before
 * taking a lock that could hold others up.
 */
extern void admin_require_inspection(Oid index_oid);

/* Lock the table and then the index to share, after checking kind and privilege. */
extern Relation admin_open_for_user(Oid index_oid);

/*
 * Open an index to share, after its table; NULL if it has gone.  There may be more
 * indexes than locks, so admin_close_briefly() releases both.
 */
extern Relation admin_open_briefly(Oid index_oid);
extern void admin_close_briefly(Relation index);

/* Locks nothing.  False unless it is an index of ours that the user may inspect. */
extern bool admin_find_file(Oid index_oid, TreeFile *file);

#endif
