/*
 * upsert.h
 *	  Lets INSERT ... ON CONFLICT work on a table with one of our unique indexes.
 */
#ifndef ART_UPSERT_UPSERT_H
#define ART_UPSERT_UPSERT_H

#include "executor/execdesc.h"

/* Call after ExecutorStart().  It exists only under COMPAT_NEEDS_UPSERT_HOOKS. */
extern void upsert_after_start(QueryDesc *query, int flags);

#endif
