/*
 * exec.h
 *	  The batched index join: a nested loop that probes for many outer rows at once.
 */
#ifndef ART_JOIN_EXEC_H
#define ART_JOIN_EXEC_H

#include "nodes/extensible.h"

extern const CustomScanMethods join_scan_methods;

#endif
