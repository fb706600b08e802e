/*
 * join.h
 *	  The batched index join: a nested loop that probes for many outer rows at once.
 */
#ifndef ART_EXECUTOR_JOIN_H
#define ART_EXECUTOR_JOIN_H

#include "nodes/extensible.h"

#define JOIN_NODE_NAME "Batched Index Join"

extern const CustomScanMethods join_scan_methods;

#endif
