/*
 * routing.h
 *	  INSERT ... ON CONFLICT through a partitioned table.
 */
#ifndef ART_UPSERT_ROUTING_H
#define ART_UPSERT_ROUTING_H

#include "nodes/execnodes.h"

/* Have each partition that this INSERT sends a row to prepared when the first comes. */
extern void upsert_watch_routing(ModifyTableState *insert);

#endif
