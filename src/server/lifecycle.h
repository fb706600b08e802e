/*
 * lifecycle.h
 *	  Freeing a tree once its file is gone, whatever removed it.
 */
#ifndef ART_SERVER_LIFECYCLE_H
#define ART_SERVER_LIFECYCLE_H

#include "compat.h"

extern void lifecycle_install_hooks(void);

/* Call when a temporary index gets a record.  Returns its Resident.born. */
extern uint64 lifecycle_note_temporary(Relation index);

/* Call when a build starts.  It drops the trees that the build replaces. */
extern void lifecycle_note_build(Relation heap, Relation index);

/* These drop trees, and leave registry_free_dropped() to the caller. */
extern void lifecycle_drop_files(const RelFileLocator *locators, int count);
extern void lifecycle_drop_database(Oid database);

/* Drop the trees whose files are gone. */
extern void lifecycle_sweep(void);

#endif
