/*
 * collect.h
 *	  The first half of a build: a table's entries, in order.
 */
#ifndef ART_AM_COLLECT_H
#define ART_AM_COLLECT_H

#include "nodes/execnodes.h"

#include "key/key.h"
#include "store/sort.h"

/* The tag of an entry that no other such entry may share a key with. */
#define TAG_EXCLUSIVE 1

typedef struct Collection
{
	Spool *spool; /* read it with spool_next() after collect_sort() */
	int64 entries;
	double heap_tuples;

	IndexInfo *info;
	const KeySchema *schema;
	struct Team *team; /* NULL without parallel workers */
	KeyEntry entry;
} Collection;

/* Scan the table, with parallel workers if the settings allow. */
extern Collection *collect_scan(Relation heap, Relation index, IndexInfo *info,
								const KeySchema *schema);

/* The counts are complete after this. */
extern void collect_sort(Collection *collection);

/* Raises any worker's error: until this returns, the entries may have been too few. */
extern void collect_end(Collection *collection);

#endif
