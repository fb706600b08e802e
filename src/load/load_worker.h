/*
 * load_worker.h
 *	  Short-lived background workers that load the trees of one database.
 */
#ifndef ART_LOAD_LOAD_WORKER_H
#define ART_LOAD_LOAD_WORKER_H

#include "postmaster/bgworker.h"

/*
 * A worker loads all that the queue has for its database.  Given the number of a survey,
 * it instead puts the database's trees in the queue, and loads only the quick ones.  NULL
 * if no worker can be had.  The caller's latch is set when it ends.
 */
#define NO_SURVEY 0
extern BackgroundWorkerHandle *load_worker_start(Oid database, uint32 survey);

/*
 * End a database's workers.  Call as DROP DATABASE reaches the object access hook: it has
 * checked the owner by then, and its lock keeps new workers out.
 */
extern void load_worker_terminate_all(Oid database);

/* What the launcher and the loaders have in common. */
extern BackgroundWorker load_worker_template(const char *name, const char *function);

/* InvalidOid connects to the shared catalogs alone. */
extern void load_worker_connect(Oid database);

#endif
