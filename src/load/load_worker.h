/*
 * load_worker.h
 *	  Short-lived background workers that load the trees of one database.
 */
#ifndef ART_LOAD_LOAD_WORKER_H
#define ART_LOAD_LOAD_WORKER_H

#include "postmaster/bgworker.h"

typedef enum WorkerJob
{
	WORKER_SURVEY, /* put the database's trees in the queue, and load the quick ones */
	WORKER_LOAD	   /* load all that are in the queue */
} WorkerJob;

/* NULL if no worker can be had.  The caller's latch is set when it ends. */
extern BackgroundWorkerHandle *load_worker_start(Oid database, WorkerJob job);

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
