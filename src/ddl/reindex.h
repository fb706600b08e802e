/*
 * reindex.h
 *	  The statement REINDEX (METHOD ...).
 */
#ifndef ART_DDL_REINDEX_H
#define ART_DDL_REINDEX_H

#include "nodes/parsenodes.h"

extern bool reindex_names_method(const Node *statement);

/* Run such a statement, with its event triggers. */
extern void reindex_with_method(ReindexStmt *statement, const char *query,
								bool top_level);

#endif
