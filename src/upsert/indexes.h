/*
 * indexes.h
 *	  Readying a table's unique indexes for speculative insertion.
 */
#ifndef ART_UPSERT_INDEXES_H
#define ART_UPSERT_INDEXES_H

#include "nodes/execnodes.h"

/*
 * Add what ExecOpenIndices() looks up for an upsert, to indexes that it opened as for a
 * plain INSERT.  The current memory context must be the query's.
 */
extern void upsert_prepare_indexes(ResultRelInfo *target);

#endif
