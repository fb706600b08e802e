/*
 * citext.h
 *	  Operator classes for citext, made when a statement is about to need them.
 */
#ifndef ART_DDL_CITEXT_H
#define ART_DDL_CITEXT_H

#include "nodes/parsenodes.h"

/*
 * Call before CREATE INDEX, ALTER TABLE or CREATE OPERATOR CLASS runs.  If the statement
 * asks for an index of ours, this may lock its table as the statement will.
 */
extern void citext_before_statement(Node *statement, const char *text);

/*
 * Call if the statement may change a column's type in an index with this method's
 * opclasses.
 */
extern void citext_before_type_change(const AlterTableStmt *statement, Oid method);

#endif
