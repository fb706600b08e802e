/*
 * event_trigger.h
 *	  Firing event triggers for REINDEX (METHOD ...), and foreseeing PostgreSQL's own.
 */
#ifndef ART_DDL_EVENT_TRIGGER_H
#define ART_DDL_EVENT_TRIGGER_H

#include "nodes/parsenodes.h"

/* How many ddl_command_start triggers PostgreSQL will fire for a whole statement. */
extern int event_trigger_count_at_start(Node *statement);

/*
 * Fire the triggers that PostgreSQL fires around a REINDEX from version 17.  Before that,
 * no trigger can name the tag, so those fire that name none.  The caller has called
 * EventTriggerBeginCompleteQuery(), and calls the second only if that returned true.
 */
extern void event_trigger_start_reindex(ReindexStmt *statement);
extern void event_trigger_end_reindex(ReindexStmt *statement);

#endif
