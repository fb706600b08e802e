/*
 * routing.h
 *	  INSERT ... ON CONFLICT through a partitioned table.
 */
#ifndef ART_UPSERT_ROUTING_H
#define ART_UPSERT_ROUTING_H

#include "nodes/execnodes.h"

/*
 * Have each partition readied for this upsert when its first row comes.  Call before the
 * first row, in the query's memory context, whose end undoes this.
 */
extern void upsert_watch_routing(ModifyTableState *insert);

#endif
