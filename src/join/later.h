/*
 * later.h
 *	  Finding a batched join's conditions on an index's columns after its keys.
 */
#ifndef ART_JOIN_LATER_H
#define ART_JOIN_LATER_H

#include "join/problem.h"

/*
 * If every leaf's index can apply a clause that is tested on the inner rows, add it to
 * the match's bounds.
 */
extern void join_later_consider(JoinMatch *match, RestrictInfo *info);

#endif
