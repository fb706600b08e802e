/*
 * column_type.h
 *	  Keeping indexes of ours through ALTER COLUMN TYPE.
 *
 * PostgreSQL drops the indexes and foreign keys on a column whose type changes, and makes
 * them again from the text of their definitions.
 */
#ifndef ART_DDL_COLUMN_TYPE_H
#define ART_DDL_COLUMN_TYPE_H

#include "nodes/parsenodes.h"

/* The columns of a table whose types the statement changes. */
extern Bitmapset *column_type_changes(Oid table, const AlterTableStmt *statement);

/* Might the statement make anew an index of ours, or a key to one?  Keeps no lock. */
extern bool column_type_concerns_ours(Oid relation, const AlterTableStmt *statement);

/* Call before the statement runs, having locked its relation as it does. */
extern void column_type_before_change(Oid relation, const AlterTableStmt *statement);

#endif
