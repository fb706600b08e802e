/*
 * tree_list.h
 *	  Every tree that the unit tests check and the benchmark measures.
 */
#ifndef ART_BENCH_TREE_LIST_H
#define ART_BENCH_TREE_LIST_H

#include "tree/tree.h"

typedef enum TreeTrait
{
	TRAIT_SHIPPED = 1 << 0,			 /* part of the extension, not a baseline */
	TRAIT_CONCURRENT = 1 << 1,		 /* several threads may use it at once */
	TRAIT_READS_NEVER_WAIT = 1 << 2, /* nor restart, nor write shared memory */
	TRAIT_OLC_BTREE = 1 << 3,		 /* for tests that know that tree's nodes */
	TRAIT_ART = 1 << 4, /* likewise, under a protocol that lets readers pass a writer */
} TreeTrait;

typedef struct TreeKind
{
	const char *name;
	const TreeOps *ops;
	unsigned traits;

	/* Work for a background thread, outside an epoch; false if idle.  Usually NULL. */
	bool (*help)(Tree *tree, EpochSlot *slot);
} TreeKind;

/* Ends with a NULL name. */
extern const TreeKind tree_list[];

/* Is "name" in a comma-separated list?  A NULL list holds every name. */
extern bool name_is_listed(const char *name, const char *list);

#endif
