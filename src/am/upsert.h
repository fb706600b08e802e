/*
 * upsert.h
 *	  What upsert.c and upsert_routing.c share.
 */
#ifndef ART_AM_UPSERT_H
#define ART_AM_UPSERT_H

#include "nodes/execnodes.h"

/* upsert.c */

/* Ready the open unique indexes of a table for speculative insertion. */
extern void upsert_prepare_indexes(ResultRelInfo *target);

/* upsert_routing.c */

/* Arrange the same for each partition that this INSERT sends a row to. */
extern void upsert_watch_routing(ModifyTableState *insert);

#endif
