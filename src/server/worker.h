/*
 * worker.h
 *	  Short-lived background workers that load the trees of one database.
 */
#ifndef ART_SERVER_WORKER_H
#define ART_SERVER_WORKER_H

#include "postmaster/bgworker.h"

#define WORKER_MAX_INDEXES 28

/*
 * Have these indexes loaded, in this order; or all of the database's, if count
 * is 0.  NULL if no worker can be had.
 */
extern BackgroundWorkerHandle *worker_start(Oid database, const Oid *indexes, int count);

/* False for NULL. */
extern bool worker_is_running(BackgroundWorkerHandle *worker);

/* What the launcher and the loaders have in common. */
extern BackgroundWorker worker_template(const char *name, const char *function);

/* InvalidOid connects to the shared catalogs alone. */
extern void worker_connect(Oid database);

#endif
