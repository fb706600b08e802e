/*
 * load_worker.h
 *	  Short-lived background workers that load the trees of one database.
 */
#ifndef ART_LOAD_LOAD_WORKER_H
#define ART_LOAD_LOAD_WORKER_H

#include "postmaster/bgworker.h"

#define WORKER_MAX_INDEXES 28

/* Have these indexes loaded, in this order.  NULL if no worker can be had. */
extern BackgroundWorkerHandle *load_worker_start(Oid database, const Oid *indexes,
												 int count);

/* In place of a count: all of the database's, the most recently used first. */
#define WORKER_ALL_INDEXES (-1)

/* Likewise: those whose records have wanted_since set. */
#define WORKER_WANTED_INDEXES (-2)

/*
 * End a database's workers.  Call as DROP DATABASE reaches the object access hook: it has
 * checked the owner by then, and its lock keeps new workers out.
 */
extern void load_worker_terminate_all(Oid database);

/* False for NULL. */
extern bool load_worker_is_running(BackgroundWorkerHandle *worker);

/* What the launcher and the loaders have in common. */
extern BackgroundWorker load_worker_template(const char *name, const char *function);

/* InvalidOid connects to the shared catalogs alone. */
extern void load_worker_connect(Oid database);

#endif
