/*
 * insert.h
 *	  The callback that inserts an entry.
 */
#ifndef ART_AM_INSERT_H
#define ART_AM_INSERT_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern bool am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
					  Relation heap, IndexUniqueCheck check, bool unchanged,
					  IndexInfo *info);

/*
 * Add the entries that are held back, if a snapshot could see any of their rows.  Their
 * own statement's cannot, so its scans leave its batches whole.
 */
extern void insert_flush_for(Snapshot snapshot);

#endif
