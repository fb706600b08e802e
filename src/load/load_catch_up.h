/*
 * load_catch_up.h
 *	  Making the changes that a load has missed, in a tree that is open to writers.
 */
#ifndef ART_LOAD_LOAD_CATCH_UP_H
#define ART_LOAD_LOAD_CATCH_UP_H

#include "load/load_task.h"

extern TaskResult load_remove_missed(LoadTask *task);
extern TaskResult load_catch_up(LoadTask *task);

#endif
