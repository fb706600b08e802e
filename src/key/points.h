/*
 * points.h
 *	  Sorted sets of encoded values.
 */
#ifndef ART_KEY_POINTS_H
#define ART_KEY_POINTS_H

#include "tree/tree.h"

static inline int
key_compare_points(const TreeKey *a, const TreeKey *b)
{
	int order = memcmp(a->bytes, b->bytes, Min(a->length, b->length));

	return order != 0 ? order : (a->length > b->length) - (a->length < b->length);
}

/* Sort, drop repeats, and return how many are left.  Allocates, and frees. */
extern uint32 key_sort_points(TreeKey *points, uint32 count);

/* The place of the first sorted point that is not less than "value". */
extern uint32 key_find_point(const TreeKey *points, uint32 count, const TreeKey *value);

#endif
