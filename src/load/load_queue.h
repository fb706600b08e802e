/*
 * load_queue.h
 *	  Which trees are wanted, and in what order.
 *
 * The queue is the registry's records that have a wish.  It only guides the workers: a
 * query loads what it needs regardless.
 */
#ifndef ART_LOAD_LOAD_QUEUE_H
#define ART_LOAD_LOAD_QUEUE_H

#include "registry/registry.h"

/* A file this short loads within a tenth of a second. */
#define SMALL_FILE_PAGES 1024

extern int max_load_workers;

extern void load_queue_define_setting(void);
extern void load_queue_request_memory(void);
extern void load_queue_start(void);

/* Have this process woken when trees are added. */
extern void load_queue_listen(void);

/* Add a tree for which a query is waiting. */
extern void load_queue_await(Relation index);

/* The state of a file's tree, and whether load_queue_add() would add it. */
extern TreeState load_queue_state_of(const TreeFile *file, bool *is_missing);

/* Add a permanent index that has no tree.  Call load_queue_note_change() after a batch.
 */
extern void load_queue_add(const TreeFile *file, Oid index);

/* Add the trees that did not fit, and may now. */
extern void load_queue_add_retries(void);

/* The wanted trees of this database, the most urgent first. */
extern TreeSummary *load_queue_list(int *count);

/* The same for all databases, but only those for which a worker may be started now. */
extern TreeSummary *load_queue_list_due(int *count);

/* Is it small, and was it in use?  Those come first. */
extern bool load_queue_is_quick(const TreeSummary *tree);

/*
 * A worker that began at that time has ended.  The trees that it has left get further
 * workers at growing intervals, so one that can't be loaded yet costs little.
 */
extern void load_queue_put_off(Oid database, TimestampTz began);

/* A count that advances when workers should list the trees again. */
extern uint32 load_queue_changes(void);
extern void load_queue_note_change(void);

/* Note that a worker has met an error before it could take a task of this tree. */
extern void load_queue_note_fault(const TreeSummary *tree, LoadFault fault);

/* A worker tells the launcher that it has surveyed its database, by a number of its own.
 */
extern void load_queue_set_surveyed(uint32 survey, bool surveyed);
extern bool load_queue_is_surveyed(uint32 survey);

typedef enum QueueOutcome
{
	QUEUE_PENDING,
	QUEUE_NO_TREES,
	QUEUE_ALL_READY,
	QUEUE_SOME_FAILED
} QueueOutcome;

/* What has become of the trees that were wanted by that time? */
extern QueueOutcome load_queue_outcome(TimestampTz wanted_by);

#endif
