/*
 * subcommand.h
 *	  Questions about the parse tree of ALTER TABLE.
 */
#ifndef ART_DDL_SUBCOMMAND_H
#define ART_DDL_SUBCOMMAND_H

#include "nodes/parsenodes.h"

/* The constraints that a statement adds, with a column or alone. */
extern List *subcommand_added_constraints(const AlterTableStmt *statement);

/* The statement's first command of a kind, or NULL. */
extern const AlterTableCmd *subcommand_find(const AlterTableStmt *statement,
											AlterTableType kind);

/* Does it change a column's type, or anything else for which indexes are made anew? */
extern bool subcommand_changes_types(const AlterTableStmt *statement);

#endif
