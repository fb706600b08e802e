/*
 * load_partition.h
 *	  Handing the entries of a stretch of pages to the parts of a load.
 */
#ifndef ART_LOAD_LOAD_PARTITION_H
#define ART_LOAD_LOAD_PARTITION_H

#include "load/load_task.h"

extern TaskResult load_partition(LoadTask *task);

#endif
