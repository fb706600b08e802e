/*
 * helper.h
 *	  The background thread of a tree that has work for one.
 */
#ifndef ART_BENCH_HELPER_H
#define ART_BENCH_HELPER_H

#include <pthread.h>
#include <stdatomic.h>

#include "tree_list.h"

typedef struct Helper
{
	_Alignas(SHARED_LINE_SIZE) const TreeKind *kind;
	Tree *tree;
	EpochSlot *slot;
	pthread_t thread;
	atomic_bool stopping;
} Helper;

/* Both do nothing if the kind of tree needs no help.  The slot is the helper's own. */
extern void helper_start(Helper *helper, const TreeKind *kind, Tree *tree,
						 EpochSlot *slot);
extern void helper_stop(Helper *helper);

#endif
