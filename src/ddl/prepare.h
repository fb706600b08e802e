/*
 * prepare.h
 *	  Readying the indexes that a statement will look at.
 *
 * A table is locked here only as the statement would lock it, and only if the
 * statement's own check of privileges would let it. Whatever else is wrong is left for
 * the statement to report.
 */
#ifndef ART_DDL_PREPARE_H
#define ART_DDL_PREPARE_H

#include "ddl/creation.h"

/* Call within the statement's DisguiseScope, before it runs.  Fills in the occasion. */
extern void prepare_statement(Node *statement, Occasion *occasion);

#endif
