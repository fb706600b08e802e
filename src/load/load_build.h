/*
 * load_build.h
 *	  Building the parts of a load bottom-up, and joining them.
 */
#ifndef ART_LOAD_LOAD_BUILD_H
#define ART_LOAD_LOAD_BUILD_H

#include "load/load_task.h"

extern TaskResult load_build_part(LoadTask *task);
extern TaskResult load_join_parts(LoadTask *task);

#endif
