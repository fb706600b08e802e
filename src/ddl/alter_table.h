/*
 * alter_table.h
 *	  Readying the indexes that ALTER TABLE will look at before any hook is called.
 *
 * A table is locked only as the statement would lock it, and only if the statement's own
 * check of privileges would let it.  Whatever else is wrong is left for the statement to
 * report.
 */
#ifndef ART_DDL_ALTER_TABLE_H
#define ART_DDL_ALTER_TABLE_H

#include "nodes/parsenodes.h"

/*
 * Call after the statement's ddl_command_start triggers, and before the rest of it.
 *
 * "is_last" says that no other library's hook is still to come.  Taking the statement's
 * lock is then just what PostgreSQL does next, and shows which indexes it will find.
 * Otherwise nothing is locked unless the statement seems to concern an index of ours.  If
 * one is made while it then waits for its lock, the statement fails, and can be run
 * again.
 */
extern void alter_table_before(AlterTableStmt *statement, bool is_last);

#endif
