/*
 * points.h
 *	  Sorted sets of encoded values, such as the elements of an array key.
 */
#ifndef ART_KEY_POINTS_H
#define ART_KEY_POINTS_H

#include "tree/tree.h"

/* Sort, drop repeats, and return how many are left.  Allocates, and frees. */
extern uint32 key_sort_points(TreeKey *points, uint32 count);

/* The place of the first sorted point that is not less than "value". */
extern uint32 key_find_point(const TreeKey *points, uint32 count, const TreeKey *value);

#endif
