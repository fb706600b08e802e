/*
 * indexes.h
 *	  Readying a table's unique indexes for speculative insertion.
 */
#ifndef ART_UPSERT_INDEXES_H
#define ART_UPSERT_INDEXES_H

#include "nodes/execnodes.h"

/* What ExecOpenIndices() does for an upsert, given indexes that were opened without. */
extern void upsert_prepare_indexes(ResultRelInfo *target);

#endif
