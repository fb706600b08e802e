/*
 * prepare.h
 *	  Readying the indexes that ALTER TABLE will look at before any hook is called.
 *
 * Nothing is locked unless the statement concerns an index of ours.  A table is then
 * locked only as the statement would lock it, and only if the statement's own check of
 * privileges would let it.  Whatever else is wrong is left for the statement to report.
 */
#ifndef ART_DDL_PREPARE_H
#define ART_DDL_PREPARE_H

#include "nodes/parsenodes.h"

/* Call after the statement's ddl_command_start triggers, and before the rest of it. */
extern void prepare_alter_table(AlterTableStmt *statement);

#endif
