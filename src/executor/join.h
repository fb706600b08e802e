/*
 * join.h
 *	  The batched index join: a nested loop that probes for many outer rows at once.
 */
#ifndef ART_EXECUTOR_JOIN_H
#define ART_EXECUTOR_JOIN_H

#include "nodes/extensible.h"

extern const CustomScanMethods join_scan_methods;

#endif
