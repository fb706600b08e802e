/*
 * innermost.h
 *	  Running a utility statement in PostgreSQL's place, inside all other hooks.
 *
 * A hook that runs a statement itself hides it from the libraries that were loaded
 * earlier, whose hooks call standard_ProcessUtility() by name.  An audit, a policy or a
 * count of statements must not depend on the order of loading, and some of those
 * libraries have event triggers that fail unless their hook is running.
 *
 * The one thing that standard_ProcessUtility() does before it looks at a statement is to
 * copy it, if told that it is read-only, and an extensible node is copied by a function
 * of ours.  So the statement goes down the hooks as the user wrote it, with such a node
 * in its otherwise unused planTree.  That function does the work, and leaves PostgreSQL
 * a statement that does nothing.
 *
 * If an inner hook makes the copy itself, the work is done at that point, and what it
 * sees from then on is the empty statement.  Should nobody make a copy, PostgreSQL is
 * given the statement as it was, and refuses it.
 */
#ifndef ART_DDL_INNERMOST_H
#define ART_DDL_INNERMOST_H

#include "nodes/plannodes.h"

/* Call once, when the library is loaded. */
extern void innermost_register_node(void);

/*
 * A copy of the statement, to pass to the next hook as a read-only tree.  "run" may
 * commit, as any utility statement may.
 */
extern PlannedStmt *innermost_wrap(const PlannedStmt *plan, void (*run)(void *argument),
								   void *argument);

#endif
