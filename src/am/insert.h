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

#endif
