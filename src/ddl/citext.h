/*
 * citext.h
 *	  Operator classes for citext, made when a statement is about to need them.
 */
#ifndef ART_DDL_CITEXT_H
#define ART_DDL_CITEXT_H

#include "nodes/parsenodes.h"

/* Call before any utility statement runs. */
extern void citext_prepare_for(Node *statement);

/* Call if the statement may retype a column of an index with this method's classes. */
extern void citext_prepare_retyping(const AlterTableStmt *statement, Oid method);

#endif
