/*
 * build.h
 *	  The callbacks that build an index.
 */
#ifndef ART_AM_BUILD_H
#define ART_AM_BUILD_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern IndexBuildResult *am_build(Relation heap, Relation index, IndexInfo *info);
extern void am_build_empty(Relation index);
extern char *am_build_phase_name(int64 phase);

#endif
