/*
 * node.h
 *	  The distinct scan: a node that tells the index scan below it when to skip.
 *
 * Its path has one child, an IndexPath on an index of ours with the same target.  Its
 * private list has one Integer: how many of the index's columns make a row a duplicate.
 */
#ifndef ART_DISTINCT_NODE_H
#define ART_DISTINCT_NODE_H

#include "nodes/extensible.h"

extern const CustomPathMethods distinct_path_methods;
extern const CustomScanMethods distinct_scan_methods;

#endif
